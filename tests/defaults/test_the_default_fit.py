"""A fit with no options is the paper's model where the data bear that out, and otherwise the analysis preset."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast.cli import main

PROCESS = rv.random_process(12, 1, 2, 4, rng=0)
PAPERS = rv.simulate(PROCESS, 240, rng=0)


def with_a_shock(y):
    y = y.copy()
    y[200:202] += 30 * y.std(axis=0) * np.array([[-1], [1]])
    return y


UNSUITED = {
    "follows its own past": rv.simulate(rv.Process(0.5 * np.eye(12), np.eye(12)), 240, rng=0),
    "are in levels": PAPERS.cumsum(axis=0),
    "times that of": PAPERS * np.r_[1e4, np.ones(11)],
    "a few rows dominate": with_a_shock(PAPERS),
}


def words(summary):
    return " ".join(summary.split())


def with_holes(y):
    y = y.copy()
    y[-1, :3] = y[100, 5] = np.nan
    return y


@pytest.mark.parametrize("prepared", [np.array, with_holes])
@pytest.mark.parametrize("cause", UNSUITED)
def test_it_is_the_preset_and_says_why(cause, prepared):
    y, options = prepared(UNSUITED[cause]), {"missing": "estimate"} if prepared is with_holes else {}
    fit = rv.fit(y, **options)
    assert_array_equal(fit.beta, rv.fit(y, preset="analysis", **options).beta)
    assert cause in fit.reason
    assert f"analysis preset and not the paper's model, because {fit.reason}." in words(fit.summary(kind="normal"))


@pytest.mark.parametrize("prepared", [np.array, with_holes])
@pytest.mark.parametrize("errors", ["normal", "t", "sv"])
def test_it_is_the_papers_model_on_the_papers_design(errors, prepared):
    y = prepared(rv.simulate(PROCESS, 240, errors=errors, rng=1))
    options = {"missing": "estimate"} if prepared is with_holes else {}
    fit, named = rv.fit(y, **options), rv.fit(y, model="revar", **options)
    assert_array_equal(fit.beta, named.beta)
    assert "This is the paper's model, because" in words(fit.summary(kind="normal"))
    assert not named.reason


@pytest.mark.filterwarnings("ignore::revar_fast.MisfitWarning")
@pytest.mark.parametrize(
    "option",
    [{"model": "revar"}, {"rank": 2}, {"envelope_dim": 4}, {"effort": 1}, {"standardize": False}, {"selection": "bic"}],
    ids=lambda option: next(iter(option)),
)
def test_any_option_of_the_papers_estimator_gives_the_papers_model(option):
    fit = rv.fit(UNSUITED["follows its own past"], **option)
    assert fit.options.preset is None
    assert not fit.reason


def test_a_high_rank_does_not_stand_in_for_own_lags():
    process = rv.Process(0.4 * np.eye(7), 0.7 * np.eye(7) + 0.3)
    assert all(rv.fit(rv.simulate(process, 240, rng=seed)).options.preset for seed in range(10))


def test_it_keeps_the_shocks_of_random_walks():
    y = (np.random.default_rng(0).normal(size=(240, 40)) + 0.3).cumsum(axis=0)
    assert rv.irf(rv.fit(y), 20, shock="unit").responses[20].diagonal().mean() > 0.9


def test_it_finds_own_lags():
    y = rv.simulate(rv.Process(0.5 * np.eye(40), np.eye(40)), 240, rng=0)
    assert_allclose(rv.irf(rv.fit(y), 1, shock="unit").responses[1].diagonal().mean(), 0.5, atol=0.06)


def test_many_fits_decide_as_one_does():
    y = UNSUITED["follows its own past"]
    assert [fit.reason for fit in rv.fit_many([PAPERS, y])] == [rv.fit(PAPERS).reason, rv.fit(y).reason]
    plain, named = (
        rv.rolling(y, 238, statistic=lambda fit: fit.beta[0, 0], **options) for options in ({}, {"preset": "analysis"})
    )
    assert_array_equal(plain.values, named.values)
    plain, named = (rv.backtest(y, 1, 2, baselines=[], **options) for options in ({}, {"preset": "analysis"}))
    assert_array_equal(*(result[next(iter(result))].errors for result in (plain, named)))


def test_a_saved_fit_keeps_its_reason(tmp_path):
    fit = rv.fit(UNSUITED["are in levels"])
    rv.save(fit, tmp_path / "fit")
    assert rv.load(tmp_path / "fit").summary() == fit.summary()


@pytest.mark.parametrize(("flags", "preset"), [([], "analysis"), (["--model", "revar"], None)])
def test_the_command_decides_too(flags, preset, tmp_path, capsys):
    pd.DataFrame(UNSUITED["follows its own past"]).add_prefix("y").to_csv(tmp_path / "y.csv", index=False)
    assert main(["fit", str(tmp_path / "y.csv"), "--format", "json", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["preset"] == preset


def test_the_demo_needs_no_caution(capsys):
    assert main(["demo"]) == 0
    printed = capsys.readouterr()
    assert "Caution" not in printed.out
    assert "std_err" in printed.out
    assert not printed.err


def test_many_fits_return_none_that_did_not_converge(monkeypatch):
    compiled = rv._math.estimator.estimate

    def stalled(*arguments, **options):
        record = compiled(*arguments, **options)
        record["converged"] = 0
        return record

    monkeypatch.setattr(rv._math.estimator, "estimate", stalled)
    options = {"lags": 1, "rank": 2, "envelope_dim": 4, "weights": np.linspace(1, 2, len(PAPERS))}
    with pytest.raises(ValueError, match=r"samples\[0\].*did not converge"):
        rv.fit_many([PAPERS], **options)
    with pytest.warns(rv.ReplicateWarning, match="did not converge"):
        assert np.isnan(rv.rolling(PAPERS, 239, statistic=lambda fit: fit.llf, **options).values).all()


def test_a_season_is_not_counted_across_holidays():
    days = pd.bdate_range("2020-01-01", periods=len(PAPERS) + 1).delete(50)
    with pytest.raises(ValueError, match="out of step with the calendar"):
        rv.fit(pd.DataFrame(PAPERS, days), 1, model="ols", season=4)
