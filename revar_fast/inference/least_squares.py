"""Tests on the OLS fit of a model's data, which hold whether or not its restrictions do."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import asymptotics
from .._math.arrays import inverse
from .._math.bias import corrected_coefficients, persistence
from .._math.estimator import Spec
from .._math.exclusion import Block, Linear, block_test
from .._math.wilks import RaoF, rao_f
from .._system.types import Array
from ..model.assembly import unrestricted
from ..model.intervals import warn_about_persistence
from ..model.replication import Plan, coefficient_bias, make_plan, seed_or_default
from ..model.result import VARFit
from ..model.world import unrestricted_world, with_coefficients
from .outcome import HypothesisTest, resampled_pvalue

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
        fits = zip(
            *(part.reshape(math.prod(part.shape[:-2]), *part.shape[-2:]) for part in (beta, sigma, inverse(lagged))),
            strict=True,
        )
        distance = np.reshape([self.hypothesis.distance(*one) for one in fits], beta.shape[:-2])
        return rao_f(-np.log1p(distance), 1, len(self.hypothesis.target), df)

    def of(self, law: RaoF) -> Array:
        # The statistic breaks ties among p-values that underflow.
        return -np.log(np.maximum(law.pvalue, 1e-300)) + law.statistic * (law.pvalue < 1e-300)

    def __call__(self, replicates: Replicates) -> Array:
        return self.of(self.law(replicates.records["beta"], replicates.records["sigma"], replicates.moments))


def distortion(ols: VARFit, df: int) -> float:
    """About how far the statistic's mean exceeds that of its F law, which takes the lags as fixed, in deviations."""
    return 2 * abs(persistence(ols.beta)) / ols.nobs * math.sqrt(df / 2)


def under_the_null(plan: Plan, ols: VARFit, hypothesis: Block | Linear) -> Plan:
    """Drawing from the restricted estimate less its bias, on which the statistic's law depends most.

    That bias is measured under the null, where it is not that of OLS, and then again nearer the truth.
    """
    precision, deviation = inverse(asymptotics.partial_out(ols._spec, ols._moments)[0]), np.sqrt(np.diag(ols.sigma))
    imposed = partial(hypothesis.imposed, sigma=ols.sigma, precision=precision)
    restricted = imposed(ols.beta)
    plan = replace(plan, world=unrestricted_world(ols, restricted))
    for stage in (1, 2):
        bias = imposed(plan.world.beta + coefficient_bias(plan, stage)) - plan.world.beta
        beta = imposed(corrected_coefficients(restricted, bias, deviation))
        plan = replace(plan, world=with_coefficients(ols, plan.world, beta))
    return plan


def least_squares_test(
    fit: VARFit, hypothesis: Block | Linear, null: str, kind: str, n_resamples: int | None, rng: Any, rank: int = 0
) -> HypothesisTest:
    ols = unrestricted(fit)
    evidence = _Evidence(hypothesis, ols._spec, ols.nobs, rank)
    law = evidence.law(ols.beta, ols.sigma, ols._moments)
    is_block = isinstance(hypothesis, Block)
    method = "Rao's F for Wilks' lambda" if is_block else "the F law"
    method += "" if ols is fit else " in the OLS fit"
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
    has_law = isinstance(hypothesis, Block) or hypothesis.weights.any(axis=(0, 2)).sum() == 1
    if has_law and kind == "normal" and n_resamples is None and rng is None and distortion(ols, test.df) < TOLERABLE:
        return test

    if test.df > ols.n_series * ols.lags:
        warn_about_persistence(ols, "a test of a large block may reject too often")
    plan = make_plan(ols, n_resamples, seed_or_default(rng), scheme=SCHEME_BY_KIND.get(kind, "residual"))
    draws = under_the_null(plan, ols, hypothesis).draws(evidence)
    method = f"{len(draws)} {plan.scheme} resamples under the null of {method}"
    return replace(test, pvalue=resampled_pvalue(float(evidence.of(law)), draws), method=method)
