"""Resampling under a null hypothesis, for tests in the OLS fit that nests another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine import batches
from .._engine.jobs.bootstrap import Replicates, Statistic
from .._kernels import bindings
from .._math import stability
from .._math.estimator import SHORT, Spec, packed_mask
from .._math.own_lag_prior import level_columns
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import is_too_persistent
from ..estimates.regression import Regression
from ..model.nesting_ols import later_own_lags
from ..model.var_fit import VARFit
from ..resampling.data_generating_process import posterior_process
from ..resampling.plan import Plan
from ..resampling.planning import plan_for_test

LEAST_SHARE_OF_UNIT_ROOTS = 0.1  # 5% tests rejected 4 to 8% in simulations on either side of it


def _with_unit_roots(beta: Array, spec: Spec) -> Array:
    """With no effect of the level of any series that is in levels. Tests reject most often there."""
    unit_roots = np.eye(*beta.shape) * spec.persistent[:, None]
    on_changes = bindings.converted_coefficients(spec, beta - unit_roots, False) * ~level_columns(spec)
    return bindings.converted_coefficients(spec, on_changes, True) + unit_roots


def with_unit_roots(fit: VARFit) -> Array:
    """beta, as persistent as the series that the fit takes to be in levels. Estimates fall short of that."""
    return _with_unit_roots(fit.beta, Regression(fit).spec) if fit.persistent else fit.beta


def instead_of_least_squares(ols: VARFit) -> Array | None:
    """Coefficients to draw from, if several series have unit roots and OLS falls far short of them.

    No correction of its bias then reaches the truth. These are the coefficients of a shrunken VAR, with those roots.
    """
    if not is_too_persistent(ols):
        return None
    has_unit_root = ols.sample.has_unit_root(ols.trend)
    if has_unit_root.mean() < LEAST_SHARE_OF_UNIT_ROOTS:
        return None
    spec = Regression(ols).spec._replace(in_levels=packed_mask(has_unit_root))
    return _with_unit_roots(posterior_process(ols).beta, spec)


def without_explosion(beta: Array, fit: VARFit) -> Array:
    """Imposing a hypothesis that is far from true can make a process explode, and every replicate overflow."""
    return beta if kind_of(fit).tolerates(beta) else stability.no_more_explosive(beta, fit.beta, fit.sigma)


@dataclass(frozen=True, eq=False)
class _InNestingOLS:
    """A statistic of each replicate's shorter OLS fit, whose columns are linear in those of the whole model."""

    statistic: Statistic
    spec: Spec
    columns: Array  # from [terms, lags, y] to the same for OLS
    nobs: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.statistic.shape

    def __call__(self, replicates: Replicates) -> Array:
        mapped = replicates.moments @ self.columns
        moments = np.concatenate([self.columns.T @ mapped[:, :-1], mapped[:, -1:]], axis=1)
        records = batches.estimate([self.spec], moments, self.nobs)
        return self.statistic(replace(replicates, records=records, moments=moments))


def plan_in_ols(fit: VARFit, ols: VARFit, n_resamples: int | None, rng: Any, scheme: str) -> Plan:
    """For an OLS fit with all the fit's lags. It has the fit's weights, so replicates estimate them as the fit did."""
    return plan_for_test(ols, n_resamples, rng, scheme=scheme, weighted_as=fit)


def plan_in_whole_model(
    fit: VARFit,
    ols: VARFit,
    equations: Sequence[int],
    beta: Array,
    statistic: Statistic,
    n_resamples: int | None,
    rng: Any,
    scheme: str,
) -> tuple[Plan, Statistic]:
    """For draws of a statistic of `ols`, which has fewer lags than the fit, in samples whose truth is beta."""
    whole, spec = Regression(fit).spec, Regression(ols).spec
    k, q = whole.n_terms, fit.n_series
    columns = np.zeros((whole.n_columns, spec.n_columns))
    columns[:k, :k], columns[-q:, -q:] = np.eye(k), np.eye(q)
    columns[k : k + q * ols.lags, spec.n_terms : -q] = np.eye(q * ols.lags)
    if spec.n_terms > k:
        columns[k:-q, k : spec.n_terms] = later_own_lags(fit, ols.lags, equations)
    # Only the replicates' moments are wanted, so they get the cheapest estimator.
    cheapest = whole._replace(
        own_order=1, shared_lags=0, rank=0, envelope_dim=0, effort=SHORT, zeros=b"", in_levels=b""
    )
    plan = plan_for_test(fit, n_resamples, rng, scheme=scheme, bias_correction=False)
    plan = replace(
        plan.under_null(without_explosion(beta, fit)), refit=plan.refit._replace(specs=(cheapest,), start=None)
    )
    return plan, _InNestingOLS(statistic, spec, columns, fit.nobs)
