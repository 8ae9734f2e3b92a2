"""The kinds of shock, as matrices of responses on impact. Estimates may have leading axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._engine.runner import stream_key
from .._input import checks
from .._math.arrays import diagonal
from .._math.recursions import level_map
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import default_order, describe_exogeneity
from ..estimates.refusals import require_effects, require_long_run
from ..exceptions import IdentificationWarning, warn
from ..model.var_fit import VARFit, check_fit
from ..resampling.planning import seed_or_default
from .identification.function import FunctionRule
from .identification.instrument import Instrument, InstrumentRule
from .identification.matrices import MatrixRule, ShortRun, ShortRunRule
from .identification.signs import SignRule, Signs

ORTHOGONAL = ("cholesky", "long_run")
SPLITTING = (*ORTHOGONAL, "short_run")  # they split Sigma into a shock for each series
Rule = InstrumentRule | SignRule | MatrixRule | ShortRunRule


def _rule(shock: Any, fit: VARFit, options: dict[str, Any]) -> tuple[str, Rule]:
    if isinstance(shock, Instrument):
        return "instrument", InstrumentRule.checked(shock, fit)
    if isinstance(shock, ShortRun):
        return "short_run", ShortRunRule.checked(shock, fit)
    if isinstance(shock, Signs):
        key = stream_key(seed_or_default(options.get("rng")))
        return "signs", SignRule.checked(shock, fit, key, checks.count_jobs(options.get("n_jobs")))
    return "given", (FunctionRule if callable(shock) else MatrixRule).checked(shock, fit)


@dataclass(frozen=True)
class Shocks:
    kind: str
    order: tuple[int, ...]
    rule: Rule | None = None
    columns: tuple[int, ...] | None = None  # the shocks that were asked for
    size: float | None = None
    anchors: tuple[int, ...] | None = None  # the series on which each has that size; without them it is a factor
    names: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls, fit: VARFit, kind: Any, order: Any, allowed: tuple[str, ...], options: dict[str, Any], wanted: Any = None
    ) -> Shocks:
        names = check_fit(fit).names
        require_effects(fit)
        rule = None
        if isinstance(kind, str | None):
            kind = checks.choice("generalized" if kind == "generalised" else kind, "shock", allowed)
        else:
            kind, rule = _rule(kind, fit, options)
        if order is not None and kind not in ORTHOGONAL:
            raise ValueError(f"shock={kind!r} does not depend on an order; leave it out")
        positions = [] if order is None else checks.positions(order, names, "order")
        positions += [i for i in default_order(fit) if i not in positions]
        if kind == "long_run":
            require_long_run(fit, positions[:-1])
        if kind in SPLITTING and kind_of(fit).fixed.any():
            doubt = describe_exogeneity(fit, cls(kind, tuple(positions), rule).impact(fit.beta, fit.sigma))
            if doubt:
                warn(doubt, IdentificationWarning)
        labels = (names[rule.target],) if isinstance(rule, InstrumentRule) else getattr(rule, "names", names)
        if wanted is None:
            return cls(kind, tuple(positions), rule, names=labels)
        columns = tuple(checks.positions(wanted, labels, "shocks"))
        return cls(kind, tuple(positions), rule, columns, names=tuple(labels[j] for j in columns))

    def sized(self, size: Any, fit: VARFit) -> Shocks:
        if size is None:
            return self
        if self.kind == "signs" and not isinstance(size, Mapping):
            raise ValueError(f"a shock of Signs has no series of its own; name one, as in size={{'rate': {size}}}")
        anchors = None if self.kind in ("signs", "given") else tuple(map(fit.names.index, self.names))
        if isinstance(size, Mapping):
            if len(size) != 1:
                raise ValueError("size is a number, or {series: impact} for one series")
            anchors = tuple(checks.positions(list(size), fit.names, "size")) * len(self.names)
            (size,) = size.values()
        if not 0 < abs(checks.number(size, "size")) < np.inf:
            raise ValueError(f"size must be finite and not zero, not {size}")
        if isinstance(self.rule, SignRule) and anchors:
            signs = self.among(self.rule.table[:, anchors[0]])
            if 0 not in self.rule.steps or not np.all(np.abs(signs) == 1):
                raise ValueError(f"size needs the sign of {fit.names[anchors[0]]!r} on impact, in each shock of Signs")
        if anchors:
            moves = self.impact(fit.beta, fit.sigma) / np.sqrt(np.diag(fit.sigma))[:, None]
            for name, anchor, column in zip(self.names, anchors, np.abs(moves.T), strict=True):
                if column[anchor] <= 1e-12 * column.max():
                    raise ValueError(
                        f"size cannot scale the shock {name!r}: it does not move {fit.names[anchor]!r} on impact"
                    )
        return replace(self, size=float(size), anchors=anchors)

    @property
    def is_in_deviations(self) -> bool:
        """Whether the shocks grow with sigma."""
        grows = self.rule.grows_with_sigma if isinstance(self.rule, MatrixRule) else self.kind != "unit"
        return grows and self.anchors is None

    def size_factors(self, fit: VARFit) -> Array | float:
        """To their true size: sqrt(T / (T - k - j)), for k coefficients in each equation and j shocks taken out."""
        if fit._is_exact or not self.is_in_deviations:
            return 1.0
        degrees = kind_of(fit).residual_df - self.among(self.n_partialled_out(fit))
        return np.sqrt(fit.nobs / np.maximum(degrees, 1))

    def n_partialled_out(self, fit: VARFit) -> Array:
        """For every shock, the number of others that were regressed out of it. A matrix shows that by its zeros."""
        if self.kind in ORTHOGONAL:
            return np.argsort(self.order)
        if isinstance(self.rule, ShortRunRule):
            return np.sum(np.isnan(self.rule.pattern) & ~np.eye(fit.n_series, dtype=bool), axis=(0, 2))
        impact = self.every_impact(fit.beta, fit.sigma)
        return np.sum(impact == 0, axis=0) * isinstance(self.rule, MatrixRule)

    @property
    def depends_on_sigma(self) -> bool:
        return self.kind not in ("unit", "given") or isinstance(self.rule, FunctionRule)

    @property
    def report(self) -> Any:
        return self.rule and self.rule.report

    def describe(self, names: tuple[str, ...]) -> str:
        """The order or the restrictions, for a table."""
        if isinstance(self.rule, SignRule | ShortRunRule):
            return self.rule.describe(names)
        if self.kind not in ORTHOGONAL:
            return ""
        ordered = [names[i] for i in self.order]
        how = (
            "moves an earlier series on impact"
            if self.kind == "cholesky"
            else "has a summed effect on an earlier series"
        )
        return f"No shock {how}, in the order {', '.join(ordered)}."

    def among(self, values: Array) -> Array:
        """The shocks that were asked for, along the last axis."""
        return values if self.columns is None else values[..., self.columns]

    def cholesky(self, covariance: Array) -> Array:
        """Triangular in the chosen order, with rows and columns put back in the user's."""
        order = list(self.order)
        if order == sorted(order):
            return np.linalg.cholesky(covariance)
        back = np.argsort(self.order)
        return np.linalg.cholesky(covariance[..., order, :][..., order])[..., back, :][..., back]

    def sizes(self, estimates: Any, replicates: Replicates | None = None) -> Array:
        """(..., shocks): a positive number to which each column is proportional, as far as sigma decides that."""
        sigma = estimates["sigma"]
        deviation = np.sqrt(diagonal(sigma))
        if not self.is_in_deviations or self.kind == "signs":
            return np.ones((*sigma.shape[:-2], len(self.names)))
        if self.rule is not None:
            impact = self.rule.impact(estimates["beta"], sigma, replicates)
            if isinstance(self.rule, InstrumentRule):
                return impact[..., self.rule.target, :]
            if isinstance(self.rule, FunctionRule):
                return self.among(self.rule.sizes(impact))
            own = np.abs(diagonal(impact))
            return self.among(np.where(own > 1e-9 * deviation, own, deviation))
        if self.kind == "long_run":
            deviation = np.ones_like(deviation) * np.exp(np.log(deviation).mean(axis=-1, keepdims=True))
        return self.among(diagonal(self.cholesky(sigma)) if self.kind == "cholesky" else deviation)

    def _reflected_impact(self, beta: Array, estimate: Array, drawn: Array, replicates: Replicates) -> Array:
        """Of the shocks that were asked for, under a Sigma that errs from the estimate opposite to the drawn one.

        With L the true Cholesky factor, inv(L) L-hat has one law whatever L is. So if L* comes from the drawn Sigma,
        L-hat inv(L*) L-hat is a draw of L, with the degrees of freedom that each shock lost restored. The same goes for
        any other way of splitting Sigma into q shocks. Shocks that need no such split lose none.
        """
        if self.kind not in SPLITTING:
            return self.among(self.every_impact(beta, drawn, replicates))
        at_estimate = self.every_impact(beta, estimate)
        at_drawn = self.every_impact(beta, drawn)
        if self.kind == "cholesky":  # then it is triangular already, but for rounding
            places = np.argsort(self.order)
            impact = at_estimate @ np.linalg.solve(at_drawn, self.among(at_estimate))
            return np.where(places[:, None] >= self.among(places), impact, 0)
        root = at_estimate @ np.linalg.solve(at_drawn, at_estimate)
        return self.among(self.every_impact(beta, root @ root.mT, replicates))

    def drawn_impact(self, beta: Array, sigma: Array, replicates: Replicates | None) -> Array:
        """As `impact`, but a Sigma that was drawn, and not estimated again, is turned round."""
        if replicates is None or replicates.reweighted is None:
            return self.impact(beta, sigma, replicates)
        estimate = replicates.reweighted.estimate
        if isinstance(self.rule, FunctionRule):
            return self.resized(self.among(self.rule.reflected(beta, estimate, sigma, replicates)))
        return self.resized(self._reflected_impact(beta, estimate, sigma, replicates))

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None = None) -> Array:
        """(..., q, shocks)."""
        return self.resized(self.among(self.every_impact(beta, sigma, replicates)))

    def resized(self, impact: Array) -> Array:
        if self.anchors is not None:
            impact = impact / impact[..., self.anchors, range(len(self.anchors))][..., None, :]
        return impact if self.size is None else impact * self.size

    def every_impact(self, beta: Array, sigma: Array, replicates: Replicates | None = None) -> Array:
        if self.rule is not None:
            return self.rule.impact(beta, sigma, replicates)
        if self.kind == "unit":
            return np.broadcast_to(np.eye(sigma.shape[-1]), sigma.shape)
        if self.kind == "generalized":
            return sigma / np.sqrt(diagonal(sigma))[..., None, :]
        if self.kind == "cholesky":
            return self.cholesky(sigma)
        # Rotate a root of sigma until its long-run effects are triangular; QR does so even near a unit root.
        root = np.linalg.cholesky(sigma)
        rotation, triangle = np.linalg.qr(np.linalg.solve(level_map(beta), root)[..., list(self.order), :].mT)
        return (root @ rotation * np.sign(diagonal(triangle))[..., None, :])[..., np.argsort(self.order)]


def shock_covariance(impact: Array, sigma: Array) -> Array:
    """Of the shocks that best explain the errors through these columns."""
    return np.linalg.inv(impact.mT @ np.linalg.solve(sigma, impact))


def check_separate(shocks: Shocks, sigma: Array, uncorrelated: bool) -> None:
    """A decomposition asks more of the user's own matrix than responses do."""
    if not isinstance(shocks.rule, MatrixRule):
        return
    whitened = np.linalg.solve(np.linalg.cholesky(sigma), shocks.rule.matrix)
    unit = whitened / np.maximum(np.linalg.norm(whitened, axis=0), 1e-300)
    if np.linalg.matrix_rank(unit, 1e-7) < unit.shape[1]:
        raise ValueError("the columns of the impact matrix must be linearly independent")
    if uncorrelated and (overlap := np.abs(np.triu(unit.T @ unit, 1)).max()) > 0.01:
        warn(
            f"the shocks of this impact matrix are correlated in this fit, by up to {overlap:.2f}, and shares "
            "ignore that",
            IdentificationWarning,
        )
