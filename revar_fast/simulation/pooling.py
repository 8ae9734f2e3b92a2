"""Warp speed: the coverage and the p-values of every replicate, from the pool of all their single resamples.

Giacomini, Politis and White (2013) give each replicate the pooled law of draw - estimate. But draws are not centred on
their estimate after shrinkage, and under a reduced rank their spread varies much with the sample. So we regress each
entry's draws on the estimate and on the truth that drew them, and the size of the residuals on the fit's asymptotic
standard error. The studentised residuals are pooled, and the method's own rule then makes the interval.

The pool is then refined, so that a replicate borrows from those that are like it. A reduced-rank fit that errs much has
draws that are skewed away from the truth, so the spread and tails are adjusted within bins of the estimate's error.
Replicates that choose their dimensions are pooled in groups, by how much their resamples have to find.

Some error remains however many replicates there are. As in numerical integration, it is estimated by the change that
the refinement made, and it counts in the standard error.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._math.bias import order_statistic_level
from .._system.types import Array
from ..reports.outcome import pvalue_from_count
from ..resampling.planning import DEFAULT_RESAMPLES
from ..resampling.rules import Interval, after_selection, percentile, without_bias

N_GROUPS, N_REDRAWS = 20, 200  # for a standard error: by the jackknife, and by the bootstrap
FEWEST = 4  # replicates, for three slopes and a residual
ERROR_EDGES = np.array([-2.5, -2, -1.5, -1, 0, 1, 1.5, 2, 2.5])  # of those bins, in standard deviations
FEWEST_IN_A_BIN = 200  # draws, of which five then lie beyond an end of a 95% interval
FEWEST_ALIKE, MOST_GROUPS_ALIKE = 40, 8  # from 4 to 8 groups, of 25 replicates or more, gave the same coverage
MIXTURE_WEIGHTS = (0, *2.0 ** np.arange(-5, 4))
RULES: dict[str, Callable[..., Interval]] = {
    "percentile": percentile,
    "without_bias": without_bias,
    "after_selection": after_selection,
}


def _scales(noise: Array, variances: Array) -> Array:
    """The spread of each replicate's draws, as a power of its asymptotic one. All entries share the exponent."""
    is_regular = np.all((variances > 0) & (noise != 0), axis=0)
    expected, found = (np.log(np.where(is_regular, one, 1)) for one in (variances, noise**2))
    expected -= expected.mean(axis=0)
    exponent = np.sum(expected * found) / max(np.sum(expected**2), 1e-300)
    return np.exp(np.clip(exponent, 0, 1) * expected / 2)


def _scales_after_selection(noise: Array, variances: Array, extra: Array) -> Array:
    """Draws may or may not find the `extra` part of their truth, so their variance grows with its square.

    The weight on that square is the likeliest for normal noise, and all entries share it.
    """
    variances = np.where(variances > 0, variances, variances.mean(axis=0))
    if not ((variances > 0).all() and extra.any() and noise.any(axis=0).all()):
        return _scales(noise, variances)
    mixed = (variances + weight * variances.mean() / np.mean(extra**2) * extra**2 for weight in MIXTURE_WEIGHTS)
    return np.sqrt(min(mixed, key=lambda one: np.log(one).mean() + np.log(np.mean(noise**2 / one, axis=0)).mean()))


def _by_bin(values: Array, errors: Array, measure: Callable[[Array], float]) -> Array:
    """For each value, the measure of those with a like error, over that of all. 1 where they are too few."""
    bins, factors = np.searchsorted(ERROR_EDGES, errors), np.ones(len(ERROR_EDGES) + 1)
    whole = measure(values)
    for place in np.flatnonzero(np.bincount(bins.ravel()) >= FEWEST_IN_A_BIN) if whole > 0 else ():
        factors[place] = max(measure(values[bins == place]) / whole, 1e-3)
    return factors[bins]


def _over(values: Array, sizes: Array) -> Array:
    """An entry that never varies has the size 0."""
    return np.divide(values, sizes, out=np.zeros(values.shape), where=sizes != 0)


def _alike(rows: Array) -> list[Array]:
    """The places of the replicates, in groups by the distance from the estimate to the truth of its resamples."""
    distances = np.mean((rows[:, 2] - rows[:, 0]) ** 2, axis=1)
    n_groups = np.clip(len(rows) // FEWEST_ALIKE, 1, MOST_GROUPS_ALIKE)
    return np.array_split(np.argsort(distances, kind="stable"), n_groups)


class _PooledDraws:
    """Stands for the `Distribution` of every replicate's resamples, with the replicates along the first axis."""

    n_used = DEFAULT_RESAMPLES  # by which a full study would judge whether a bias is evident

    def __init__(self, rows: Array, level: float, rule: str, is_binned: bool) -> None:
        estimate, draw, truth, variances = rows.swapaxes(0, 1)
        columns = np.stack([estimate.T, truth.T], axis=-1)  # (entries, replicates, 2)
        columns = columns - columns.mean(axis=1, keepdims=True)
        slopes = np.linalg.pinv(columns.mT @ columns, 1e-10, hermitian=True) @ (columns.mT @ draw.T[..., None])
        self.mean = draw.mean(axis=0) + (columns @ slopes)[..., 0].T
        noise = (draw - self.mean) * np.sqrt(len(draw) / (len(draw) - 3))
        is_mixture = rule == "after_selection"
        self.scales = (
            _scales_after_selection(noise, variances, truth - estimate) if is_mixture else _scales(noise, variances)
        )
        self.noise = noise / self.scales
        if is_mixture:  # its scales are rough, which inflates the studentised noise. Keep the total variance.
            implied = np.mean(self.scales**2, axis=0) * self.noise.var(axis=0)
            self.noise = self.noise * np.sqrt(noise.var(axis=0) / np.maximum(implied, 1e-300))
        self.errors = _over(columns[..., 0].T, estimate.std(axis=0)) if is_binned else None
        if self.errors is not None:
            standardised = _over(self.noise, self.noise.std(axis=0))
            spread = _by_bin(standardised, np.abs(self.errors), lambda values: np.sqrt(np.mean(values**2)))
            self.scales, self.noise = self.scales * spread, self.noise / spread
        self.shape, self.level, self.standard_deviation = draw.shape, level, self.scales * self.noise.std(axis=0)

    def interval(self) -> tuple[Array, Array]:
        tail = (1 - order_statistic_level(self.level, len(self.noise))) / 2
        lower, upper = np.quantile(np.sort(self.noise.T), [tail, 1 - tail], axis=1)  # quicker when sorted
        if self.errors is None:
            return self.mean + self.scales * lower, self.mean + self.scales * upper
        reaches = np.stack([_over(self.noise, lower), _over(self.noise, upper)])  # the lower tail is mirrored
        factors = _by_bin(reaches, np.stack([-self.errors, self.errors]), partial(np.quantile, q=1 - tail))
        return self.mean + self.scales * lower * factors[0], self.mean + self.scales * upper * factors[1]


class Pool(NamedTuple):
    """Of one measure of one model."""

    rows: Array  # (n, 2) for a test: its statistic and a draw. (n, 4, entries) for intervals: see `Target.row`
    level: float
    rule: str = "test"
    n_entries: int = 0
    is_refined: bool = False  # a saved study says which, so that its figures stay

    @property
    def _usable(self) -> Array:
        return np.isfinite(self.rows.reshape(len(self.rows), -1).sum(axis=1))

    def _judged(self, rows: Array) -> Array:
        """(n, entries): each replicate's p-value, or whether each of its intervals holds the truth."""
        if self.rule == "test":
            n_as_large = len(rows) - np.searchsorted(np.sort(rows[:, 1]), rows[:, :1])
            return pvalue_from_count(n_as_large, len(rows))
        is_grouped = self.is_refined and self.rule == "after_selection"
        is_covered = np.empty(rows[:, 0].shape, dtype=bool)
        for group in _alike(rows) if is_grouped else [slice(None)]:
            draws = _PooledDraws(rows[group], self.level, self.rule, self.is_refined)
            lower, upper, _ = RULES[self.rule](draws, rows[group, 0], rows[group, 2])
            is_covered[group] = (lower <= 0) & (upper >= 0)
        return is_covered

    def values(self) -> Array:
        """(n,): the p-values, or the shares that are covered."""
        values, usable = np.full(len(self.rows), np.nan), self._usable
        if usable.sum() >= FEWEST:
            values[usable] = self._judged(self.rows[usable]).mean(axis=1)
        return values

    def standard_error(self) -> float:
        """Of the rate. The replicates share their pool, so it is more than that of their mean.

        A test rests on one quantile, which is too rough for the jackknife, and so its replicates are resampled.
        """
        rows = self.rows[self._usable]
        if len(rows) <= FEWEST:
            return np.nan
        if self.rule == "test":
            redraws = np.random.default_rng(0).integers(len(rows), size=(N_REDRAWS, len(rows)))
            return float(np.std([rejects(self._judged(rows[drawn]), self.level).mean() for drawn in redraws]))
        groups = np.arange(len(rows)) % N_GROUPS
        plain = self._replace(is_refined=False)
        rates = [plain._judged(rows[groups != group]).mean() for group in np.unique(groups)]
        variance = (len(rates) - 1) * np.var(rates)
        by_entry = plain._judged(rows).mean(axis=0)
        if self.n_entries > len(by_entry):  # the others might have been covered more or less
            variance += by_entry.var() / len(by_entry) * (1 - len(by_entry) / self.n_entries)
        variance += (self._judged(rows).mean() - by_entry.mean()) ** 2
        return float(np.sqrt(variance))


def rejects(pvalues: Array, confidence_level: float) -> Array:
    return np.where(np.isnan(pvalues), np.nan, pvalues <= round(1 - confidence_level, 12))
