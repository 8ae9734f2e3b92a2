"""The likelihood-ratio test of a fit's zeros."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine import batches
from .._engine.jobs.bootstrap import Replicates
from .._math import estimator
from .._math.estimator import Spec
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from ..estimates.regression import Regression
from ..estimates.volatility import EVENED, volatility_changes, with_even_volatility
from ..resampling.completion import completed_for_a_test
from ..resampling.corrections import without_bias_in_its_process
from ..resampling.planning import plan_for_test
from .outcome import HypothesisTest, calibrated, chi_squared_test


@dataclass(frozen=True)
class _LikelihoodRatio:
    unrestricted: Spec
    nobs: int
    shape: tuple[int, ...] = ()

    def __call__(self, replicates: Replicates) -> Array:
        free = batches.estimate([self.unrestricted], replicates.moments, self.nobs)
        return self.nobs * (replicates.records["log_det"] - free["log_det"])


def likelihood_ratio_test(fit: Estimates, n_resamples: int | None, rng: Any) -> HypothesisTest:
    """Against OLS. The statistic's law depends on how persistent the series are, which the fit understates."""
    if not (fixed := kind_of(fit).fixed).any():
        raise ValueError("this fit has no zeros to test; give zeros= to rv.fit, or use rv.granger_test")
    if not fit.is_maximum_likelihood:
        raise ValueError("the likelihood ratio does not hold for a preset, which shrinks; use rv.granger_test")
    if fit.sample.gaps is not None:
        completed, note = completed_for_a_test(fit)
        return likelihood_ratio_test(completed, n_resamples, rng)._noting(note)
    scheme, weighting = "residual", ""
    if volatility_changes(fit):
        fit = with_even_volatility(fit)
        scheme, weighting = "wild", EVENED
    regression = Regression(fit)
    statistic = _LikelihoodRatio(regression.spec._replace(zeros=b""), fit.nobs)
    free = estimator.estimate_or_refuse(statistic.unrestricted, regression.moments, fit.nobs)
    observed = fit.nobs * (np.linalg.slogdet(fit.sigma)[1] - free["log_det"])
    test = chi_squared_test(observed, fixed.sum(), "the restricted coefficients are zero")
    plan = without_bias_in_its_process(plan_for_test(fit, n_resamples, rng, scheme=scheme), fit.beta)
    return calibrated(
        test, plan.draws(statistic), f"{scheme} resamples of the likelihood ratio under the null{weighting}"
    )
