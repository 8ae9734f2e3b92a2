"""The four models side by side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._input import checks
from .._math.asymptotics import KINDS, ratio_range
from .._system.types import Array, Model, Table
from ..estimates.options import MODELS, Member, Options
from ..estimates.selection_tables import NOTHING_SELECTED
from ..model.assembly import estimate, gaussian_log_likelihood
from ..model.dimensions import Dimensions
from ..model.fit_warnings import require_convergence
from ..model.fitting import fit
from ..model.var_fit import VARFit
from ..reports.asymptotic_errors import AsymptoticDistribution
from ..resampling.planning import refuse_resampling_options
from .covariance import standard_errors

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """OLS, RRVAR, EVAR and REVAR on the same data.

    Attributes
    ----------
    fits : dict of VARFit
        By model.
    se_ratios : dict of ndarray, shape (3,)
        The minimum, average and maximum over coefficients of that model's standard error over the REVAR's.
        NaN if the REVAR has rank 0.
    """

    fits: dict[Model, VARFit]
    se_ratios: dict[Model, Array]

    def __repr__(self) -> str:
        revar = self.fits["revar"]
        return f"Comparison(lags={revar.lags}, rank={revar.rank}, envelope_dim={revar.envelope_dim})"

    def to_frame(self) -> pd.DataFrame:
        names = ("rank", "envelope_dim", "n_params", "llf", "aic", "bic")
        columns: dict[str, Any] = {name: [getattr(fit, name) for fit in self.fits.values()] for name in names}
        columns |= zip(("r_min", "r_avg", "r_max"), np.transpose(list(self.se_ratios.values())), strict=True)
        return long_frame({"model": list(self.fits)}, columns)

    def summary(self) -> Summary:
        revar = self.fits["revar"]
        return summarise(
            f"Four models of {revar.n_series} series, lag order {revar.lags}",
            frame_grid(self.to_frame()),
            "The ratios (r) are of a model's standard errors to the REVAR's, across the coefficients."
            if revar.rank
            else "At rank 0 the REVAR has no coefficients, so there are no standard error ratios.",
        )


def compare(
    y: Table,
    lags: int | None = None,
    *,
    rank: int | None = None,
    envelope_dim: int | None = None,
    kind: str = "normal",
    n_resamples: int | None = None,
    rng: Any = None,
    **fit_options: Any,
) -> Comparison:
    """Fit all four models with the same dimensions, as in the paper's Tables 4 to 6.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    lags, rank, envelope_dim : int, optional
        Missing ones are chosen for the REVAR, as in `fit`.
    kind : {"normal", "robust", "hac", "bootstrap"}
        The standard errors to compare. Each model's are evaluated at its own estimates, so a ratio can be below 1.
    n_resamples, rng : optional
        As in `standard_errors`.
    **fit_options
        `method`, `effort`, `standardize`, `trend`, `exog` and `n_jobs`.

    Returns
    -------
    Comparison

    Raises
    ------
    ValueError
        As in `fit`.

    References
    ----------
    Samadi and Herath, Reduced-rank envelope vector autoregressive models. doi:10.1080/07350015.2023.2260862

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.compare(rv.load_macrodata(), 1, rank=3, envelope_dim=5).to_frame()["n_params"].to_dict()
    {'ols': 126, 'rrvar': 90, 'evar': 90, 'revar': 78}
    """
    checks.choice(kind, "kind", (*KINDS, "bootstrap"))
    if fit_options.keys() & {"model", "init", "basis"}:
        raise ValueError("compare fits all four models, and cannot use model or init, or a basis")
    if (
        any(fit_options.get(name) for name in ("own_lags", "shrinkage", "preset"))
        or fit_options.get("zeros") is not None
    ):
        raise ValueError(
            "compare is for the paper's four models, and cannot use a preset, shrinkage, own_lags or zeros; "
            "use backtest or bootstrap"
        )
    Options.among(fit_options).require_maximum("compare")
    revar = fit(y, lags, model="revar", rank=rank, envelope_dim=envelope_dim, **fit_options)
    # Starting the EVAR's search also from the REVAR's envelope keeps the likelihoods nested.
    start = np.ascontiguousarray(revar.basis.T) if revar.method == "search" else None
    fits: dict[Model, VARFit] = {}
    for model in MODELS[:-1]:
        options = revar.options.for_model(model)
        member = Member(0.0, *options.dimensions(revar.n_series, revar.lags, revar.rank, revar.envelope_dim))
        choice = Dimensions(revar.lags, (member,), start=start if model == "evar" else None)
        fits[model] = estimate(revar.sample, replace(options, weights=None), choice)
        require_convergence(fits[model])
    if revar.options.weights:  # all four have its weights, so their likelihoods must be of one kind
        revar = replace(
            revar, options=replace(revar.options, weights=None), law=None, llf=gaussian_log_likelihood(revar)
        )
    fits["revar"] = revar
    if revar.rank == 0:
        return Comparison(fits, {model: np.full(3, np.nan) for model in MODELS})
    held = fits | {"revar": replace(revar, selection=NOTHING_SELECTED)}  # all four are compared at these dimensions
    if kind == "bootstrap":
        errors = {model: standard_errors(held[model], kind, n_resamples=n_resamples, rng=rng) for model in MODELS}
    else:  # the paper's ratios
        refuse_resampling_options(n_resamples, rng, "pass kind='bootstrap'")
        errors = {model: AsymptoticDistribution(held[model], kind).standard_errors()[1] for model in MODELS}
    return Comparison(fits, {model: ratio_range(errors[model], errors["revar"]) for model in MODELS})
