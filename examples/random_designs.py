"""The level of every default test and interval, in designs that are drawn at random. `inference_study.py` runs it."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from printing import with_error
from threadpoolctl import threadpool_limits

import revar_fast as rv

STEPS = 4
BAND_RESAMPLES, TEST_RESAMPLES = 79, 39  # both make 5% a whole number of draws
MOST_WEIGHTED_CELLS = 20_000  # rows times regressors, since replicates that estimate weights are slow
MODELS = ("OLS", "OLS", "OLS", "given", "chosen")
Measure = tuple[str, Callable[[], Any]]


def own_lag_process(q: int, root: float, rng: np.random.Generator) -> rv.Process:
    """Each series has a root of its own, and is moved by those before it. The errors share a factor."""
    roots = root * rng.uniform(rng.uniform(), 1, q)
    cross = np.tril(rng.normal(size=(q, q)), -1) * rng.uniform() * (1 - root) / np.sqrt(q)
    loadings = rng.uniform(0, 1.5) * rng.normal(1, 0.5, q)
    return rv.Process(np.diag(roots) + cross, np.eye(q) + np.outer(loadings, loadings))


def factor_process(q: int, root: float, rng: np.random.Generator) -> rv.Process:
    """A REVAR in which one to three combinations of the first half of the series persist."""
    half = q // 2
    rank = int(rng.integers(1, min(half, 3) + 1))
    basis = np.zeros((q, rank))
    basis[:half] = np.linalg.qr(rng.normal(size=(half, rank)))[0]
    inside = basis @ basis.T
    noise = (np.eye(q) - inside) @ rng.normal(size=(q, 2 * q)) / np.sqrt(2 * q)
    return rv.Process(root * inside, rng.choice([0.3, 4]) * inside + noise @ noise.T)


@dataclass
class Design:
    """In every design the later half of the series do not cause the earlier half."""

    model: str
    q: int
    rows: int
    lags: int
    root: float
    errors: str
    weights: str | None

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Design":
        """Sizes are spread evenly in their logarithms, but long samples are rarer, since they are slow and easy."""
        q, lags = round(3 * (50 / 3) ** rng.uniform()), int(rng.choice([1, 1, 2]))
        errors, weights = rng.choice(["normal", "t", "garch"]), [None, None, None, "t", "volatility"][rng.integers(5)]
        fewest, most = max(q * (lags + 2), 60), min(MOST_WEIGHTED_CELLS / (q * lags), 5000) if weights else 5000
        rows = round(fewest * max(most / fewest, 1) ** rng.uniform() ** 2.5)
        return cls(str(rng.choice(MODELS)), q, rows, lags, rng.uniform(0.2, 0.95), str(errors), weights)

    def process(self, rng: np.random.Generator) -> rv.Process:
        return (own_lag_process if self.model == "OLS" else factor_process)(self.q, self.root, rng)

    def fit(self, y: np.ndarray, process: rv.Process) -> rv.VARFit:
        dimensions = {"rank": process.rank, "envelope_dim": process.rank}
        options = {"OLS": {"model": "ols"}, "given": dimensions, "chosen": {"model": "revar"}}[self.model]
        return rv.fit(y, self.lags, weights=self.weights, n_jobs=1, **options)


def tests(design: Design, process: rv.Process, fit: rv.VARFit, rng: np.random.Generator) -> Iterator[Measure]:
    """Whether each rejects a true null. They get fewer resamples than usual only where they resample anyway."""
    half, few = design.q // 2, {"n_resamples": TEST_RESAMPLES, "rng": rng}
    earlier, later = list(range(half)), list(range(half, design.q))
    if_resampled = few if design.weights else {}

    def rejects(test: Callable[..., Any], **options: Any) -> Callable[[], bool]:
        return lambda: test(fit, **options).pvalue <= 0.05

    yield "Granger, a pair", rejects(rv.granger_test, causing=half, caused=0, **if_resampled)
    yield "Granger, half to half", rejects(rv.granger_test, causing=later, caused=earlier, **if_resampled)
    yield "Granger table", lambda: rv.granger_table(fit).pvalue[:half, half:] <= 0.05
    if fit.rank >= process.rank:  # or the residuals are not white
        yield "whiteness", rejects(rv.whiteness_test, **few)
    if design.errors == "normal":
        yield "normality", rejects(rv.normality_test, **few)
    if design.errors != "garch":
        yield "ARCH", rejects(rv.arch_test, **few)
    if design.model != "OLS":
        y, rank = fit.sample.y, process.rank
        yield "rank", lambda: rv.select_rank(y, design.lags, weights=design.weights).pvalue[rank] <= 0.05


def intervals(
    design: Design, process: rv.Process, fit: rv.VARFit, future: np.ndarray, rng: np.random.Generator
) -> Iterator[Measure]:
    """Which of its truths each covers: a series' own entries, or the others."""
    q, options = design.q, {"n_resamples": BAND_RESAMPLES, "rng": rng, "n_jobs": 1}
    beta = np.pad(process.beta, [(0, 0), (0, q * (design.lags - 1))])
    paths = np.array([np.linalg.matrix_power(process.beta, h) for h in range(STEPS + 1)])
    paths = paths @ np.linalg.cholesky(process.sigma)
    shares = np.sum(paths[:STEPS] ** 2, axis=0)
    shares /= shares.sum(axis=1, keepdims=True)
    size = 1 if design.weights else None  # a weighted fit's Sigma is a scale, and not the errors' covariance
    paths /= np.diag(paths[0]) if size else 1

    def own_and_other(lower: np.ndarray, upper: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
        covered = (lower <= truth) & (truth <= upper)
        is_own, is_free = np.broadcast_to(np.eye(*truth.shape[-2:], dtype=bool), truth.shape), lower < upper
        is_free |= ~covered
        return {"own": covered[is_own & is_free], "other": covered[~is_own & is_free]}

    def default_table() -> Any:
        table = fit.to_frame()
        return own_and_other(*(table[end].to_numpy().reshape(q, -1)[:, 1:] for end in ("lower", "upper")), beta)

    def bands(result: Any, truth: np.ndarray, part: Any = ...) -> Any:
        return own_and_other(result.lower[part], result.upper[part], truth)

    def forecasts(**options: Any) -> np.ndarray:
        ahead = rv.forecast(fit, STEPS, **options)
        return (ahead.lower <= future) & (future <= ahead.upper)

    yield "coefficients", default_table
    yield "bootstrap coefficients", lambda: bands(rv.bootstrap(fit, **options), beta)
    yield "responses", lambda: bands(rv.irf(fit, STEPS, size=size, **options), paths)
    yield "variance shares", lambda: bands(rv.fevd(fit, STEPS, **options), shares, np.s_[:, -1])
    yield "forecasts", forecasts
    yield "bootstrap forecasts", lambda: forecasts(**options)


def one_design(seed: tuple[int, int]) -> list[dict[str, Any]]:
    """A row for each measure: its mean over the entries. Shares that are refused for their noise have none."""
    rng = np.random.default_rng(seed)
    design = Design.drawn(rng)
    process, rows = design.process(rng), []
    y = rv.simulate(process, design.rows + STEPS, errors=design.errors, burn_in=100, rng=rng)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", rv.RevarWarning)
        fit = design.fit(y[:-STEPS], process)
        sizes, coverages = tests(design, process, fit, rng), intervals(design, process, fit, y[-STEPS:], rng)
        for kind, measures in (("size", sizes), ("coverage", coverages)):
            for label, measure in measures:
                try:
                    found = measure()
                except ValueError as refusal:
                    if "too much to take out" not in str(refusal):
                        raise
                    continue
                parts = {f"{label}, {k}": v for k, v in found.items()} if isinstance(found, dict) else {label: found}
                facts = vars(design) | {"seed": seed[1], "rank": fit.rank, "kind": kind}
                rows += [facts | {"measure": k, "value": np.mean(v)} for k, v in parts.items() if np.size(v)]
    return rows


def run(count: int, seed: int, n_jobs: int) -> pd.DataFrame:
    seeds = [(seed, number) for number in range(count)]
    if n_jobs == 1:
        return pd.DataFrame([row for one in seeds for row in one_design(one)])
    with ProcessPoolExecutor(n_jobs) as pool:
        return pd.DataFrame([row for rows in pool.map(one_design, seeds) for row in rows])


def table(results: pd.DataFrame) -> pd.DataFrame:
    """Percentages, by kind of design."""
    groups = {
        "all": results.q > 0,
        "25+ series": results.q >= 25,
        "under 100 rows": results.rows < 100,
        "root over 0.8": results.root > 0.8,
        "GARCH": results.errors == "garch",
        "weights": results.weights.notna(),
        "REVAR": results.model != "OLS",
    }
    cells = {
        name: results[among].groupby("measure", sort=False)["value"].agg(with_error) for name, among in groups.items()
    }
    return pd.DataFrame(cells).loc[results["measure"].unique()].astype(object).fillna("").rename_axis("percent")
