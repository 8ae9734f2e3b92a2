import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast._math.priors import Regressions, best_tightness
from revar_fast.cli import main


def test_the_tightness_has_the_highest_dense_marginal_likelihood():
    rng = np.random.default_rng(0)
    own, shared = rng.normal(size=(3, 40, 3)), rng.normal(size=(40, 5))
    own[..., -1] += 0.5 * own[..., 0] + 0.3 * shared[:, 0]
    penalties, variances = np.array([0.1, 3, 100])[:, None, None] * np.ones((3, 2)), np.array([1e-4, 0.02, 3])

    def covariance(i, place, variance):
        return np.eye(40) + own[i, :, :2] @ own[i, :, :2].T / penalties[place, 0, 0] + variance * shared @ shared.T

    def loss(pair):
        return sum(
            np.linalg.slogdet(c := covariance(i, *pair))[1]
            + 39 * np.log(own[i, :, 2] @ np.linalg.solve(c, own[i, :, 2]))
            for i in range(3)
        )

    coefs, *pair = best_tightness(Regressions.of([own], shared), penalties, variances)
    assert tuple(pair) == min(((place, variance) for place in range(3) for variance in variances), key=loss)
    assert_allclose(
        coefs[0], own[0, :, :2].T @ np.linalg.solve(covariance(0, *pair), own[0, :, 2]) / penalties[pair[0], 0, 0]
    )


def test_it_ignores_units_order_and_dates(macro):
    units, ahead = 10.0 ** np.arange(-4, 5), rv.forecast(rv.fit(macro, preset="forecast"), 4)
    other = rv.forecast(rv.fit((macro.to_numpy() * units + 7)[:, ::-1], preset="forecast"), 4)
    assert_allclose((other.upper[:, ::-1] - 7) / units, ahead.upper, atol=1e-5)


def test_it_beats_the_baselines_and_its_intervals_cover(macro):
    result = rv.backtest(macro, 2, 60, preset="forecast", baselines=["ar1", "bvar"])
    assert result.relative_rmsfe()[0] < 0.97
    assert result["bvar"].relative_rmsfe()[0] < 1
    assert result.log_score[0] > result["ar1"].log_score[0]
    assert_allclose(result.coverage(), 0.9, atol=0.05)


def test_a_jump_neither_explodes_nor_reaches_back(macro):
    jumped = macro.copy()
    jumped.iloc[-3:, 2] += 1e5
    plain, wild = (rv.backtest(data, 1, 6, preset="forecast") for data in (macro, jumped))
    assert_array_equal(wild.errors[:3], plain.errors[:3])
    assert np.abs(np.delete(wild.errors, 2, axis=2)).max() < 3 * np.abs(plain.errors).max()


def test_intervals_follow_the_volatility_and_the_path_is_the_fitted_one(macro):
    fit = rv.fit(macro, preset="forecast")
    calm, wild = (rv.forecast(fit, 1, history=macro[:end]) for end in ("1996Q4", "1981Q1"))
    assert wild.standard_error[0, fit.names.index("tbill")] > 2 * calm.standard_error[0, fit.names.index("tbill")]
    assert_allclose(wild.mean[0], fit.fittedvalues[fit.dates.get_loc("1981Q2")])
    levels = rv.to_levels(ahead := rv.forecast(fit, 2), macro.cumsum(), codes=dict.fromkeys(macro, 2))
    assert_allclose(levels.upper[0] - levels.mean[0], ahead.upper[0] - ahead.mean[0])
    assert rv.forecast(fit, 2, given={"tbill": 1}).mean[1, fit.names.index("tbill")] == 1


def test_what_cannot_hold_is_refused(macro):
    fit = rv.fit(macro, preset="forecast")
    for call in (
        rv.bootstrap,
        rv.standard_errors,
        rv.historical_decomposition,
        lambda fit: rv.granger_test(fit, causing=0),
    ):
        with pytest.raises(ValueError, match="preset='forecast'"):
            call(fit)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fredqd_2025Q2.csv", "fredmd_2025M08.csv"])
def test_a_whole_fred_file_goes_to_a_forecast_in_one_command(reference_dir, capsys, name):
    assert main(["forecast", str(reference_dir / "data" / name), "--format", "csv"]) == 0
    output = capsys.readouterr()
    assert "that start later" not in output.err
    assert output.out.count("\n2025-") + output.out.count("\n2026-") > 400
    assert "nan" not in output.out
