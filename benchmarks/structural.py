"""Sign restrictions, pairwise tests, connectedness and the forecast preset, against their peers."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from statsmodels.tsa.api import VAR

import revar_fast as rv

from .common import figure, ratio, seconds, series, statsmodels_fit, typical_seconds
from .panels import macro_panel


class Structural:
    def setup(self) -> None:
        warnings.simplefilter("ignore", rv.RevarWarning)

    @figure("times a NumPy loop's draws a second")
    def track_sign_draws(self) -> float:
        """The whole call, identified set included, against a loop that draws only the one vector it needs."""
        fit, generator = rv.fit(series(40, 240), 1, model="ols"), np.random.default_rng(0)
        signs = rv.Signs({"one": {0: 1, 1: -1, 2: 1, 3: 1}}, steps=2)
        rows = (rv.irf(fit, 2).responses[:, :4] * np.array([1, -1, 1, 1])[:, None]).reshape(-1, 40)

        def loop() -> int:
            return sum((rows @ generator.standard_normal(40) > 0).all() for _ in range(10_000))

        def ours() -> int:
            return rv.irf(fit, 5, shock=signs, n_jobs=1).identification.n_tried

        return ours() / 10_000 * ratio(loop, ours)

    @figure("times faster than statsmodels")
    def track_granger_table(self) -> float:
        """statsmodels is timed on three pairs, and scaled to all."""
        y = series(50, 240)
        ours, theirs = rv.fit(y, 1, model="ols"), statsmodels_fit(y)
        three = seconds(lambda: [theirs.test_causality(0, j) for j in (1, 2, 3)])
        return three / 3 * 50 * 49 / typical_seconds(lambda: rv.granger_table(ours))


class BandsUnderSigns:
    """999 draws of 48 steps, for 45 monthly series in levels and four signs over six months."""

    params, param_names = (["set", "uniform"],), ("prior",)
    timeout = 600

    def _cost(self, prior: str, **cholesky: int) -> float:
        fit = rv.fit(np.cumsum(macro_panel(45, 720, 0), axis=0), preset="analysis")
        signs = rv.Signs({"one": {0: 1, 1: -1, 2: 1, 3: 1}}, steps=5, prior=None if prior == "set" else prior)
        bands = partial(rv.irf, fit, 48, n_resamples=999, rng=0, n_jobs=1)
        return ratio(partial(bands, shock=signs), partial(bands, **cholesky), 1)

    @figure("times the bands of Cholesky shocks")
    def track_against_every_shock(self, prior: str) -> float:
        return self._cost(prior)

    @figure("times the bands of one Cholesky shock")
    def track_against_one_shock(self, prior: str) -> float:
        return self._cost(prior, shocks=30)


class RollingConnectedness:
    params, param_names = ([7, 40],), ("series",)

    @figure("times faster than statsmodels")
    def track_speedup(self, q: int) -> float:
        y = series(q, 600)

        def theirs() -> Iterator[float]:
            for start in range(len(y) - 239):
                fit = VAR(y[start : start + 240]).fit(2)
                parts = np.sum((fit.ma_rep(9) @ fit.sigma_u) ** 2, axis=0) / np.diag(fit.sigma_u)
                yield 100 - 100 * np.trace(parts / parts.sum(axis=1, keepdims=True)) / q

        def ours() -> rv.Rolling:
            return rv.rolling(
                y,
                240,
                statistic=lambda fit: rv.connectedness(fit, 10, bias_correction=False).total,
                lags=2,
                model="ols",
            )

        np.testing.assert_allclose(ours().values, list(theirs()))
        return ratio(lambda: list(theirs()), ours, rounds=3)


class Preset:
    params, param_names = ([1, 4],), ("lags of the OLS fit",)

    @figure("statsmodels OLS fits")
    def track_cost(self, lags: int) -> float:
        y = np.ascontiguousarray(series(50, 240)[:, :45])
        return ratio(lambda: rv.fit(y, preset="forecast"), lambda: VAR(y).fit(lags))
