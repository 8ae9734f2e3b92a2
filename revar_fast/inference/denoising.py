"""A process to resample from that has the dynamics of an OLS fit, less what its noise adds to them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._engine.jobs.bootstrap import Replicates
from .._math import asymptotics
from .._math.bias import cross_strength, with_pooled_own_lags, without_noise
from .._math.estimator import Spec
from .._math.stability import corrected_coefficients
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.regression import Regression
from ..resampling.corrections import ROUGH_RESAMPLES
from ..resampling.plan import Plan


@dataclass(frozen=True)
class _CrossStrength:
    spec: Spec
    shape: tuple[int, ...] = ()

    def __call__(self, replicates: Replicates) -> Array:
        lagged = asymptotics.partial_out(self.spec, replicates.moments)[0]
        return cross_strength(replicates.records["beta"], replicates.records["sigma"], lagged)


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
        mean, (strength,) = plan.pilot_means(stage, _CrossStrength(regression.spec), ROUGH_RESAMPLES)
        unbiased = fit.beta + plan.process.beta - mean
        signal = without_noise(unbiased, fit.sigma, lagged, residual_df)
        if (room := cross_strength(unbiased - signal, fit.sigma, lagged)) > 0:
            kept = float(np.clip(kept + (observed - strength) / room, 0, 1))
        beta = with_pooled_own_lags(signal, fit.sigma, lagged, residual_df) + math.sqrt(kept) * (unbiased - signal)
        beta[kind_of(fit).fixed] = 0
        plan = plan.with_coefficients(corrected_coefficients(fit.beta, fit.beta - beta, deviation))
    return plan
