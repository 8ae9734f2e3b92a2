import io
import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv
from revar_fast.cli import main


@pytest.fixture
def csv_file(macro, tmp_path):
    macro.to_csv(path := tmp_path / "macro.csv")
    return path


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        try:
            assert main(list(map(str, arguments))) == code
        except SystemExit as stop:
            assert stop.code == code
        return capsys.readouterr()

    return run


def test_demo_runs_as_a_module(tmp_path):
    output = subprocess.check_output([sys.executable, "-m", "revar_fast", "demo"], cwd=tmp_path, text=True)
    assert "9 series; 200 observations" in output


@pytest.mark.parametrize("command", ["fit", "select", "forecast", "backtest"])
def test_every_format(run, csv_file, tmp_path, command):
    arguments = command, csv_file, "--columns", "gdp,tbill", "money", "--start", "1970"
    assert "----" in run(*arguments, "--plot", tmp_path / "out.png").out
    table = pd.read_csv(io.StringIO(run(*arguments, "--format", "csv").out))
    pd.testing.assert_frame_equal(table, pd.DataFrame(json.loads(run(*arguments, "--format", "json").out)["table"]))
    assert (tmp_path / "out.png").stat().st_size > 5000


def test_options_reach_the_fit(run, csv_file, macro, tmp_path):
    run("fit", csv_file, "--exog", "money", "-p", 2, "--own-lags", "--shrinkage", "auto", "--save", tmp_path / "fit")
    expected = rv.fit(macro.drop(columns="money"), 2, exog=macro["money"], own_lags=True, shrinkage="auto")
    assert_allclose(rv.load(tmp_path / "fit").beta, expected.beta, atol=1e-9)


def test_changes_over_rows(run, csv_file, macro):
    output = run(
        "forecast", csv_file, "--model", "ols", "--lags", 1, "--steps", 2, "--change-over", 4, "--format", "json"
    )
    expected = rv.forecast(rv.fit(macro, 1, model="ols"), 2).mean - macro.to_numpy()[-4:-2]
    assert_allclose([row["mean"] for row in json.loads(output.out)["table"]], expected.ravel())


def test_a_fred_file_to_a_forecast_in_levels(run, fred_file):
    output = run("forecast", fred_file, "-c", "c5", "c6", "c7", "--levels", "--steps", 1, "--format", "json")
    last = rv.read_fred(fred_file, transform=False).iloc[-1]
    assert "Removed 2 rows" in output.err
    for row in json.loads(output.out)["table"]:
        assert row["date"] == "1989-03-01"
        assert row["mean"] == pytest.approx(last[row["series"]], rel=0.06)


@pytest.mark.parametrize(
    ("arguments", "message", "code"),
    [
        (["--columns", "gpd"], "closest are 'gdp'", 1),
        (["--rank", "99"], "rank must be between", 1),
        (["--start", "soon"], "start must be a date", 1),
        (["--levels"], "FRED", 1),
        (["--max-bytes", "10"], "--max-bytes", 1),
        (["--lags", "two"], "invalid int", 2),
    ],
)
def test_errors_are_one_line(run, csv_file, arguments, message, code):
    output = run("forecast", csv_file, *arguments, code=code)
    assert message in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("fit", 0),
        ("fit --lags 2 --weights t --own-lags 1 --standardize", 0),
        ("fit --preset analysis", 0),
        ("fit --block-exogenous gdp --lags 1", 0),
        ("select", 0),
        ("forecast --lags 1 --exclude 2009Q3", 0),
        ("fit --model ols --envelope-dim 3", 1),
        ("fit --rank 3 --block-exogenous gdp", 1),
        ("backtest --n-test 500", 1),
    ],
)
def test_a_shell_user_is_never_told_to_write_python(run, csv_file, arguments, code):
    command, *options = arguments.split()
    output = run(command, csv_file, *options, code=code)
    assert not re.findall(r"\w\(\w*\)|\b(?:rv|fit)\.\w|[a-z]{2}=\S*", (output.out + output.err).replace("AR(1)", ""))


def test_log_levels(run, fred_file):
    arguments = "forecast", fred_file, "-c", "c2,c4,c5", "--log-levels", "--preset", "analysis", "--format", "json"
    found = json.loads(run(*arguments, "--levels", "--persistent", "c5,c2", "--block-exogenous", "c2").out)
    y, block = rv.read_fred(fred_file, "levels", columns=["c2", "c4", "c5"]), [[0, 1, 1], [0] * 3, [0] * 3]
    ahead = rv.forecast(rv.fit(y, preset="analysis", persistent=["c2", "c5"], zeros=block), 4)
    assert found["persistent"] == ["c2", "c5"]
    assert_allclose(
        [row["mean"] for row in found["table"]], rv.to_levels(ahead, rv.read_fred(fred_file, False)).mean.ravel()
    )
    assert len(json.loads(run(*arguments, "--persistent", "all").out)["persistent"]) == 3
    assert "--no-transform" in run(*arguments, "--no-transform", code=1).err


def test_a_closed_pipe_is_no_error(csv_file):
    command = [sys.executable, "-m", "revar_fast", "fit", csv_file, "--preset", "analysis", "--format", "csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"rror" not in process.stderr.read()
    assert process.returncode == 0
