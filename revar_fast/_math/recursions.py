"""Short recursions of a VAR, for forecasts and responses. Arrays may have leading axes, one entry per replicate."""

import numpy as np

from .._kernels import bindings
from .._system.types import Array
from .arrays import lag_matrix, single
from .transforms import InLevels

WORTH_SINGLE_PRECISION = 256  # entries in one step of the responses


def propagate(beta: Array, inputs: Array, history: Array | None = None) -> Array:
    """The paths y_t = beta x_t + inputs_t, for inputs (..., steps, q, paths), from a like history of p rows or zero."""
    q, lags = beta.shape[-2], beta.shape[-1] // beta.shape[-2]
    steps, width = inputs.shape[-3], inputs.shape[-1]
    batch = np.broadcast_shapes(beta.shape[:-2], inputs.shape[:-3])
    # Stored newest first, so that the lags of each step are one slice.
    path = np.zeros((*batch, steps + lags, q, width))
    path[..., :steps, :, :] = inputs[..., ::-1, :, :]
    if history is not None:
        path[..., steps:, :, :] = history[..., ::-1, :, :]
    for t in range(steps - 1, -1, -1):
        path[..., t, :, :] += beta @ path[..., t + 1 : t + 1 + lags, :, :].reshape(*batch, q * lags, width)
    return path[..., :steps, :, :][..., ::-1, :, :]


def responses(beta: Array, impact: Array, count: int) -> Array:
    """(..., count, q, shocks): the responses at horizons 0 to count - 1 to the columns of impact."""
    (q, n), width = beta.shape[-2:], impact.shape[-1]
    batch = np.broadcast_shapes(beta.shape[:-2], impact.shape[:-2]) if beta.ndim + impact.ndim > 4 else ()
    if beta.shape[:-2] != batch:
        beta = np.broadcast_to(beta, (*batch, q, n))
    path = (np.empty if n else np.zeros)((*batch, count * q, width))
    path[..., -q:, :] = impact
    if n and path.size:
        bindings.fill_responses(np.ascontiguousarray(beta).reshape(-1, q, n), path.reshape(-1, count * q, width))
    return path.reshape(*batch, count, q, width)[..., ::-1, :, :]


def drawn_responses(betas: Array, impacts: Array, count: int, units: Array) -> Array:
    """`responses` for a stack of random draws, beside whose noise the rounding of single precision is nothing.

    That halves the time of a large model. `units` (q,) are the series' own, so that nothing leaves its range.
    """
    n_draws, q, n = betas.shape
    width = impacts.shape[-1]
    if q * width < WORTH_SINGLE_PRECISION or not n:
        return responses(betas, impacts, count)
    impacts = np.broadcast_to(impacts, (n_draws, q, width))
    sizes = np.abs(impacts / units[:, None]).max(axis=1, keepdims=True)
    scales = units[:, None] * np.where(sizes > 0, sizes, 1)
    coefs = single(betas * (np.tile(units, n // q) / units[:, None]))
    path = np.empty((n_draws, count * q, width), np.float32)  # newest first, so that the lags of a step are one slice
    path[:, -q:] = impacts / scales
    for step in range(1, count):
        top, known = (count - step) * q, min(step * q, n)
        np.matmul(coefs[..., :known], path[:, top : top + known], out=path[:, top - q : top])
    found = path.reshape(n_draws, count, q, width)[:, ::-1] * scales[:, None]
    found[:, 0] = impacts
    return found


def responses_to_each(beta: Array, impacts: Array, count: int) -> Array:
    """(n, count, q, shocks) for one beta and n impact matrices, which are treated as one wide matrix."""
    n, q, k = impacts.shape
    return np.moveaxis(responses(beta, impacts.swapaxes(0, 1).reshape(q, n * k), count).reshape(count, q, n, k), 2, 0)


def accumulated(paths: Array, series: bool | tuple[int, ...] | InLevels) -> Array:
    """Responses (..., steps, q, shocks), summed over the steps for all series, none, or some; or put in levels."""
    if isinstance(series, InLevels):
        return series.applied(paths)
    if isinstance(series, bool):
        return np.cumsum(paths, axis=-3) if series else np.ascontiguousarray(paths)
    paths = paths.copy()
    paths[..., series, :] = np.cumsum(paths[..., series, :], axis=-3)
    return paths


def drift(intercept: Array, term_coefs: Array, terms: Array) -> Array:
    """(..., rows, q): what the constant, trend and exogenous series add to each row."""
    return intercept[..., None, :] + terms @ term_coefs.mT


def forecast_paths(beta: Array, history: Array, inputs: Array) -> Array:
    """(..., steps, q), from the last p rows and each step's drift and error."""
    return propagate(beta, inputs[..., None], history[..., None])[..., 0]


def check_overflow(values: Array, what: str) -> None:
    if not np.isfinite(values).all():
        raise ValueError(f"the {what} overflowed, because the fit is not stable; ask for fewer steps")


def level_map(beta: Array) -> Array:
    """I - beta_1 - ... - beta_p, whose inverse sums the responses over all horizons."""
    q = beta.shape[-2]
    return np.eye(q) - beta.reshape(*beta.shape[:-1], beta.shape[-1] // q, q).sum(axis=-2)


def error_deviation(
    impulses: Array, revealed: Array, carried: Array, widening: Array, added: Array | None = None
) -> Array:
    """(rows, q): the standard deviation of forecast errors, less the part that given values reveal.

    `carried` holds their loadings on the missing cells of the history, and `added` those of a part that a scenario
    adds. Like `revealed` they may start some rows before the first step, where `impulses` start. `widening` is a
    factor on the part that comes from the shocks to come.
    """
    to_come, variance = np.cumsum(np.sum(impulses**2, axis=-1), axis=0), np.sum(carried**2, axis=-1)
    widened = variance.copy()
    variance[-len(impulses) :] += to_come
    widened[-len(impulses) :] += to_come * widening**2
    change = -np.sum(revealed**2, axis=-1) + (0 if added is None else np.sum(added**2, axis=-1))
    left = 1 + change / np.maximum(variance, 1e-300)
    return np.sqrt(np.where(left > 1e-13, left, 0) * widened)


def changes(rows: Array, count: int, start: float = 0.0) -> Array:
    """Along the first axis: each less the one `count` before it, which for the first ones is `start`."""
    earlier = np.concatenate([np.full((min(count, len(rows)), *rows.shape[1:]), start), rows[:-count]])
    return rows - earlier


def build_terms(trend: str, exog: Array, first_row: int) -> Array:
    """The unrestricted regressors besides the constant. The trend is 1 in the sample's first row."""
    if trend != "ct":
        return exog
    return np.column_stack([np.arange(first_row + 1.0, first_row + 1 + len(exog)), exog])


def residuals(beta: Array, intercept: Array, term_coefs: Array, y: Array, terms: Array) -> Array:
    """Estimates and series may have leading axes. `terms` has a row for each of y."""
    lags = beta.shape[-1] // beta.shape[-2]
    return y[..., lags:, :] - lag_matrix(y, lags) @ beta.mT - drift(intercept, term_coefs, terms[lags:])
