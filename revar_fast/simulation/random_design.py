"""The random processes of the paper's simulations."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input import checks
from .._input.frames import MAX_SERIES
from .._math.laws import decaying_correlation
from .._math.priors import on_diagonal
from .._system.types import Array
from ..estimates.options import Options, check_dimensions, check_regressors
from .process import Process, checked_covariance

MAX_REDRAWS = 1000


def _random_own_lags(q: int, order: int, generator: np.random.Generator) -> Array:
    """(q, order): stable autoregressions, from their partial autocorrelations by the Durbin-Levinson recursion."""
    coefs = np.empty((q, 0))
    for lag in range(1, order + 1):
        low, high = (-0.4, 0.9) if lag == 1 else (-0.6 / lag, 0.6 / lag)
        partial = generator.uniform(low, high, (q, 1))
        coefs = np.hstack([coefs - partial * coefs[:, ::-1], partial])
    return coefs


def random_process(
    n_series: int,
    lags: int,
    rank: int,
    envelope_dim: int,
    *,
    own_lags: int = 0,
    omega: Any = None,
    omega0: Any = None,
    rng: Any = None,
) -> Process:
    """Draw a stable REVAR from the design of the paper's section 6.

    ``beta = basis @ nu @ B`` is scaled to Frobenius norm 1. The basis is orthonormalised from uniform draws on (0, 1),
    B is uniform too, and nu is standard normal. They are redrawn until the process is stable.

    Parameters
    ----------
    n_series, lags, rank, envelope_dim : int
        q, p, d and u.
    own_lags : int
        Beyond the paper: add to beta an autoregression of this order for each series. Its first partial
        autocorrelation is uniform on (-0.4, 0.9), and that at a later lag l on ±0.6 / l.
    omega, omega0 : array, shapes (u, u) and (q - u, q - u), optional
        The error covariance inside and outside the envelope; by default ``(-0.9)^|i - j|`` and ``5 (-0.5)^|i - j|``.
        If `omega` has equal eigenvalues, or the rank is 0, a smaller subspace may do. The process's `envelope_dim` is
        that of the smallest.
    rng : int, Generator or None

    Returns
    -------
    Process

    References
    ----------
    Samadi and Herath, Reduced-rank envelope vector autoregressive models. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.random_process(7, 1, 3, 4, rng=0)
    Process(series=7, lags=1, rank=3, envelope_dim=4)
    """
    q, lags = checks.integer(n_series, "n_series", 1, MAX_SERIES), checks.integer(lags, "lags")
    d, u = checks.integer(rank, "rank"), checks.integer(envelope_dim, "envelope_dim")
    check_dimensions(Options(), q, lags, d, u)
    own_lags = checks.integer(own_lags, "own_lags")
    check_regressors(q, max(lags, own_lags))
    inside = decaying_correlation(u, -0.9) if omega is None else checked_covariance(omega, "omega", u)
    outside = 5 * decaying_correlation(q - u, -0.5) if omega0 is None else checked_covariance(omega0, "omega0", q - u)
    generator = np.random.default_rng(rng)
    for _ in range(MAX_REDRAWS):
        basis, complement = np.hsplit(np.linalg.qr(generator.random((q, q)))[0], [u])
        beta = basis @ generator.standard_normal((u, d)) @ generator.random((d, q * lags))
        beta /= np.linalg.norm(beta) or 1
        sigma = basis @ inside @ basis.T + complement @ outside @ complement.T
        smallest = Process(beta, sigma).basis
        own = _random_own_lags(q, own_lags, generator)
        if own_lags:
            beta = np.pad(beta, [(0, 0), (0, q * max(own_lags - lags, 0))])
            beta[:, : q * own_lags] += on_diagonal(own)
        process = Process(beta, sigma)
        if process.is_stable:
            process = process._with(own_lags=own_lags, _shared_lags=lags, _own_coefs=own.T if own_lags else None)
            envelope = smallest if smallest.shape[1] < u else basis
            return process._with(rank=d, basis=envelope, presample_noise=np.ones(q))
    raise ValueError(
        f"none of {MAX_REDRAWS} draws with {q} series and {lags} lags was stable; build a Process yourself"
    )
