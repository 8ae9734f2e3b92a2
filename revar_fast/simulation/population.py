"""What a fit to a process would be, if it had no sampling error."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._input import checks
from .._input.alignment import default_names
from .._input.sample import Sample
from .._math.estimator import packed_mask
from .._math.stability import companion
from .._system.types import Array
from ..estimates.options import MODELS, Member, Options, OwnLags
from ..estimates.record import SearchReport
from ..estimates.selection_tables import Selection
from ..model.var_fit import VARFit

if TYPE_CHECKING:
    from .process import Process


def lag_covariance(process: Process) -> Array:
    """G = F G F' + Sigma, for the companion matrix F. A trend and seasons take their own part out of the lags."""
    from scipy.linalg import solve_discrete_lyapunov

    if not process.is_stable:
        raise ValueError("asymptotic standard errors need a stable process")
    if len(process.exog_names) > max(process.season - 1, 0):
        raise ValueError("the lags of this process move with its exog, and have no fixed covariance. Use monte_carlo")
    if not process.lags:
        return np.empty((0, 0))
    q, deviation = process.n_series, np.tile(np.sqrt(np.diag(process.sigma)), process.lags)  # for unequal units
    shocks = np.pad(process.sigma, (0, len(deviation) - q)) / np.outer(deviation, deviation)
    scaled = solve_discrete_lyapunov(companion(process.beta) / deviation[:, None] * deviation, shocks)
    return (scaled + scaled.T) / 2 * np.outer(deviation, deviation)


def _frame(basis: Array, sigma: Array) -> Array:
    """As rows: the basis, and then the eigenvectors of sigma outside it."""
    outside = np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
    return np.hstack([basis, outside @ np.linalg.eigh(outside.T @ sigma @ outside)[1]]).T


def exact_fit(process: Process, nobs: int, model: str | None) -> VARFit:
    """The model has the process's dimensions, as in a list of `monte_carlo`. By default it has every restriction."""
    q, lags = process.n_series, process.lags
    name = checks.choice(model or ("revar" if process.zeros is None else "ols"), "model", MODELS)
    own = OwnLags(process.own_lags, process.shared_lags) if process.own_lags and name != "ols" else None
    zeros = packed_mask(process.zeros) if process.zeros is not None and name == "ols" else b""
    options = Options(model=name, own_lags=own.order if own else False, zeros=zeros)
    dim = process.envelope_dim if options.has_envelope else q
    rank = process.rank if options.has_rank else dim
    if (own and process._own_coefs is None) or (dim < q and process.standardize and process._scale is None):
        raise ValueError("an earlier release made this process, without its own lags or scales. Make it again")
    scale = np.ones(q) if process._scale is None else process._scale
    blank = np.broadcast_to(0.0, (lags + nobs, q))
    return VARFit(
        options=options,
        sample=Sample(blank, process.names or default_names("y", q), None, blank[:, :0], ()),
        lags=lags,
        rank=rank,
        envelope_dim=dim,
        beta=process.beta,
        intercept=process.intercept,
        term_coefs=np.empty((q, 0)),
        sigma=process.sigma,
        frame=_frame(process.basis, process.sigma / np.outer(scale, scale)) if dim < q else np.eye(q),
        scale=scale,
        llf=np.nan,
        converged=True,
        is_stable=process.is_stable,
        search=SearchReport(0, 0, np.nan, 0),
        selection=Selection(),
        init=None,
        members=(Member(0.0, rank, dim),),
        own=own,
        own_coefs=process._own_coefs if own else None,
    )
