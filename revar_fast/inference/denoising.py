"""A process to resample from that has the dynamics of an OLS fit, less what its noise adds to them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import asymptotics
from .._math.bias import corrected_coefficients, cross_strength, with_pooled_own_lags, without_noise
from .._math.estimator import Spec
from .._system.types import Array
from ..model.replication import Plan
from ..model.world import degrees_used, with_coefficients


@dataclass(frozen=True)
class _Pilot:
    """beta, and then the strength of its cross lags."""

    spec: Spec
    shape: tuple[int, ...]

    def __call__(self, replicates: Replicates) -> Array:
        beta, lagged = replicates.records["beta"], asymptotics.partial_out(self.spec, replicates.moments)[0]
        strength = cross_strength(beta, replicates.records["sigma"], lagged)
        return np.column_stack([beta.reshape(len(beta), self.shape[0] - 1), strength])


def denoised(plan: Plan) -> Plan:
    """The portmanteau statistic grows with persistence, which OLS both understates and invents out of noise.

    Own lags and the directions that stand out are kept. The rest is scaled until replicates show as much of it as the
    data do, since many weak directions together matter too.
    """
    fit, kept = plan.fit, 1.0
    lagged = asymptotics.partial_out(fit._spec, fit._moments)[0]
    deviation, residual_df = np.sqrt(np.diag(fit.sigma)), fit.nobs - degrees_used(fit._spec)
    observed = cross_strength(fit.beta, fit.sigma, lagged)
    for stage in (1, 2, 3):
        mean = plan.rough_mean(_Pilot(fit._spec, (fit.beta.size + 1,)), stage)
        unbiased = fit.beta + plan.world.beta - mean[:-1].reshape(fit.beta.shape)
        signal = without_noise(unbiased, fit.sigma, lagged, residual_df)
        if (room := cross_strength(unbiased - signal, fit.sigma, lagged)) > 0:
            kept = float(np.clip(kept + (observed - mean[-1]) / room, 0, 1))
        beta = with_pooled_own_lags(signal, fit.sigma, lagged, residual_df) + math.sqrt(kept) * (unbiased - signal)
        beta = corrected_coefficients(fit.beta, fit.beta - beta, deviation)
        plan = replace(plan, world=with_coefficients(fit, plan.world, beta))
    return plan
