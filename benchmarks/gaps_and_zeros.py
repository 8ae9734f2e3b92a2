"""Missing values and zero restrictions, on simulated panels of 45 series that resemble real ones."""

import warnings
from typing import Any

import numpy as np

import revar_fast as rv

from .common import extra_megabytes, figure, ratio, statsmodels_fit
from .panels import macro_panel

N_SERIES, N_ROWS, SHARE_MISSING = 45, 240, 0.05
GIVEN = {"lags": 1, "rank": 5, "envelope_dim": 10, "standardize": True}


def panels(n_rows: int = N_ROWS, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A complete panel, and the same with holes."""
    y = macro_panel(N_SERIES, n_rows, seed)
    return y, np.where(np.random.default_rng(seed).random(y.shape) < SHARE_MISSING, np.nan, y)


def fit_with_gaps(y: np.ndarray, **options: Any) -> rv.VARFit:
    return rv.fit(y, missing="estimate", n_jobs=1, **options)


class OneHole:
    """A month that three series lack, and a ragged edge, in 720 rows of levels."""

    @figure("times the same without them")
    def track_a_fit_and_499_draws(self) -> float:
        y = np.cumsum(macro_panel(N_SERIES, 720, 0), axis=0)
        holed = y.copy()
        holed[-5, :3] = holed[-1, 3:9] = np.nan

        def job(rows: np.ndarray) -> None:
            rv.irf(fit_with_gaps(rows, preset="analysis"), 48, shocks=30, n_resamples=499, rng=0, n_jobs=1)

        return ratio(lambda: job(holed), lambda: job(y), 3)


class MissingValues:
    """Each cost is the median over three panels."""

    timeout = 600

    def setup(self) -> None:
        warnings.simplefilter("ignore", rv.RevarWarning)

    def _cost(self, **options: Any) -> float:
        def one(y: np.ndarray, holed: np.ndarray) -> float:
            return ratio(lambda: fit_with_gaps(holed, **options), lambda: rv.fit(y, n_jobs=1, **options), 1)

        return float(np.median([one(*panels(seed=seed)) for seed in range(3)]))

    @figure("times the fit to the complete panel")
    def track_given_dimensions(self) -> float:
        return self._cost(**GIVEN)

    @figure("times the fit to the complete panel")
    def track_chosen_dimensions(self) -> float:
        return self._cost(standardize=True)

    @figure("times the fit to the complete panel")
    def track_own_lags(self) -> float:
        return self._cost(own_lags="auto", standardize=True)

    @figure("times the fit to the complete panel")
    def track_analysis_preset(self) -> float:
        return self._cost(preset="analysis")

    @figure("times the fit to the complete panel")
    def track_forecast_preset(self) -> float:
        return self._cost(preset="forecast")

    @figure("times the fit to the complete panel")
    def track_ols(self) -> float:
        return self._cost(lags=1, model="ols")

    @figure("times the fit to the complete panel")
    def track_reduced_rank(self) -> float:
        return self._cost(lags=1, model="rrvar", rank=5)


class LongSamplesWithGaps:
    params = [2400, 24000]
    param_names = ["rows"]
    timeout = 600

    @figure("times a tenth of the rows")
    def track_time(self, rows: int) -> float:
        warnings.simplefilter("ignore", rv.RevarWarning)
        _, holed = panels(rows)
        return ratio(lambda: fit_with_gaps(holed, **GIVEN), lambda: fit_with_gaps(holed[: rows // 10], **GIVEN), 3)

    @figure("MB")
    def track_memory(self, rows: int) -> float:
        setup = f"""
rng = np.random.default_rng(0)
y = rv.simulate(rv.random_process({N_SERIES}, 1, 3, 6, rng=0), {rows}, rng=0)
y[rng.random(y.shape) < {SHARE_MISSING}] = np.nan
rv.fit(y[:400, :5], 1, missing="estimate")"""
        return extra_megabytes(setup, "rv.fit(y, 1, rank=3, envelope_dim=6, missing='estimate')")


class Zeros:
    """With two lags."""

    def _cost(self, zeros: np.ndarray) -> float:
        y, _ = panels()
        return ratio(lambda: rv.fit(y, 2, model="ols", zeros=zeros), lambda: statsmodels_fit(y))

    @figure("times a statsmodels OLS fit")
    def track_one_exogenous_block(self) -> float:
        is_exogenous = np.arange(N_SERIES) < 15
        return self._cost(is_exogenous[:, None] & ~is_exogenous)

    @figure("times a statsmodels OLS fit")
    def track_three_separate_blocks(self) -> float:
        block = np.arange(N_SERIES) // 15
        return self._cost(block[:, None] != block)

    @figure("times a statsmodels OLS fit")
    def track_half_at_random(self) -> float:
        return self._cost(np.random.default_rng(0).random((N_SERIES, 2 * N_SERIES)) < 0.5)
