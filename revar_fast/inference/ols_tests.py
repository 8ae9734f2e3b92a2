"""Tests on the OLS fit of a model's data, which hold whether or not its restrictions do."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import asymptotics, stability
from .._math.arrays import inverse
from .._math.bias import persistence
from .._math.estimator import Spec
from .._math.exclusion import Block, Linear, block_test
from .._math.wilks import RaoF, rao_f
from .._system.types import Array
from ..estimates.regression import Regression
from ..estimates.volatility import EVENED
from ..model.nesting_ols import describe_ols, nesting_ols
from ..model.var_fit import VARFit
from ..reports.outcome import HypothesisTest, calibrated
from ..resampling.completion import completed_for_a_test
from ..resampling.corrections import without_bias_in_its_process
from ..resampling.plan import Plan
from ..resampling.planning import count_resamples
from .nesting import (
    instead_of_least_squares,
    plan_in_ols,
    plan_in_whole_model,
    with_unit_roots,
    without_explosion,
)

TOLERABLE = 0.1  # a distortion that raises a size of 5% to about 6%
SCHEME_BY_KIND = {"robust": "wild", "hac": "wild"}


@dataclass(frozen=True)
class _Evidence:
    """Against a hypothesis, on a scale that grows with it."""

    hypothesis: Block | Linear
    spec: Spec
    nobs: int
    rank: int
    shape: tuple[int, ...] = ()

    def law(self, beta: Array, sigma: Array, moments: Array) -> RaoF:
        lagged = asymptotics.partial_out(self.spec, moments)[0]
        df = self.spec.residual_df(self.nobs)
        if isinstance(self.hypothesis, Block):
            return block_test(self.hypothesis, beta, sigma, lagged, df, self.rank)
        count = math.prod(beta.shape[:-2])
        fits = zip(*(part.reshape(count, *part.shape[-2:]) for part in (beta, sigma, inverse(lagged))), strict=True)
        distance = np.reshape([self.hypothesis.distance(*one) for one in fits], beta.shape[:-2])
        return rao_f(-np.log1p(distance), 1, len(self.hypothesis.target), df)

    def of(self, law: RaoF) -> Array:
        # The statistic breaks ties among p-values that underflow.
        return -np.log(np.maximum(law.pvalue, 1e-300)) + law.statistic * (law.pvalue < 1e-300)

    def __call__(self, replicates: Replicates) -> Array:
        return self.of(self.law(replicates.records["beta"], replicates.records["sigma"], replicates.moments))


def weighting_of(kind: str) -> str:
    """For the `method` of a test."""
    return EVENED if kind in SCHEME_BY_KIND else ""


def distortion(ols: VARFit, df: int) -> float:
    """About how far the statistic's mean exceeds that of its F law, in standard deviations of that law.

    This approximation is ours. The F law takes the lags as fixed. Their randomness raises the mean by a share of about
    2 / T times the sum of r^2 / (1 - r^2) over the roots r, and the law's deviation is sqrt(2 / df).
    """
    return 2 * abs(persistence(ols.beta)) / ols.nobs * math.sqrt(df / 2)


def _nearest_null(hypothesis: Block | Linear, beta: Array, fit: VARFit) -> Array:
    """beta, changed as little as the hypothesis allows, in standard deviations."""
    variances = np.diag(fit.sigma)
    return hypothesis.imposed(beta, np.diag(variances), np.diag(np.tile(1 / variances, fit.lags)))


def completed_under(hypothesis: Block | Linear, fit: VARFit) -> tuple[VARFit, str]:
    """The fit of a complete sample, whose missing cells are drawn under the hypothesis; and a note on that."""
    return completed_for_a_test(fit, len(hypothesis.equations), partial(_nearest_null, hypothesis, fit=fit))


def under_the_null(plan: Plan, ols: VARFit, hypothesis: Block | Linear) -> Plan:
    """Drawing from the restricted estimate less its bias, on which the statistic's law depends most.

    That bias is measured under the null, where it is not that of OLS.
    """
    beta = instead_of_least_squares(ols)
    if beta is not None:
        return plan.under_null(stability.no_more_explosive(_nearest_null(hypothesis, beta, ols), beta, ols.sigma))
    precision = Regression(ols).lag_precision
    imposed = partial(hypothesis.imposed, sigma=ols.sigma, precision=precision)
    restricted = imposed(ols.beta)
    if (damped := without_explosion(restricted, ols)) is not restricted:
        restricted = imposed(damped)
    return without_bias_in_its_process(plan.under_null(restricted), restricted, imposed)


def least_squares_test(
    fit: VARFit,
    hypothesis: Block | Linear,
    null: str,
    kind: str,
    n_resamples: int | None,
    rng: Any,
    rank: int = 0,
    least_lags: int = 1,
) -> HypothesisTest:
    """The lags beyond `least_lags` are tested as far as the OLS fit has them."""
    ols = nesting_ols(fit, hypothesis.equations, least_lags)
    whole, hypothesis = hypothesis, hypothesis.within(ols.beta.shape[1])
    regression = Regression(ols)
    evidence = _Evidence(hypothesis, regression.spec, ols.nobs, rank)
    law = evidence.law(ols.beta, ols.sigma, regression.moments)
    method = "Rao's F for Wilks' lambda" if isinstance(hypothesis, Block) else "the F law"
    if ols is not fit:
        method += f" in {describe_ols(ols, fit)}"
    if isinstance(hypothesis, Block) and law.df < len(hypothesis.equations) * len(hypothesis.regressors):
        method += f", along the {rank} most predictable directions and in all, which share the level"
    test = HypothesisTest(
        statistic=float(law.statistic),
        df=int(law.df),
        pvalue=float(law.pvalue),
        null=null,
        method=method,
        df_denominator=float(law.df_denominator),
    )
    has_law = isinstance(hypothesis, Block) or len(hypothesis.equations) == 1
    is_tried = rng is None and count_resamples(n_resamples, may_be_pooled=True) == 1  # by a study, before it starts
    asks_to_resample = kind != "normal" or not (is_tried or (n_resamples is None and rng is None))
    has_law &= fit.law is None  # it takes the weights as known
    if has_law and not asks_to_resample and ols.lags == fit.lags and distortion(ols, test.df) < TOLERABLE:
        return test

    scheme = SCHEME_BY_KIND.get(kind, "residual")
    if ols.lags < fit.lags or fit.persistent:
        beta = _nearest_null(whole, with_unit_roots(fit), fit)
        plan, statistic = plan_in_whole_model(fit, ols, whole.equations, beta, evidence, n_resamples, rng, scheme)
        draws = plan.draws(statistic)
    else:
        draws = under_the_null(plan_in_ols(fit, ols, n_resamples, rng, scheme), ols, hypothesis).draws(evidence)
    source = f"{scheme} resamples under the null of {method}{weighting_of(kind)}"
    return calibrated(test, draws, source, float(evidence.of(law)))
