"""Wald tests on the lag coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._input import checks
from .._math.arrays import inverse
from .._system.types import Array
from ..model.result import VARFit
from .covariance import checked_inference
from .outcome import HypothesisTest, chi_squared_test


def _is_singular(covariance: Array) -> bool:
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0))
    return not deviation.all() or np.linalg.eigvalsh(covariance / np.outer(deviation, deviation))[0] < 1e-11


def _test(difference: Array, covariance: Array, fit: VARFit, null: str) -> HypothesisTest:
    if _is_singular(covariance):
        raise ValueError(
            f"the covariance of these {len(difference)} restrictions is singular. Either they are redundant, or they "
            f"are more than a model of rank {fit.rank} on {fit.nobs} rows leaves free. Test fewer, or use model='ols'"
        )
    return chi_squared_test(float(difference @ inverse(covariance) @ difference), len(difference), null)


def wald_test(fit: VARFit, restrictions: Any, values: Any = 0.0, *, kind: str = "normal") -> HypothesisTest:
    """Test linear restrictions on the lag coefficients.

    Under reduced rank some sets of restrictions have a singular covariance, in the sample or in the limit. Those are
    refused; `granger_test` handles the usual case with fewer degrees of freedom.

    Parameters
    ----------
    fit : VARFit
    restrictions : array, shape (r, q, q p) or (r, q² p)
        Restriction i says that ``(restrictions[i] * fit.beta).sum()`` equals ``values[i]``. The flat form acts on
        ``fit.beta.ravel(order="F")``.
    values : float or array, shape (r,)
    kind : {"normal", "robust", "hac"}

    Returns
    -------
    HypothesisTest

    Examples
    --------
    >>> import numpy as np, revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 1, rank=3, envelope_dim=5)
    >>> equal = np.zeros((1, 9, 9))
    >>> equal[0, 0, 1], equal[0, 0, 2] = 1, -1
    >>> rv.wald_test(fit, equal).df
    1
    """
    inference = checked_inference(fit, kind)
    q, n = fit.beta.shape
    if np.ndim(restrictions) == 3:
        weights = checks.finite_array(restrictions, "restrictions", (None, q, n)).mT
    else:
        flat = checks.finite_array(np.atleast_2d(restrictions), "restrictions", (None, q * n))
        weights = flat.reshape(len(flat), n, q)
    if not weights.size or not weights.any(axis=(1, 2)).all():
        raise ValueError("restrictions must hold at least one restriction, and none that is all zeros")
    target = checks.finite_array(
        np.full(len(weights), values) if np.ndim(values) == 0 else values, "values", (len(weights),)
    )

    regressors, equations = np.flatnonzero(weights.any(axis=(0, 2))), np.flatnonzero(weights.any(axis=(0, 1)))
    matrix = weights[:, regressors][:, :, equations].reshape(len(weights), -1)
    # Zeros in more equations than the rank make a factor of beta vanish, and the covariance with it, in the limit.
    zeros = matrix[target == 0]
    if len(zeros) and 0 < fit.rank < q and not _is_singular(zeros @ zeros.T):
        known_span = inference.linear.known_span_covariance(equations, regressors)
        if _is_singular(zeros @ known_span @ zeros.T):
            raise ValueError(
                f"these restrictions set more coefficients of a regressor to zero than the rank, {fit.rank}, "
                "so their covariance is singular under the null. Use granger_test, fewer equations or model='ols'"
            )
    difference = matrix @ fit.beta[np.ix_(equations, regressors)].ravel(order="F") - target
    covariance = matrix @ inference.covariance(equations, regressors) @ matrix.T
    return _test(difference, covariance, fit, "the linear restrictions hold")


def granger_test(
    fit: VARFit,
    *,
    causing: str | int | Sequence[str | int],
    caused: str | int | Sequence[str | int] | None = None,
    kind: str = "normal",
) -> HypothesisTest:
    """Test that the lags of some series do not help to predict some others.

    A model of rank d has only d independent equations, so the degrees of freedom are
    ``min(len(caused), d) * len(causing) * lags``. This assumes that the caused equations have that rank under the
    null, which fails if those series cannot be predicted at all.

    Parameters
    ----------
    fit : VARFit
    causing, caused : name or position, or a list of them
        By default `caused` is every other series.
    kind : {"normal", "robust", "hac"}

    Returns
    -------
    HypothesisTest

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 2, rank=3, envelope_dim=5)
    >>> rv.granger_test(fit, causing="tbill").df
    6
    """
    inference = checked_inference(fit, kind)
    q, n = fit.beta.shape
    sources = checks.positions(causing, fit.names, "causing")
    others = [name for i, name in enumerate(fit.names) if i not in sources]
    equations = checks.positions(others if caused is None else caused, fit.names, "caused")
    if fit.rank == 0:
        raise ValueError("a model of rank 0 has no lag coefficients, so there is nothing to test")
    regressors = [lag * q + source for lag in range(fit.lags) for source in sources]
    n_free = min(len(equations), fit.rank)
    if fit.rank < q and n - len(regressors) < n_free:
        raise ValueError(
            f"without those series only {n - len(regressors)} regressors remain, so the null contradicts the fit's "
            f"rank of {fit.rank} and has no chi-squared test. Name fewer series, or use model='ols'"
        )

    combine = np.eye(len(equations))
    if n_free < len(equations):  # test the combinations of equations that span their coefficients
        deviation = np.sqrt(np.diag(fit.sigma))[equations]
        span = (inference.linear.basis @ inference.linear.left)[equations] / deviation[:, None]
        combine = np.linalg.qr(span)[0].T / deviation
    matrix = np.kron(np.eye(len(regressors)), combine)
    difference = matrix @ fit.beta[np.ix_(equations, regressors)].ravel(order="F")
    source_names, target_names = (checks.listing(fit.names[i] for i in group) for group in (sources, equations))
    null = f"no Granger causality from {source_names} to {target_names}"
    return _test(difference, matrix @ inference.covariance(equations, regressors) @ matrix.T, fit, null)
