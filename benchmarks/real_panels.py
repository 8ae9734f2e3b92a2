"""Panels like real ones, from the generator in panels.py, and long samples. All on one thread."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import revar_fast as rv

from .common import Job, extra_megabytes, figure, ratio, statsmodels_fit
from .panels import macro_panel

GIVEN = {"lags": 1, "rank": 5, "envelope_dim": 10}
RESAMPLES = 199


class RealLikePanels:
    """40 to 50 series and 240 rows. Each figure is the median over five panels."""

    params = ["standardised", "raw"]
    param_names = ["units"]

    def setup(self, units: str) -> None:
        warnings.simplefilter("ignore", rv.RevarWarning)
        self.panels = [macro_panel(q, 240, seed=q) for q in (40, 42, 45, 48, 50)]
        self.fit = partial(rv.fit, standardize=units == "standardised", n_jobs=1)

    def _cost(self, job_for: Callable[[np.ndarray], Job], rounds: int = 3) -> float:
        return float(np.median([ratio(job_for(y), partial(statsmodels_fit, y), rounds) for y in self.panels]))

    @figure("times a statsmodels OLS fit")
    def track_given_dimensions(self, units: str) -> float:
        return self._cost(lambda y: partial(self.fit, y, **GIVEN))

    @figure("times a statsmodels OLS fit")
    def track_all_chosen(self, units: str) -> float:
        return self._cost(lambda y: partial(self.fit, y))

    @figure("times a statsmodels OLS fit")
    def track_all_chosen_with_a_spread(self, units: str) -> float:
        def job_for(y: np.ndarray) -> Job:
            spread = np.cumsum(y[:, 0] / y[:, 0].std() - y[:, 1] / y[:, 1].std()).round(2)
            return partial(self.fit, np.column_stack([y, spread]))

        return self._cost(job_for)

    @figure("times a statsmodels OLS fit, pilots included")
    def track_resample_of_an_automatic_fit(self, units: str) -> float:
        y = self.panels[2]
        bands = partial(rv.irf, self.fit(y), 12, n_resamples=RESAMPLES, rng=0, n_jobs=1)
        return ratio(bands, partial(statsmodels_fit, y), 1) / RESAMPLES

    @figure("log-likelihood, mean")
    def track_gap_to_effort_10(self, units: str) -> float:
        gaps = [self.fit(y, effort=10, **GIVEN).llf - self.fit(y, **GIVEN).llf for y in self.panels]
        return abs(round(float(np.mean(gaps)), 6))


class NoOptions:
    """A user's first calls, on panels of 45 series. Each figure is the median over three."""

    params = [240, 720]
    param_names = ["rows"]

    def _cost(self, rows: int, job_for: Callable[[np.ndarray], Job]) -> float:
        panels = [macro_panel(45, rows, seed=seed) for seed in range(3)]
        return float(np.median([ratio(job_for(y), partial(statsmodels_fit, y), 3) for y in panels]))

    @figure("times a statsmodels OLS fit")
    def track_fit(self, rows: int) -> float:
        return self._cost(rows, lambda y: partial(rv.fit, y, n_jobs=1))

    @figure("times a statsmodels OLS fit")
    def track_fit_and_summary(self, rows: int) -> float:
        """A fit keeps its draws, so each summary needs a new one."""
        return self._cost(rows, lambda y: lambda: rv.fit(y, n_jobs=1).summary())


class LongSamples:
    """45 series from the paper's design."""

    params = [2400, 24000]
    param_names = ["rows"]
    SAMPLE = "rv.simulate(rv.random_process(45, 1, 3, 6, rng=0), {}, rng=0)"

    def _megabytes(self, rows: int, **options: Any) -> float:
        setup = f"y = {self.SAMPLE.format(rows)}; rv.fit(y[:300, :5], **{options})"
        return extra_megabytes(setup, f"rv.fit(y, **{options})")

    @figure("times a fit that is told them")
    def track_choosing_the_lags(self, rows: int) -> float:
        y = rv.simulate(rv.random_process(45, 1, 3, 6, rng=0), rows, rng=0)
        return ratio(partial(rv.fit, y, n_jobs=1), partial(rv.fit, y, rv.fit(y).lags, n_jobs=1))

    @figure("the same, in the worst of 20 samples, or of 2 long ones")
    def track_choosing_the_lags_at_worst(self, rows: int) -> float:
        samples = (
            rv.simulate(rv.random_process(45, 1, 3, 6, rng=seed), rows, rng=seed) for seed in range(48_000 // rows)
        )
        return max(ratio(partial(rv.fit, y, n_jobs=1), partial(rv.fit, y, 1, n_jobs=1), 1) for y in samples)

    @figure("MB")
    def track_memory_of_an_automatic_fit(self, rows: int) -> float:
        return self._megabytes(rows)

    @figure("MB")
    def track_memory_of_the_forecast_preset(self, rows: int) -> float:
        return self._megabytes(rows, preset="forecast")
