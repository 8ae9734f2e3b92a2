"""Where a fit's time goes, and the kernels against the library and the hardware."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

import revar_fast as rv
from revar_fast._input.sample import as_sample
from revar_fast._kernels import bindings, probes
from revar_fast.estimates.options import Options

from .common import DIMENSIONS, Job, dimensions, figure, seconds, series

REPEAT = 200


def evaluation_flops(q: int, u: int) -> float:
    """Of one objective and gradient with d < u, as kernels/objective.pyx computes it."""
    m = q - u
    side, other = sorted((u, m))
    projections = 2 * 2 * (u * m * m + u * u * m) + 2 * (side * other**2 + side**2 * other)
    canonical = (2 / 3 + 4 + 9 + 2) * u**3  # factor, whiten, eigenvectors, transform back
    return projections + canonical + 4 * u * u * m + 6 * side**2 * other + 2 * (2 / 3 + 2) * side**3


def least_seconds(jobs: dict[str, Job], rounds: int) -> dict[str, float]:
    """Each job's best time, run in turn. These are subtracted from each other, so noise must be kept out."""
    times = [[min(seconds(job), seconds(job)) for job in jobs.values()] for _ in range(rounds)]
    return dict(zip(jobs, np.min(times, axis=0).tolist(), strict=True))


def dgemm_rate() -> float:
    a = np.random.default_rng(0).normal(size=(1000, 1000)).T
    return 2e9 / min(seconds(lambda: blas.dgemm(1.0, a, a)) for _ in range(15))


class Profile:
    params = [7, 20, 40, 50]
    param_names = ["q"]

    def setup(self, q: int) -> None:
        y, (d, u) = series(q), DIMENSIONS[q]
        spec, terms = tuple(Options().spec(as_sample(y), 1, d, u)), np.empty((len(y), 0))
        moments, fit = bindings.lagged_moments(spec, y, terms), rv.fit(y, 1, **dimensions(q))
        _, total, (_, residual), _ = bindings.least_squares(spec, moments)
        step = np.full((u, q - u), 0.01)
        jobs = {
            "moments": lambda: bindings.lagged_moments(spec, y, terms),
            "estimate": lambda: bindings.estimate(spec, moments, 450),
            "evaluation": lambda: probes.objective(total, residual, d, fit.frame, step, REPEAT),
            # The same Python around a closed form, which is quick enough to subtract accurately.
            "closed": lambda: rv.fit(y, 1, model="ols"),
            "closed_kernel": lambda: bindings.estimate((*spec[:4], q, q, *spec[6:]), moments, 450),
        }
        self.seconds = least_seconds(jobs, 30)
        self.seconds["evaluation"] /= REPEAT
        self.seconds["evaluations"] = self.seconds["evaluation"] * fit.search.n_evaluations
        self.seconds["python"] = self.seconds["closed"] - self.seconds["closed_kernel"] - self.seconds["moments"]
        self.n_evaluations = fit.search.n_evaluations

    def _percent(self, part: float) -> float:
        return 100 * part / sum(self.seconds[name] for name in ("python", "moments", "estimate"))

    @figure("%")
    def track_python(self, q: int) -> float:
        return self._percent(self.seconds["python"])

    @figure("%")
    def track_moments(self, q: int) -> float:
        return self._percent(self.seconds["moments"])

    @figure("%")
    def track_evaluations(self, q: int) -> float:
        return self._percent(self.seconds["evaluations"])

    @figure("%")
    def track_rest(self, q: int) -> float:
        return self._percent(self.seconds["estimate"] - self.seconds["evaluations"])

    @figure("evaluations")
    def track_count(self, q: int) -> float:
        return self.n_evaluations

    @figure("µs")
    def track_one_evaluation(self, q: int) -> float:
        return 1e6 * self.seconds["evaluation"]

    @figure("µs")
    def track_its_flops_at_the_dgemm_rate(self, q: int) -> float:
        return 1e6 * evaluation_flops(q, DIMENSIONS[q][1]) / dgemm_rate()


class Lanes:
    """Sixteen rough descents side by side, against the descent in double precision."""

    params = [20, 40, 50]
    param_names = ["q"]

    @figure("times cheaper than an evaluation in double precision")
    def track_one_step(self, q: int) -> float:
        y, (d, u), steps = series(q), DIMENSIONS[q], 40
        spec = tuple(Options().spec(as_sample(y), 1, d, u))
        _, total, (_, residual), _ = bindings.least_squares(
            spec, bindings.lagged_moments(spec, y, np.empty((len(y), 0)))
        )
        frame, rng = np.ascontiguousarray(np.linalg.eigh(total)[1].T), np.random.default_rng(0)
        bases = [frame[rng.permutation(q)[:u]] for _ in range(16)]
        jobs = {
            "more": lambda: probes.rough_descents(total, residual, [d] * 16, bases, 1, 1 + steps, -1),
            "one": lambda: probes.rough_descents(total, residual, [d] * 16, bases, 1, 1, -1),
            "double": lambda: probes.objective(total, residual, d, frame, np.full((u, q - u), 0.01), 16 * steps),
        }
        best = least_seconds(jobs, 9)
        return best["double"] / (best["more"] - best["one"])


class SmallKernels:
    """The library is called from Python, less the cost of the same call on a 1 by 1 matrix."""

    params = [10, 20, 40, 100, 340]
    param_names = ["order"]

    def setup(self, n: int) -> None:
        root = np.random.default_rng(0).normal(size=(n, 2 * n))
        self.a = root @ root.T

    def _speedup(self, ours: Job, library: Callable[[np.ndarray], object]) -> float:
        def repeated(a: np.ndarray) -> Job:
            return lambda: [library(a) for _ in range(REPEAT)]

        best = least_seconds({"ours": ours, "full": repeated(self.a.T), "trivial": repeated(np.eye(1))}, 9)
        return (best["full"] - best["trivial"]) / best["ours"]

    @figure("times faster than dgemm")
    def track_multiply(self, n: int) -> float:
        return self._speedup(lambda: probes.multiply(self.a, self.a, REPEAT), lambda a: blas.dgemm(1.0, a, a))

    @figure("times faster than dpotrf and dtrtri")
    def track_inverse_cholesky(self, n: int) -> float:
        return self._speedup(
            lambda: probes.inverse_cholesky(self.a, REPEAT), lambda a: lapack.dtrtri(lapack.dpotrf(a)[0])
        )

    @figure("times faster than dsyevd")
    def track_eigen(self, n: int) -> float:
        return self._speedup(lambda: probes.symmetric_eigen(self.a, REPEAT), lapack.dsyevd)
