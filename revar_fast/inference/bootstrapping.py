"""The bootstrap of the coefficients, or of any function of a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.collectors import Distribution
from .._engine.functions import UserFunction, user_function
from .._engine.jobs.bootstrap import Replicates
from .._system.types import Array
from ..estimates.kinds import kind_of
from ..estimates.misfit import why_blind_to_its_errors
from ..model.replicate_fits import fits_of, reads_the_data
from ..model.var_fit import VARFit, check_fit
from ..resampling.bootstrap_result import Bootstrap
from ..resampling.plan import Coefficients, Plan
from ..resampling.procedure import Target, checked_plan, resample
from ..resampling.rules import Interval
from ..resampling.samplers import Purpose


@dataclass(frozen=True, eq=False)
class _OfEachFit:
    function: UserFunction
    fit: VARFit

    @property
    def shape(self) -> tuple[int, ...]:
        return self.function.shape or ()

    def __call__(self, replicates: Replicates) -> Array:
        values = np.empty((len(replicates.records), *self.shape))
        for i, (number, fit) in enumerate(fits_of(replicates, self.fit)):
            values[i] = self.function(fit, number)
        return values


def _own_statistic(fit: VARFit, statistic: Callable[[VARFit], Any], plan: Plan) -> Target:
    function, first = user_function(statistic, "statistic").probed_on(fit, -1)
    value = np.array(first, dtype=float)
    if not np.isfinite(value).all():
        raise ValueError(
            f"statistic is not finite for the fit itself, in {np.sum(~np.isfinite(value))} of its {value.size} "
            "entries; return only the others"
        )
    labels = function.axes or [range(length) for length in value.shape or (1,)]
    axes = {f"axis_{k}": along for k, along in enumerate(labels)}

    def interval(collected: Distribution, estimate: Array) -> Interval:
        return plan.rule.interval(collected, estimate, None)

    return Target(_OfEachFit(function, fit), value, axes, {"statistic": statistic}, interval)


def bootstrap(
    fit: VARFit,
    n_resamples: int = 999,
    *,
    statistic: Callable[[VARFit], Any] | None = None,
    scheme: str | None = None,
    block_length: float | None = None,
    confidence_level: float | Sequence[float] = 0.95,
    keep_draws: bool = False,
    warm_start: bool = False,
    bias_correction: bool | None = None,
    reselect: bool | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
    checkpoint: Any = None,
) -> Bootstrap:
    """Bootstrap standard errors and percentile intervals for ``fit.beta``, or for any `statistic`.

    Every replicate runs the fit's own estimator with its options, and estimates its weights again if the fit did.
    ``draws`` are the replicates as they came out.

    The analysis preset refits nothing by default, and draws from the posterior of a VAR of full rank. A fit with
    jointly estimated own lags takes such a draw as each replicate's truth, and gives the estimate less that
    replicate's error. In both, the level holds on average over the entries, and not for each one. Then
    `reselect` does not apply, and a `statistic` is corrected by default too.

    Parameters
    ----------
    fit : VARFit
    n_resamples : int
    statistic : callable, optional
        Maps a VARFit to a number or an array of one shape. A replicate in which it is not finite counts as failed.
        Under "block", "stationary" and "posterior" a replicate has no series of its own, and its `resid` are those on
        the data. "posterior" calls it twice, with the estimated and the drawn `sigma`, and takes the difference off.
    scheme : str, optional
        "residual" rebuilds the series from resampled residuals, and "wild" from residuals with random signs, one
        inside the envelope and one outside. "moving block" and "stationary residual" draw the residuals in runs, of a
        fixed or a random length. "block" (circular) and "stationary" (Politis and Romano) draw such runs of the data's
        rows, each row with its own lags. Replicates that need a known truth cannot do that, and get the runs of
        residuals; the result names the scheme that was used. "posterior" draws the coefficients and reweights the
        errors; it suits the analysis preset, OLS and own lags. With estimated weights, or for a statistic that reads
        the residuals, it has to refit, and the result says so. The default is "posterior" for a preset, and otherwise
        "residual". For the responses of a fit that chose its dimensions it takes two shortcuts, which naming a scheme
        turns off.
    block_length : number, optional
        The length, or mean length, of a run; by default the mean of `optimal_block_length`, and for "posterior" the
        cube root of the rows.
    confidence_level : float or list of float
    keep_draws : bool
        Return every replicate. Otherwise memory does not grow with `n_resamples`.
    warm_start : bool
        Descend once from the fit's envelope and do not search. Much faster, but it understates the variability.
    bias_correction : bool, optional
        On by default. The intervals of an unrestricted or shrunken fit then move against any bias that is evident in
        the replicates. False gives the plain percentiles, which is the default for a `statistic`.
    reselect : bool, optional
        On by default for a fit whose rank or envelope dimension was chosen from the data. Series are then rebuilt
        from a fit with two more directions, and each replicate chooses again; the lags stay. False holds the
        dimensions fixed, which is faster and covers too little.
    rng : int, Generator or None
    n_jobs, executor, progress, chunk_size, checkpoint
        As in `monte_carlo`.

    Returns
    -------
    Bootstrap

    Raises
    ------
    ValueError
        For the forecast preset, or if nearly every replicate fails.

    References
    ----------
    Kilian, L. (1998), Small-sample confidence intervals for impulse response functions. Review of Economics and
    Statistics 80, 218-230.

    Examples
    --------
    >>> import revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 1, rank=3, envelope_dim=5)
    >>> rv.bootstrap(fit, 199, scheme="wild", rng=0).standard_error.shape
    (9, 9)
    """
    knows_its_errors = kind_of(check_fit(fit)).has_truths_drawn or scheme == "posterior"
    knows_its_errors = knows_its_errors or bool(scheme is None and why_blind_to_its_errors(fit))
    if statistic is not None and bias_correction is None and not knows_its_errors:
        bias_correction = False
    purpose: Purpose = "coefficients" if statistic is None else "statistic"
    needs_samples = statistic is not None and reads_the_data(user_function(statistic, "statistic"), fit, scheme)
    plan = checked_plan(
        fit, n_resamples, purpose, needs_samples, scheme=scheme, block_length=block_length, keep_draws=keep_draws,
        warm_start=warm_start, bias_correction=bias_correction, reselect=reselect, rng=rng, n_jobs=n_jobs,
        executor=executor, progress=progress, chunk_size=chunk_size, checkpoint=checkpoint,
    )  # fmt: skip
    if statistic is None:
        axes = {"equation": fit.names, "regressor": fit.regressor_names}
        target = Target(Coefficients(fit.beta.shape), fit.beta, axes, {"statistic": None}, plan.coefficient_interval)
    else:
        target = _own_statistic(fit, statistic, plan)
    return resample(plan, target, confidence_level)
