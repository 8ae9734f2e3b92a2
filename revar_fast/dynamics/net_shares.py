"""Variance shares, net of what the noise in a fit alone would give each shock."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input import checks
from .._math import share_noise
from .._system.blas import single_threaded_blas
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import is_too_persistent
from ..estimates.regression import Regression
from ..model.var_fit import VARFit
from .shares import Shares, explained

# The share of the variances from noise in beta, beyond which a first-order correction is too rough. With many
# persistent series the bias of their own lags adds as much again.
MOST_NOISE, MOST_NOISE_IF_PERSISTENT = 0.5, 0.15
MANY_SERIES = 0.05  # for each row


def wants_net_shares(fit: VARFit, options: dict[str, Any], n_resamples: int | None) -> bool:
    """`bias_correction` is also an option of bands. Without those it is taken out of the options."""
    wanted = options.get("bias_correction") if n_resamples else options.pop("bias_correction", None)
    return (wanted is None or checks.flag(wanted, "bias_correction")) and not fit._is_exact


def _less_noise_in_beta(fit: VARFit, impact: Array, steps: int) -> Array:
    """A square is too large by the variance of an unbiased estimate, and too small by that of a posterior."""
    kind = kind_of(fit)
    parts = explained(fit.beta, impact, steps)
    if not fit.lags:
        return parts
    lagged = Regression(fit).lag_covariance
    factors = [(root, weight / fit.nobs) for root, weight in kind.covariance_factors(lagged)]
    near = min(steps, share_noise.HORIZON)
    noise = share_noise.noise_of_coefficients(kind.dynamics(lagged), factors, impact, near)
    totals = parts.sum(axis=-1, keepdims=True)
    later = noise[-1] * totals[near:] / np.maximum(totals[near - 1], 1e-300)
    sign = -1 if kind.lost_degrees else 1
    is_ruled_out = (parts[-1] <= 1e-20 * totals[-1]) & kind.fixed.any(axis=1, keepdims=True)  # by the zeros
    return parts + sign * np.concatenate([noise, later]) * ~is_ruled_out


def _most_noise(fit: VARFit) -> float:
    has_many = fit.n_series > MANY_SERIES * fit.nobs
    return MOST_NOISE_IF_PERSISTENT if has_many and is_too_persistent(fit) else MOST_NOISE


def _net_parts(fit: VARFit, statistic: Shares) -> tuple[Array, Array]:
    """(steps, q, every shock), and the whole variances (steps, q, 1)."""
    shocks, steps = statistic.shocks, statistic.shape[1]
    root = shocks.cholesky(fit.sigma)  # in which an exogenous block comes first
    whole = _less_noise_in_beta(fit, root, steps).sum(axis=-1, keepdims=True)
    noise = np.mean(1 - whole[-1, :, 0] / explained(fit.beta, root, steps)[-1].sum(axis=-1))
    if noise > _most_noise(fit) or whole.min() <= 0:
        raise ValueError(
            f"noise in the coefficients gives about {min(noise, 1):.0%} of these forecast error variances, which is "
            "too much to take out. Use preset='analysis', or fewer lags, series or steps. bias_correction=False "
            "gives the textbook's shares, with the noise in them"
        )
    parts = _less_noise_in_beta(fit, statistic.impact(fit.beta, fit.sigma), steps)
    residual_df = kind_of(fit).residual_df
    n_earlier = shocks.n_partialled_out(fit)
    if shocks.kind == "generalized":
        parts = share_noise.net_of_single_shocks(parts, whole, residual_df)
    elif sorted(n_earlier) == list(range(fit.n_series)):
        order = np.argsort(n_earlier)
        parts[..., order] = share_noise.net_of_ordered_shocks(parts[..., order], residual_df)
    return parts, whole


def net_shares(fit: VARFit, statistic: Shares) -> Array:
    """(q, steps, shocks). What was taken out of small shares can leave them negative, so the others make that good."""
    with single_threaded_blas():
        parts, whole = _net_parts(fit, statistic)
    q = fit.n_series
    if parts.shape[-1] < q:
        shares = np.clip(parts / whole, 0, 1)
    else:
        is_own = np.eye(q, dtype=bool)  # the share of a series' own shock is no noise, and does not pay for the others'
        others = share_noise.without_negatives(parts[:, ~is_own].reshape(len(parts), q, q - 1))
        parts[:, ~is_own] = others.reshape(len(parts), -1)
        parts = np.maximum(parts, 0)
        is_unscaled = statistic.shocks.kind == "generalized" and not statistic.normalize
        shares = np.minimum(parts / (whole if is_unscaled else parts.sum(axis=-1, keepdims=True)), 1)
    return np.ascontiguousarray(statistic.shocks.among(shares).swapaxes(0, 1))
