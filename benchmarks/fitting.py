"""One fit, against statsmodels and pymanopt. Each figure is the median over five samples of T = 450."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import revar_fast as rv

from .common import dimensions, figure, ratio, run_script, series, statsmodels_fit, typical_seconds


def conjugate_gradients(y: np.ndarray, rank: int, start: np.ndarray) -> float:
    """The log-likelihood that pymanopt reaches from `start`, given the analytic gradient."""
    import pymanopt
    from scipy.linalg import eigh

    (q, dim), nobs = start.shape, len(y) - 1
    joint = np.cov(np.hstack([y[1:], y[:-1]]).T, ddof=0)
    total = joint[:q, :q]
    residual, precision = total - joint[:q, q:] @ np.linalg.solve(joint[q:, q:], joint[q:, :q]), np.linalg.inv(total)
    manifold = pymanopt.manifolds.Grassmann(q, dim)

    @pymanopt.function.numpy(manifold)
    def cost(basis: np.ndarray) -> float:
        inner = basis.T @ total @ basis
        shares = eigh(basis.T @ residual @ basis, inner, eigvals_only=True)
        return (
            np.linalg.slogdet(inner)[1]
            + np.linalg.slogdet(basis.T @ precision @ basis)[1]
            + np.log(shares[:rank]).sum()
        )

    @pymanopt.function.numpy(manifold)
    def gradient(basis: np.ndarray) -> np.ndarray:
        by_total, by_residual, by_precision = total @ basis, residual @ basis, precision @ basis
        shares, vectors = eigh(basis.T @ by_residual, basis.T @ by_total)
        first, rest = vectors[:, :rank], vectors[:, rank:]
        material = by_residual @ (first / shares[:rank] @ first.T) + by_total @ (rest @ rest.T)
        return 2 * (material + by_precision @ np.linalg.inv(basis.T @ by_precision))

    problem = pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)
    # With its default of 10 halvings, the line search often gives up at q = 7 without taking a step.
    searcher = pymanopt.optimizers.line_search.AdaptiveLineSearcher(max_iterations=30)
    result = pymanopt.optimizers.ConjugateGradient(line_searcher=searcher, verbosity=0).run(
        problem, initial_point=start
    )
    return -nobs / 2 * (q * np.log(2 * np.pi * np.e) + np.linalg.slogdet(total)[1] + result.cost)


class Fit:
    params = [7, 20, 40]
    param_names = ["q"]

    def setup(self, q: int) -> None:
        self.samples = [series(q, seed=seed) for seed in range(5)]
        self.revar = lambda y, **options: rv.fit(y, 1, n_jobs=1, **dimensions(q), **options)
        statsmodels_fit(self.samples[0])

    def _median(self, measure: Callable[[np.ndarray], float]) -> float:
        return float(np.median([measure(y) for y in self.samples]))

    def time_revar(self, q: int) -> None:
        self.revar(self.samples[0])

    def time_ols(self, q: int) -> None:
        rv.fit(self.samples[0], 1, model="ols")

    def time_statsmodels(self, q: int) -> None:
        statsmodels_fit(self.samples[0])

    @figure("ms")
    def track_revar_time(self, q: int) -> float:
        return self._median(lambda y: 1e3 * typical_seconds(lambda: self.revar(y)))

    @figure("times a statsmodels OLS fit")
    def track_revar_cost(self, q: int) -> float:
        return self._median(lambda y: ratio(lambda: self.revar(y), lambda: statsmodels_fit(y)))

    @figure("log-likelihood, mean")
    def track_revar_gain_over_1d(self, q: int) -> float:
        return float(np.mean([self.revar(y).llf - self.revar(y, method="1d").llf for y in self.samples]))

    @figure("log-likelihood, mean")
    def track_revar_gap_to_effort_30(self, q: int) -> float:
        gaps = [self.revar(y, effort=30).llf - self.revar(y).llf for y in self.samples]
        return abs(round(float(np.mean(gaps)), 6))  # so that asv does not report rounding as a change

    @figure("times effort 1")
    def track_effort_10_cost(self, q: int) -> float:
        return self._median(lambda y: ratio(lambda: self.revar(y, effort=10), lambda: self.revar(y), 1))

    @figure("times effort 1")
    def track_effort_0_cost(self, q: int) -> float:
        return self._median(lambda y: ratio(lambda: self.revar(y, effort=0), lambda: self.revar(y), 1))

    @figure("times faster than statsmodels")
    def track_ols_speedup(self, q: int) -> float:
        return self._median(lambda y: ratio(lambda: statsmodels_fit(y), lambda: rv.fit(y, 1, model="ols")))

    @figure("largest difference in a coefficient")
    def track_ols_agreement(self, q: int) -> float:
        return max(np.abs(rv.fit(y, 1, model="ols").coefs - statsmodels_fit(y).coefs).max() for y in self.samples)

    def _descents(self, y: np.ndarray) -> tuple[Callable[[], Any], Callable[[], Any]]:
        first = self.revar(y, method="1d")
        peer = partial(conjugate_gradients, y, first.rank, first.basis)
        return peer, lambda: self.revar(y, method="fg", init=first.basis).llf

    @figure("times faster than pymanopt")
    def track_descent_speedup(self, q: int) -> float:
        return self._median(lambda y: ratio(*self._descents(y), 3))

    @figure("log-likelihood")
    def track_descent_gain_over_pymanopt(self, q: int) -> float:
        return float(np.median([ours() - peer() for peer, ours in map(self._descents, self.samples)]))


class Startup:
    DATA = "import numpy as np; y = np.random.default_rng(0).normal(size=(450, 7))\n"

    @figure("times the same script with statsmodels")
    def track_import_and_fit(self) -> float:
        ours = self.DATA + "import revar_fast as rv; rv.fit(y, 1, rank=3, envelope_dim=4)"
        peer = self.DATA + "from statsmodels.tsa.api import VAR; VAR(y).fit(1)"
        return ratio(lambda: run_script(ours), lambda: run_script(peer))
