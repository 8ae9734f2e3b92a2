"""No thread after Ctrl-C, no partial file after the next save, and no changed limit on BLAS."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import revar_fast as rv
from revar_fast.cli import main


def with_gaps(rows, q):
    generator = np.random.default_rng(0)
    return np.where(generator.random((rows, q)) < 0.2, np.nan, generator.normal(size=(rows, q)))


def noise(rows, q):
    return np.random.default_rng(0).normal(size=(rows, q))


LONG_CALLS = {  # each takes many seconds with 120 series, and no time with 3
    "preset with gaps": lambda q: rv.fit(with_gaps(720, q), preset="analysis", missing="estimate", n_jobs=2),
    "search": lambda q: rv.fit(noise(720, q), 2, rank=q // 3, envelope_dim=q // 2, effort=100, n_jobs=2),
    "bootstrap": lambda q: rv.bootstrap(rv.fit(noise(720, q), 2, model="ols"), 40 * q, n_jobs=2),
    "backtest": lambda q: rv.backtest(with_gaps(300, q), 1, q, preset="forecast", missing="estimate", n_jobs=2),
}


@pytest.mark.parametrize("name", LONG_CALLS)
@pytest.mark.filterwarnings("ignore::revar_fast.RevarWarning")
def test_ctrl_c_leaves_no_thread(name):
    LONG_CALLS[name](3)  # imports and compiles
    before, handler = set(threading.enumerate()), signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            LONG_CALLS[name](120)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    began = time.process_time()  # of work, so a busy machine does not matter
    while set(threading.enumerate()) - before and time.process_time() - began < 3:
        time.sleep(0.02)
    assert not set(threading.enumerate()) - before


WRITERS = {
    "fit": lambda y, path: rv.save(rv.fit(y, 1, model="ols"), path),
    "checkpoint": lambda y, path: rv.bootstrap(rv.fit(y, 1, model="ols"), 99, rng=0, checkpoint=path),
    "study": lambda y, path: rv.save(rv.monte_carlo(rv.random_process(3, 1, 1, 2, rng=0), 50, 4, rng=0), path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_save_removes_what_a_killed_one_left(name, y, tmp_path, monkeypatch):
    path = tmp_path / "result[1]"
    with monkeypatch.context() as killed:
        killed.setattr(os, "fsync", lambda _: (_ for _ in ()).throw(SystemExit))
        killed.setattr(type(path), "unlink", lambda *_, **__: None)
        with pytest.raises(SystemExit):
            WRITERS[name](y, path)
    assert list(tmp_path.glob("*.partial"))
    WRITERS[name](y, path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("other", ["1", "2"], ids=["the same file", "a like name"])
def test_a_slow_save_survives_another_jobs(other, y, tmp_path, monkeypatch):
    first, second = (tmp_path / f"{'simulation_' * 6}{part}.revar" for part in ("1", other))

    def stalled(_):
        monkeypatch.undo()
        for file in tmp_path.iterdir():
            os.utime(file, (0, 0))
        rv.save(rv.fit(y, 2, model="ols"), second)

    monkeypatch.setattr(os, "fsync", stalled)
    rv.save(rv.fit(y, 1, model="ols"), first)
    assert (rv.load(first).lags, set(tmp_path.iterdir())) == (1, {first, second})


def command(y, path):
    pd.DataFrame(y, columns=list("abcde")).to_csv(source := path.parent.parent / "y.csv", index=False)
    if main(["fit", str(source), "-p1", "--model=ols", "--kind=normal", "--plot", str(path)]):
        raise OSError


EVERY_WRITER = {f"{name}.revar": writer for name, writer in WRITERS.items()} | {"figure.png": command}
EVERY_WRITER |= {f"table.{end}": lambda y, path: rv.write_table(pd.DataFrame(y), path) for end in ("csv", "xlsx")}


@pytest.mark.parametrize("name", sorted(set(EVERY_WRITER) - {"checkpoint.revar"}))
def test_a_full_disk_leaves_the_earlier_file(name, y, tmp_path, monkeypatch):
    (folder := tmp_path / "out").mkdir()
    (path := folder / name).write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", lambda _: (_ for _ in ()).throw(OSError("no space left")))
    with pytest.raises(OSError):
        EVERY_WRITER[name](y, path)
    assert (path.read_bytes(), list(folder.iterdir())) == (b"earlier", [path])


@pytest.mark.parametrize("name", EVERY_WRITER)
@pytest.mark.parametrize("kind", ["mkdir", "mkfifo"])
def test_what_is_no_regular_file_is_not_replaced(name, kind, y, tmp_path):
    if not hasattr(os, kind):
        pytest.skip("needs POSIX pipes")
    (folder := tmp_path / "out").mkdir()
    getattr(os, kind)(path := folder / name)
    with pytest.raises(OSError):
        EVERY_WRITER[name](y, path)
    assert not path.is_file()


def test_the_input_is_not_replaced(macro, tmp_path, capsys):
    macro.to_csv(path := tmp_path / "data.txt")
    os.link(path, twin := tmp_path / "twin.png")
    before, start = path.read_bytes(), ["fit", str(path), "-p1", "--model=ols"]
    for outputs in (
        ["--save", str(path)],
        ["--plot", str(twin)],
        [f"--{flag}={tmp_path}/a.png" for flag in ("save", "plot")],
    ):
        assert main(start + outputs) == 1
        assert "would replace" in capsys.readouterr().err
    with pytest.raises(FileExistsError, match="is a table"):
        rv.save(rv.fit(macro, 1, model="ols"), path := path.rename(path.with_suffix(".csv")))
    assert path.read_bytes() == before


@pytest.mark.parametrize("state", ["open", "read-only"])
def test_saving_over_a_file_in_use_works_or_says_why_not(state, y, tmp_path):
    rv.save(rv.fit(y, 1, model="ols"), path := tmp_path / "fit")
    path.chmod(0o444 if state == "read-only" else 0o644)
    lags = 2
    with path.open("rb") if state == "open" else nullcontext():
        try:
            rv.save(rv.fit(y, lags, model="ols"), path)
        except PermissionError as error:
            assert ("read-only" if state == "read-only" else "open in another program") in str(error)
            lags = 1
    assert (rv.load(path).lags, list(tmp_path.iterdir())) == (lags, [path])


def test_a_refused_table_leaves_the_earlier_file(macro, tmp_path):
    rv.write_table(macro, path := tmp_path / "table.xlsx")
    before = path.read_bytes()
    with pytest.raises(ValueError, match="control character"):
        rv.write_table(macro.rename(columns={"gdp": "g\x0bdp"}), path)
    assert path.read_bytes() == before


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.mark.parametrize("first", ["main", "other"])
@pytest.mark.parametrize("last", ["main", "other"])
def test_blas_has_one_thread_in_a_study_and_the_users_limit_after_it(first, last, y):
    """Two studies overlap. `first` is the thread that begins, and `last` the one that ends."""
    is_in, is_out, seen = {"main": threading.Event(), "other": threading.Event()}, threading.Event(), []

    def study(own, other):
        def statistic(fit):
            if fit.sample.y[0, 0] != y[0, 0]:  # the first window is tried before the study begins
                is_in[own].set()
                assert is_in[other].wait(60)
                assert own != last or is_out.wait(60)
                seen.append(blas_threads())
            return 0.0

        assert own == first or is_in[other].wait(60)
        rv.rolling(y, len(y) - 1, statistic=statistic, lags=1, model="ols", n_jobs=1)
        is_out.set()

    rv.rolling(y, len(y) - 1, lags=1, model="ols")  # loads the libraries
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        elsewhere = pool.submit(study, "other", "main")
        study("main", "other")
        elsewhere.result()
        assert seen == [{1}, {1}]
        assert blas_threads() == {2}
