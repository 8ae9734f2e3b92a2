"""What the error in a fit's coefficients adds to that of its forecasts."""

from __future__ import annotations

import numpy as np

from .._math import recursions
from .._math.design_matrix import with_constant
from .._math.estimation_error import Part, horizon, kernel_of, root_of
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.record import Estimates
from ..estimates.regression import Regression


def error_parts(fit: Estimates, history: Array, terms: Array, errors: Array | None = None) -> tuple[Part, ...]:
    """For a forecast from these last p rows, with these future terms, and any errors that a scenario imposes."""
    kind = kind_of(fit)
    if kind.has_errors_out_of_sample:
        return ()
    steps = horizon(fit.beta.shape[1], len(terms))
    regression = Regression(fit)
    lagged = regression.lag_covariance
    fixed = with_constant(terms[:steps], fit.trend != "n")
    beta = kind.dynamics(lagged)
    in_sample = int(kind.lost_degrees > 0)  # a sigma that is not too small needs no term for the sample
    own = np.eye(steps) * kind.n_own_coefficients * (1 + in_sample)
    kernel = fixed @ regression.term_precision @ fixed.T + in_sample * fixed.shape[1] + own
    pairs = [(np.linalg.cholesky(fit.sigma * fit.nobs / kind.residual_df), kernel)]
    if fit.lags:
        starts = (history[::-1].ravel() - fixed[0] @ regression.term_slopes)[:, None]
        starts = np.hstack([starts, root_of(lagged)]) if in_sample else starts
        pairs += [
            (root, kernel_of(beta, starts, weight, steps, errors)) for root, weight in kind.covariance_factors(lagged)
        ]
    wider = np.sqrt(_cost_of_gaps(fit))[:, None]
    return tuple(Part(recursions.responses(beta, wider * root, steps), kernel / fit.nobs) for root, kernel in pairs)


def _cost_of_gaps(fit: Estimates) -> Array:
    """(q,): the factor on the variance of each equation's coefficients.

    This is ours. An equation has only the degrees of freedom of its own observations, and a coefficient only the rows
    in which its regressor is observed too. Filled cells may tell more, so it errs on the wide side.
    """
    if fit.sample.gaps is None:
        return np.ones(fit.n_series)
    is_seen = fit.sample.observed(fit.lags).astype(float)
    together = np.maximum(is_seen.T @ is_seen, 1)
    return kind_of(fit).residual_df / observed_df(fit) * np.diag(together) * np.mean(1 / together, axis=1)


def observed_df(fit: Estimates) -> Array:
    """(q,): those of each series' own observations."""
    return np.maximum(Regression(fit).observations - kind_of(fit).lost_degrees, 1.0)
