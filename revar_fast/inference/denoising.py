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
from ..estimates.regression import Regression
from ..resampling.data_generating_process import with_coefficients
from ..resampling.plan import Plan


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
    """The plan, drawing from beta = signal + sqrt(k) (unbiased - signal).

    This is ours. The portmanteau statistic grows with persistence, which OLS both understates and invents out of noise.
    `unbiased` is the OLS estimate less its bootstrap bias, and `signal` its own lags and the directions that stand out
    of the noise. Many weak directions together matter too, so the share k of the rest is set, in three steps, to make
    the replicates' cross lags as strong as the data's.
    """
    fit, kept = plan.fit, 1.0
    regression = Regression(fit)
    lagged = regression.lag_covariance
    deviation = np.sqrt(np.diag(fit.sigma))
    residual_df = fit.nobs - regression.degrees_used
    observed = cross_strength(fit.beta, fit.sigma, lagged)
    for stage in (1, 2, 3):
        mean = plan.rough_mean(_Pilot(regression.spec, (fit.beta.size + 1,)), stage)
        unbiased = fit.beta + plan.process.beta - mean[:-1].reshape(fit.beta.shape)
        signal = without_noise(unbiased, fit.sigma, lagged, residual_df)
        if (room := cross_strength(unbiased - signal, fit.sigma, lagged)) > 0:
            kept = float(np.clip(kept + (observed - mean[-1]) / room, 0, 1))
        beta = with_pooled_own_lags(signal, fit.sigma, lagged, residual_df) + math.sqrt(kept) * (unbiased - signal)
        beta[regression.spec.fixed] = 0
        beta = corrected_coefficients(fit.beta, fit.beta - beta, deviation)
        plan = replace(plan, process=with_coefficients(fit, plan.process, beta))
    return plan
