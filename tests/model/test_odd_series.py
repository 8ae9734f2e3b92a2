"""One odd series or cell does not spoil the rest of a preset, and a true REVAR is not lost in it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv

each_preset = pytest.mark.parametrize("preset", ["analysis", "forecast"])


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_a_spread_beside_the_changes_of_its_rates_is_named():
    levels = noise(241, 45).cumsum(axis=0)
    y = pd.DataFrame(np.diff(levels, axis=0), columns=["long", "short", "spread", *(f"x{i}" for i in range(42))])
    y["spread"] = (levels[:, 0] - levels[:, 1])[1:]
    with pytest.raises(
        rv.CollinearityError, match="'long', 'short', 'spread' is predicted exactly by lag 1 of 'spread'"
    ):
        rv.fit(y, preset="analysis")


@pytest.mark.parametrize("own_lags", [0, 1])
def test_a_true_revar_stands_alone(own_lags):
    errors = []
    for seed in range(3):
        process = rv.random_process(45, 1, 3, 6, own_lags=own_lags, rng=seed)
        fit = rv.fit(rv.simulate(process, 720, rng=seed), preset="analysis", persistent=False)
        assert 1 <= fit.rank <= 3
        truth = process.beta - np.diag(process.beta.diagonal())
        errors.append(np.linalg.norm((fit.coefs[0] - truth)[truth != 0]) / np.linalg.norm(truth))
    assert np.mean(errors) < 0.6
    assert "stands alone" in " ".join(fit.summary(kind="normal").split())


@pytest.mark.parametrize("options", [{}, {"missing": "estimate"}, {"prior_scale": 2}], ids=str)
def test_everything_takes_a_revar_that_stands_alone(options, tmp_path):
    process = rv.random_process(12, 1, 2, 4, rng=1)
    y = rv.simulate(process, 600, rng=0)
    y[-1, 0] = np.nan if "missing" in options else y[-1, 0]
    rv.save(rv.fit(y, preset="analysis", **options), tmp_path / "fit")
    fit = rv.load(tmp_path / "fit")
    assert len(fit.members) == 1
    truth = rv.irf(process, 3).responses
    for scheme in (None, "residual"):
        bands = rv.irf(fit, 3, n_resamples=39, rng=0, scheme=scheme)
        assert ((bands.lower <= truth) & (truth <= bands.upper)).mean() > 0.85
    assert_allclose(rv.forecast(fit, 1, history=y[:-1]).standard_error[0], np.sqrt(np.diag(process.sigma)), rtol=0.15)
    assert_allclose(rv.fevd(fit, 4).shares, rv.fevd(process, 4).shares, atol=0.12)
    assert rv.explain_envelope(fit).to_frame().shape[0] == 12
    if "missing" not in options:
        assert rv.whiteness_test(fit, n_resamples=19).pvalue > 0.05
        assert 0 < rv.granger_test(fit, causing=0, n_resamples=19).pvalue <= 1


def test_many_weak_links_keep_the_fit_of_full_rank():
    process = rv.Process(0.3 * np.eye(20) + 0.06 * noise(20, 20), np.eye(20))
    assert len(rv.fit(rv.simulate(process, 720, rng=0), preset="analysis").members) == 2


@pytest.mark.parametrize("exclude", [None, slice(340, 350)])
def test_the_bayesian_baseline_is_a_fair_rival_in_levels(exclude):
    changes = noise(400, 6)
    changes[-100:, :2] += 1.5
    baselines = ["random_walk", "bvar"]
    result = rv.backtest(changes.cumsum(axis=0), 1, 40, lags=2, baselines=baselines, refit_every=10, exclude=exclude)
    assert result["bvar"].rmsfe[0] < 1.1 * result["random_walk"].rmsfe[0]


@each_preset
@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
def test_a_rate_that_has_just_left_its_floor_does_not_explode(preset):
    y = pd.DataFrame(noise(140, 5), pd.period_range("2010-01", periods=140, freq="M"))
    y[4] = np.r_[0.1 + 0.02 * y[4][:132], 0.1 + 0.5 * np.arange(1, 9)].round(2)
    ahead = rv.forecast(rv.fit(y, preset=preset), 24)
    assert ahead.upper[-1, -1] < 100
    assert np.abs(ahead.mean[:, :4]).max() < 2


def related(rows=240):
    y = noise(rows, 13)
    y = y[:, 1:] + y[:, :1]
    y[1:] += 0.3 * y[:-1].mean(axis=1, keepdims=True)
    return y


@each_preset
def test_one_wild_cell_hardly_moves_the_nowcasts_of_others(preset):
    y = related()
    y[-1, :3] = np.nan
    plain = rv.fit(y, preset=preset, missing="estimate").filled[-1, :3]
    y[-1, 5] += 100
    assert_allclose(
        rv.fit(y, preset=preset, missing="estimate").filled[-1, :3], plain, atol=3
    )  # a cell at 4 deviations would move them so far


def test_a_whole_row_that_is_far_out_does_move_them():
    y = related()
    y[-1] += 30
    y[-1, :3] = np.nan
    assert rv.fit(y, preset="analysis", missing="estimate").filled[-1, :3].min() > 20


@each_preset
@pytest.mark.parametrize("in_levels", [False, True])
def test_one_wild_cell_hardly_moves_the_forecasts_of_others(preset, in_levels):
    y = related().cumsum(axis=0) if in_levels else related()
    fit, wild = rv.fit(y, preset=preset), y.copy()
    wild[-1, 5] += 1000
    plain, moved = (rv.forecast(fit, 2, history=rows).mean for rows in (y, wild))
    assert np.abs(np.delete(moved - plain, 5, axis=1)).max() < 6  # and over 100 in the linear VAR
    drawn = rv.forecast(fit, 2, history=wild, n_resamples=99, rng=0)
    assert ((drawn.lower < moved) & (moved < drawn.upper)).all()


def seasonal_walks(years):
    pattern = np.array([0, -12, 3, 1, 2, 6, -2, -1, 3, 2, 5, 9.0])
    walks = np.cumsum(0.2 + 0.6 * noise(12 * years, 4), axis=0)
    return pd.DataFrame(
        400 + walks + np.tile(pattern, years)[:, None], pd.period_range("2000-01", periods=12 * years, freq="M")
    )


def test_a_month_that_is_never_published_leaves_the_other_seasons():
    whole = seasonal_walks(21)
    y = whole.iloc[:240].copy()
    y.loc[y.index.month == 1, 1] = np.nan
    ahead = rv.forecast(rv.fit(y, preset="forecast", missing="estimate"), 12)
    assert np.sqrt(np.mean((ahead.mean[1:, 1] - whole[1].to_numpy()[241:]) ** 2)) < 3


@pytest.mark.parametrize("options", [{}, {"preset": "forecast"}], ids=str)
def test_a_strong_season_does_not_hide_levels(options):
    y = seasonal_walks(10)
    y = y - 0.2 * np.arange(len(y))[:, None]
    assert len(rv.fit(y, **options).persistent) >= 3


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_few_random_walks_are_taken_for_stationary(trend):
    """By a test at 5%, which the ranks make a little less sure."""
    samples = noise(20, 70, 20).cumsum(axis=1)
    found = [len(rv.fit(y, 1, preset="analysis", trend=trend).persistent) for y in samples]
    assert np.mean(found) / 20 > 0.9
