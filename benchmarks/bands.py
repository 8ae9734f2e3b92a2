"""Bands of a monthly panel like a real one: 45 series, 720 rows and 48 steps. All on one thread."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import revar_fast as rv

from .common import Job, extra_megabytes, figure, ratio, seconds, statsmodels_fit
from .panels import macro_panel

DRAWS = 199
PANEL = partial(macro_panel, 45, 720, seed=0)


def bands(fit: rv.VARFit, n_resamples: int = DRAWS, **options: Any) -> Job:
    return partial(rv.irf, fit, 48, **{"shocks": 30, "n_resamples": n_resamples, "rng": 0, "n_jobs": 1} | options)


class Bands:
    def setup(self) -> None:
        warnings.simplefilter("ignore", rv.RevarWarning)
        self.y = PANEL()
        self.preset = rv.fit(self.y, preset="analysis")

    def _draw(self, job: Job) -> float:
        return ratio(job, partial(statsmodels_fit, self.y), 3) / DRAWS

    @figure("statsmodels OLS fits a draw")
    def track_preset_one_shock(self) -> float:
        return self._draw(bands(self.preset))

    @figure("statsmodels OLS fits a draw")
    def track_preset_every_shock(self) -> float:
        return self._draw(bands(self.preset, shocks=None))

    @figure("statsmodels OLS fits a draw")
    def track_preset_refitted(self) -> float:
        return self._draw(bands(self.preset, scheme="residual"))

    @figure("statsmodels OLS fits a draw")
    def track_ols_with_6_lags(self) -> float:
        return self._draw(bands(rv.fit(self.y, 6, model="ols")))

    @figure("statsmodels OLS fits a draw")
    def track_automatic_fit(self) -> float:
        return self._draw(bands(rv.fit(self.y, standardize=True)))

    @figure("times one thread")
    def track_two_threads(self) -> float:
        return ratio(bands(self.preset, 1999), bands(self.preset, 1999, n_jobs=2), 3)

    @figure("times one thread")
    def track_two_threads_every_shock(self) -> float:
        return ratio(bands(self.preset, 999, shocks=None), bands(self.preset, 999, shocks=None, n_jobs=2), 3)

    @figure("times one level")
    def track_two_levels(self) -> float:
        return ratio(bands(self.preset, confidence_level=[0.68, 0.9]), bands(self.preset, confidence_level=0.9))


class WideBands:
    """As many series in levels as FRED-MD has complete."""

    timeout = 300

    @figure("statsmodels OLS fits")
    def track_a_fit_and_199_draws(self) -> float:
        y = np.cumsum(macro_panel(113, 720, seed=0), axis=0)
        return ratio(lambda: bands(rv.fit(y, preset="analysis", n_jobs=1))(), partial(statsmodels_fit, y), 3)


class BayesianVAR:
    """A fit in levels and 999 draws of responses over 48 steps, beside the package bvar with the same lags."""

    timeout = 1800

    def setup(self) -> None:
        self.y = pd.DataFrame(np.cumsum(PANEL(), axis=0), pd.period_range("1960-01", periods=720, freq="M")).add_prefix(
            "y"
        )
        bands(rv.fit(self.y.iloc[:, :40]), 8)()

    def _peer(self) -> Any:
        import bvar

        # Its search for the prior is left out, which favours it.
        peer = bvar.BVAR(9, bvar.NaturalConjugate(), stationary=False, optimisation_method="none", random_state=0)
        peer.sample(self.y, N_draws=999, progressbar=False)
        return peer

    def _ours(self, shocks: int | None) -> float:
        return seconds(lambda: bands(rv.fit(self.y, 9, n_jobs=1), 999, shocks=shocks)())

    @figure("s")
    def track_ours_one_shock(self) -> float:
        return self._ours(30)

    @figure("s")
    def track_ours_every_shock(self) -> float:
        return self._ours(None)

    @figure("s")
    def track_its_draws_alone(self) -> float:
        return seconds(self._peer)

    @figure("s")
    def track_its_every_shock(self) -> float:
        return seconds(lambda: self._peer().compute_girf(48, N_draws=999, progressbar=False))


class MemoryOfBands:
    params = [999, 9999]
    param_names = ["draws"]

    @figure("MB, every shock and 12 steps")
    def track_two_levels(self, draws: int) -> float:
        setup = "y = rv.simulate(rv.random_process(45, 1, 3, 6, own_lags=2, rng=0), 240, rng=0)"
        setup += "; fit = rv.fit(y, preset='analysis'); rv.irf(fit, 1, n_resamples=40)"
        return extra_megabytes(setup, f"rv.irf(fit, 12, n_resamples={draws}, confidence_level=[0.68, 0.9], rng=0)")


class Levels:
    """The running sums of that panel, against the panel itself."""

    def setup(self) -> None:
        warnings.simplefilter("ignore", rv.RevarWarning)
        self.changes = PANEL()
        self.levels = np.cumsum(self.changes, axis=0)

    def _cost(self, job: Any) -> float:
        return ratio(partial(job, self.levels), partial(job, self.changes), 3)

    @figure("times that of the differences")
    def track_analysis_preset(self) -> float:
        return self._cost(partial(rv.fit, preset="analysis", n_jobs=1))

    @figure("times that of the differences")
    def track_analysis_preset_with_999_draws(self) -> float:
        return self._cost(lambda y: bands(rv.fit(y, preset="analysis", n_jobs=1), 999)())

    @figure("times that of the differences")
    def track_forecast_preset(self) -> float:
        return self._cost(partial(rv.fit, preset="forecast", n_jobs=1))
