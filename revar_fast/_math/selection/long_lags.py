"""How many lags are worth a regression, in a long sample of many series.

Schwert's rule allows 47 lags at 24,000 rows, and at 45 series that regression would be nearly all of a fit's time.
So a shorter one comes first, and longer lags are added only as far as its residuals show any sign of them.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._system.blas import single_threaded_blas
from ..._system.types import Array
from .. import estimator, recursions
from ..estimator import Spec, moments_of_fewer_lags
from ..rows import Weighting
from .lag_criteria import best_order, lag_criteria
from .least_squares import LeastSquares, regress_on_lags

CHEAP_REGRESSORS = 200  # a regression on so few costs less than looking for a reason to do without it
ROWS_AT_ONCE = 1024  # which stay in the cache


def _on_common_rows(
    spec: Spec, y: Array, terms: Array, lags: int, n_jobs: int, weighting: Weighting | None
) -> LeastSquares:
    """The regression on fewer lags than the spec's, over the rows that the spec would explain."""
    rows = slice(spec.lags - lags, None)
    if weighting is not None:
        weighting = Weighting(weighting.at(spec.lags), np.zeros(len(y))).rows(rows)
    return regress_on_lags(spec, y[rows], terms[rows], lags, n_jobs, weighting)


def _whitened_errors(problem: LeastSquares, y: Array, terms: Array, weighting: Weighting | None) -> Array:
    """Of OLS at the order that AIC prefers, which errs towards too many lags. A row that does not count is zero."""
    q, lags = problem.spec.n_series, best_order(lag_criteria(problem)["aic"])
    spec = problem.spec._replace(lags=lags, rank=q, envelope_dim=q, zeros=b"")
    fit = estimator.estimate_or_refuse(spec, moments_of_fewer_lags(problem.spec, problem.moments, lags), problem.nobs)
    whitener = np.linalg.inv(np.linalg.cholesky(fit["sigma"])).T
    errors = np.empty((len(y) - lags, q), dtype=np.float32)
    for start in range(0, len(errors), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE + lags)
        resid = recursions.residuals(fit["beta"], fit["intercept"], fit["term_coefs"], y[rows], terms[rows])
        errors[start : start + ROWS_AT_ONCE] = resid @ whitener
    if weighting is not None:
        errors *= np.sqrt(weighting.at(lags)[lags:, None])
    return errors


def _lagged_products(errors: Array, lags: int) -> Array:
    """(lags + 1, q, q): the sum over t of e_t e_{t+h}', for each h. Fourier transforms of blocks give all h at once."""
    from scipy import fft

    length = 1 << (2 * lags).bit_length()
    step, q = length - lags, errors.shape[1]
    padded = np.pad(errors, [(0, -len(errors) % step + lags), (0, 0)])
    blocks = sliding_window_view(padded, length, axis=0)[::step].transpose(2, 0, 1)  # each with the rows after it
    spectrum = np.zeros((length // 2 + 1, q, q), dtype=np.complex64)
    for some in np.array_split(blocks, -(-len(errors) // (4 * ROWS_AT_ONCE)), axis=1):
        spectrum += fft.rfft(some[:step], length, axis=0).conj().mT @ fft.rfft(some, axis=0)
    return fft.irfft(spectrum, length, axis=0)[: lags + 1]


def _last_telling_lag(errors: Array, nobs: int, lags: range) -> int:
    """The last at which the errors are correlated enough that BIC might pay for the lag; 0 if there is none.

    With the errors' autocorrelations R, a lag adds about T |R|^2 to twice the likelihood, of which noise gives q^2.
    Even at rank 1, BIC charges q log T for it. Half of that charge, c, is asked for here. Among many series noise
    often gives so much, but spreads it over all directions, and BIC pays for each. So the first singular value of R
    must also be what a signal c would make it: T s^2 = (c + q)^2 / c (Benaych-Georges and Nadakuditi 2012).
    """
    q = errors.shape[1]
    charge = q * math.log(nobs) / 2
    products = _lagged_products(errors, lags[-1]) / math.sqrt(nobs)
    for lag in reversed(lags):
        gains_enough = np.sum(products[lag] ** 2) > q * q + charge
        if gains_enough and np.linalg.norm(products[lag], 2) ** 2 > (charge + q) ** 2 / charge:
            return lag
    return 0


def regress_on_useful_lags(
    spec: Spec, y: Array, terms: Array, n_jobs: int, weighting: Weighting | None
) -> LeastSquares:
    """On the spec's lags, less any last ones that BIC would not choose. It explains the same rows either way."""
    few = max(CHEAP_REGRESSORS // spec.n_series, 2)
    if 2 * few > spec.lags:
        return regress_on_lags(spec, y, terms, spec.lags, n_jobs, weighting)
    short = _on_common_rows(spec, y, terms, few, n_jobs, weighting)
    with single_threaded_blas():
        last = _last_telling_lag(
            _whitened_errors(short, y, terms, weighting), short.nobs, range(few + 1, spec.lags + 1)
        )
    # Residuals understate a lag that follows on from those that were fitted, so an order at the edge is not trusted.
    if 2 * best_order(lag_criteria(short)["aic"]) > few:
        last = max(last, 2 * few)
    return _on_common_rows(spec, y, terms, last, n_jobs, weighting) if last else short
