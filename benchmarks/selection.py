"""Choosing dimensions and computing standard errors, on one thread."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import revar_fast as rv

from .common import Job, dimensions, extra_megabytes, figure, ratio, ratio_to_baseline, series, statsmodels_fit


class ShortSamples:
    """The size that counts: 240 rows. Each figure is the median over five samples."""

    params = [40, 50]
    param_names = ["q"]

    def _cost(self, q: int, **options: int) -> float:
        samples = [series(q, 240, seed=seed) for seed in range(5)]
        return float(
            np.median(
                [ratio(partial(rv.fit, y, 1, n_jobs=1, **options), partial(statsmodels_fit, y), 3) for y in samples]
            )
        )

    @figure("times that in the baseline")
    def track_against_baseline(self, q: int) -> float:
        """The baseline can be another build of this commit, as with REVAR_ABI3=1 or CFLAGS=-DREVAR_NO_EXTENSIONS."""
        fits = f"[rv.fit(y, 1, n_jobs=1, **{dimensions(q)}) for y in samples]"
        process = f"rv.random_process({q}, 1, **{dimensions(q)}, rng=0)"
        return ratio_to_baseline(f"samples = [rv.simulate({process}, 240, rng=i) for i in range(20)]; {fits}", fits)

    @figure("times the same fit with standardize=True")
    def track_unequal_scales(self, q: int) -> float:
        y = series(q, 240) * np.logspace(-2, 2, q)
        fit = partial(rv.fit, y, 1, n_jobs=1, **dimensions(q))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rv.ScaleWarning)
            return ratio(fit, partial(fit, standardize=True), 3)

    @figure("times a statsmodels OLS fit")
    def track_given_dimensions(self, q: int) -> float:
        return self._cost(q, **dimensions(q))

    @figure("times a statsmodels OLS fit")
    def track_chosen_dimensions(self, q: int) -> float:
        return self._cost(q)


class Selection:
    def setup(self) -> None:
        self.y = series(40)
        self.peer = lambda: statsmodels_fit(self.y)

    @figure("times a statsmodels OLS fit, q = 40, the worst of three samples")
    def track_automatic_fit(self) -> float:
        return max(ratio(partial(rv.fit, series(40, seed=seed), n_jobs=1), self.peer, 3) for seed in range(3))

    @figure("times a statsmodels OLS fit, q = 40")
    def track_joint_grid(self) -> float:
        return ratio(lambda: rv.select_dimensions(self.y, 1, n_jobs=1), self.peer, 3)

    @figure("times a statsmodels OLS fit, q = 40, T = 241")
    def track_automatic_shrinkage(self) -> float:
        y = self.y[:242]
        return ratio(lambda: rv.fit(y, 1, shrinkage="auto", own_lags=True, n_jobs=1), lambda: statsmodels_fit(y), 3)


class StandardErrors:
    params = ["normal", "robust"]
    param_names = ["kind"]

    @figure("times the fit, q = 50, p = 4")
    def track_cost(self, kind: str) -> float:
        y = series(50, lags=4)
        fit = rv.fit(y, 4, **dimensions(50))
        return ratio(lambda: rv.standard_errors(fit, kind), lambda: rv.fit(y, 4, **dimensions(50)))

    @figure("MB, q = 50, p = 4")
    def track_memory(self, kind: str) -> float:
        setup = "fit = rv.fit(np.random.default_rng(0).normal(size=(454, 50)), 4, rank=12, envelope_dim=25)"
        return extra_megabytes(setup, f"rv.standard_errors(fit, {kind!r})")


class OwnLags:
    """45 series with two own lags each, and 240 rows. Each figure is the median over five samples."""

    def setup(self) -> None:
        processes = [rv.random_process(45, 1, 3, 6, own_lags=2, rng=seed) for seed in range(5)]
        self.samples = [rv.simulate(process, 240, burn_in=100, rng=0) for process in processes]

    def _cost(self, job_for: Callable[[np.ndarray], Job]) -> float:
        return float(np.median([ratio(job_for(y), partial(statsmodels_fit, y), 1) for y in self.samples]))

    @figure("times a statsmodels OLS fit")
    def track_given_dimensions(self) -> float:
        return self._cost(lambda y: partial(rv.fit, y, 1, own_lags=2, rank=3, envelope_dim=6, n_jobs=1))

    @figure("times a statsmodels OLS fit")
    def track_all_chosen(self) -> float:
        return self._cost(lambda y: partial(rv.fit, y, own_lags="auto", n_jobs=1))

    @figure("times a statsmodels OLS fit")
    def track_analysis_preset(self) -> float:
        return self._cost(lambda y: partial(rv.fit, y, preset="analysis", n_jobs=1))
