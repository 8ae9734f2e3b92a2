"""Monte Carlo, bootstrap and backtest."""

import os
import tempfile
from functools import partial
from typing import Any

import numpy as np

import revar_fast as rv

from .common import (
    DIMENSIONS,
    dimensions,
    extra_megabytes,
    figure,
    process,
    ratio,
    ratio_to_baseline,
    run_script,
    series,
    statsmodels_fit,
    typical_seconds,
)
from .panels import macro_panel


class MonteCarlo:
    params = [7, 50]
    param_names = ["q"]

    def setup(self, q: int) -> None:
        self.count, model = {7: 2000, 50: 30}[q], process(q)
        self.study = lambda n_jobs: rv.monte_carlo(model, 450, self.count, rng=0, n_jobs=n_jobs)

    @figure("statsmodels OLS fits")
    def track_four_model_replicate(self, q: int) -> float:
        y = series(q)
        return ratio(lambda: self.study(1), lambda: statsmodels_fit(y), 3) / self.count

    @figure("times that in the baseline")
    def track_replicate_against_baseline(self, q: int) -> float:
        setup = f"process = rv.random_process({q}, 1, *{DIMENSIONS[q]}, rng=0); rv.monte_carlo(process, 450, 2)"
        return ratio_to_baseline(setup, f"rv.monte_carlo(process, 450, {self.count}, rng=0, n_jobs=1)")

    @figure("times one thread")
    def track_two_thread_speedup(self, q: int) -> float:
        return ratio(lambda: self.study(1), lambda: self.study(2))


class WarpSpeed:
    """The coverage of a REVAR's intervals, at 40 series and 240 rows with rank 3 and an envelope of dimension 6."""

    params = ["given", "chosen"]
    param_names = ["dimensions"]

    def setup(self, how: str) -> None:
        self.process, given = rv.random_process(40, 1, 3, 6, rng=0), {"rank": 3, "envelope_dim": 6}
        options = {"models": {"revar": {"lags": 1} | (given if how == "given" else {})}, "keep": "coverage"}
        self.study = partial(rv.monte_carlo, self.process, 240, kind="bootstrap", rng=0, n_jobs=1, **options)

    @figure("times a replicate with 199 resamples")
    def track_replicate(self, how: str) -> float:
        return ratio(partial(self.study, 60, n_resamples=1), partial(self.study, 2), 1) / 30

    @figure("statsmodels OLS fits")
    def track_cost(self, how: str) -> float:
        y = rv.simulate(self.process, 240, rng=0)
        return ratio(partial(self.study, 60, n_resamples=1), partial(statsmodels_fit, y), 1) / 60


class YearlyRefits:
    params = ["forecast", "analysis"]
    param_names = ["preset"]

    @figure("times monthly refits, 45 series and 720 rows")
    def track_backtest(self, preset: str) -> float:
        job = partial(rv.backtest, macro_panel(45, 720, 0), 1, 24, preset=preset, baselines=["mean"], n_jobs=1)
        return ratio(partial(job, refit_every=12), job, 1)


class Replicate:
    """Of the bootstrap of a REVAR with 240 rows, whose dimensions are given."""

    params = [40, 50]
    param_names = ["q"]

    @figure("statsmodels OLS fits")
    def track_time(self, q: int) -> float:
        def cost(y: np.ndarray) -> float:
            job = partial(rv.bootstrap, rv.fit(y, 1, **dimensions(q)), 99, rng=0, n_jobs=1)
            return ratio(job, partial(statsmodels_fit, y), 1) / 99

        return float(np.mean([cost(series(q, 240, seed=seed)) for seed in range(5)]))


class Bootstrap:
    @figure("times faster than statsmodels, q = 20")
    def track_impulse_response_bands(self) -> float:
        y = series(20)
        fit, peer = rv.fit(y, 1, model="ols"), statsmodels_fit(y)
        return ratio(
            lambda: peer.irf_errband_mc(orth=True, repl=1000, steps=10),
            lambda: rv.irf(fit, 10, n_resamples=1000, rng=0, n_jobs=1),
            1,
        )

    @figure("s")
    def track_first_compilation(self) -> float:
        code = """
import time, numpy as np, revar_fast as rv
y = np.random.default_rng(0).normal(size=(99, 3))
start = time.perf_counter()
rv.monte_carlo(rv.random_process(3, 1, 1, 2, rng=0), 99, 2, keep="dimensions")
rv.bootstrap(rv.fit(y, 1), 9, scheme="block")
rv.backtest(y, lags=1)
print(time.perf_counter() - start)"""
        with tempfile.TemporaryDirectory() as cache:
            return float(run_script(code, os.environ | {"NUMBA_CACHE_DIR": cache}))


class WorkingMemory:
    params = [10_000, 100_000]
    param_names = ["replicates"]
    PREAMBLE = """
process = rv.random_process(20, 1, 5, 10, rng=0)
fit = rv.fit(rv.simulate(process, 450, rng=0), 1, model="ols")
rv.bootstrap(fit, 2), rv.monte_carlo(process, 450, 2)"""

    @figure("MB, q = 20")
    def track_bootstrap(self, count: int) -> float:
        return extra_megabytes(self.PREAMBLE, f"rv.bootstrap(fit, {count}, rng=0)")

    @figure("MB with the results, q = 20")
    def track_monte_carlo(self, count: int) -> float:
        return extra_megabytes(self.PREAMBLE, f"rv.monte_carlo(process, 450, {count}, models=['ols'], rng=0)")


class Backtest:
    params = [7, 20, 40]
    param_names = ["q"]

    def setup(self, q: int) -> None:
        self.y = series(q, 243)
        self.windows = [self.y[:origin] for origin in range(244 - 63, 244)]
        self.revar = lambda n_jobs: rv.backtest(self.y, 4, 60, lags=1, **dimensions(q), n_jobs=n_jobs)

    @figure("times faster than statsmodels")
    def track_ols_speedup(self, q: int) -> float:
        def refitting() -> list[np.ndarray]:
            return [statsmodels_fit(window).forecast(window[-1:], 4) for window in self.windows]

        return ratio(refitting, lambda: rv.backtest(self.y, 4, 60, lags=1, model="ols", n_jobs=1), 15)

    @figure("times its separate fits")
    def track_revar_cost(self, q: int) -> float:
        return ratio(
            lambda: self.revar(1), lambda: [rv.fit(window, 1, n_jobs=1, **dimensions(q)) for window in self.windows], 3
        )

    @figure("times one thread")
    def track_two_thread_speedup(self, q: int) -> float:
        return ratio(lambda: self.revar(1), lambda: self.revar(2))


class OwnStudies:
    """On one thread, at 7 series."""

    def setup(self) -> None:
        self.process, self.y = process(7), series(7, 2000)
        self.samples = np.array([rv.simulate(self.process, 240, rng=0, replicate=i) for i in range(1000)])
        self.study = lambda **options: rv.monte_carlo(self.process, 450, 1000, rng=0, n_jobs=1, **options)

    @figure("times the built-in study")
    def track_dict_of_models(self) -> float:
        own = {"ols": {}, "rrvar": {"rank": 3}, "evar": {"envelope_dim": 4}, "revar": dimensions(7)}
        return ratio(lambda: self.study(models={name: {"lags": 1, **one} for name, one in own.items()}), self.study)

    @figure("µs more for each replicate of one model")
    def track_trivial_statistic(self) -> float:
        plain = partial(self.study, models=["ols"])
        return 1e3 * typical_seconds(plain) * (ratio(partial(plain, statistic=lambda fit: fit.llf), plain) - 1)

    def _many(self, **options: Any) -> float:
        return ratio(
            lambda: [rv.fit(y, 1, **options) for y in self.samples],
            lambda: rv.fit_many(self.samples, 1, n_jobs=1, **options),
        )

    def _windows(self, **options: Any) -> float:
        return ratio(
            lambda: [rv.fit(self.y[end - 240 : end], 1, **options).llf for end in range(240, len(self.y) + 1)],
            lambda: rv.rolling(self.y, 240, statistic=lambda fit: fit.llf, lags=1, n_jobs=1, **options),
            3,
        )

    @figure("times faster than a loop")
    def track_fit_many_ols(self) -> float:
        return self._many(model="ols")

    @figure("times faster than a loop")
    def track_fit_many_revar(self) -> float:
        return self._many(**dimensions(7))

    @figure("times faster than a loop")
    def track_rolling_ols(self) -> float:
        return self._windows(model="ols")

    @figure("times faster than a loop")
    def track_rolling_revar(self) -> float:
        return self._windows(**dimensions(7))
