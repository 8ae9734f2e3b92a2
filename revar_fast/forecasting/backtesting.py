"""The pseudo-real-time forecasting exercise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine import batches
from .._engine.collectors import report_trouble
from .._engine.jobs.backtest import Baseline, FixedModel, Forecaster, Origins, Scores, Windows
from .._engine.runner import Engine
from .._input import checks
from .._input.sample import Sample, as_sample, default_names
from .._math import recursions
from .._math.recursions import build_terms
from .._system.types import Array, Table
from ..model.assembly import estimate
from ..model.cautions import warn_about_scales
from ..model.choice import checked_least_squares, make_choice
from ..model.options import MODELS, Options
from ..model.recipe import Recipe, usable_by
from ..resampling.blocks import resolve_block_length
from .accuracy import Backtest

SIMPLE = {"mean": Baseline(0), "ar1": Baseline(1)}
BASELINES = (*SIMPLE, "minnesota")
MINNESOTA = {"model": "ols", "own_lags": True, "shrinkage": "auto"}


@dataclass(frozen=True, eq=False)
class _Reselected:
    """A whole automatic fit at every origin."""

    options: Options
    dimensions: tuple[int | None, int | None, int | None]
    init: Array | None

    def __call__(self, windows: Windows) -> tuple[Array, Array]:
        q, k = windows.y.shape[1], windows.exog.shape[1]
        whole = Sample(windows.y, default_names("y", q), None, windows.exog, default_names("x", k))
        paths, details = np.full((len(windows.origins), windows.steps, q), np.nan), np.zeros((len(windows.origins), 4))
        for i, (start, end, targets) in enumerate(zip(windows.starts, windows.ends, windows.targets, strict=True)):
            sample = whole.rows(start, end)
            try:
                fit = estimate(
                    sample,
                    self.options,
                    make_choice(sample, self.options, self.options.request(*self.dimensions), 1),
                    self.init,
                )
            except ValueError:  # a singular window; it stays NaN, and is counted
                continue
            terms = build_terms(fit.trend, windows.exog[targets], first_row=end - start)
            drift = recursions.drift(fit.intercept, fit.term_coefs, terms)
            paths[i] = recursions.forecast_paths(fit.beta, sample.y[fit.nobs :], drift)
            details[i] = fit.converged, fit.lags, fit.rank, fit.envelope_dim
        return paths, details


def _forecaster(first: Sample, settings: dict[str, Any], reselect: bool, n_jobs: int | None) -> Forecaster:
    """Checked, and with missing dimensions chosen, on the first training window alone."""
    recipe = Recipe.checked(len(first.names), settings)
    options, init, dimensions = recipe.options, recipe.init, recipe.request[:3]
    recipe.check_rows(first, len(first.y), "the first training window")
    choice = make_choice(first, options, options.request(*dimensions), n_jobs)
    if options.is_maximum_likelihood:  # explain singular data now, and do not just count failures
        checked_least_squares(first, options, choice.lags)
    else:
        estimate(first, options, choice, init)
    if options.has_envelope and not options.standardize:
        warn_about_scales(first.y.var(axis=0), first.names)
    if reselect and any(vars(choice.selection).values()):
        return _Reselected(options, dimensions, init)
    specs = tuple(options.member_spec(first, choice.lags, member) for member in choice.members)
    return FixedModel(specs, options.trend, init)


def _settings_by_model(models: Any, baselines: Any, shared: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each model takes those of the shared options that it can use."""
    if models is not None and "model" in shared:
        raise ValueError("give either model or models, not both")
    if not isinstance(models, Mapping):
        names = checks.choices(
            shared.get("model", "revar") if models is None else models, "model", (*MODELS, *BASELINES), 1
        )
        models = {name: {"model": name} for name in names}
    if not models:
        raise ValueError("models is empty")
    extra = {
        name: {"model": name} for name in checks.choices(baselines or (), "baselines", BASELINES) if name not in models
    }
    settings: dict[str, Any] = {}
    used = {"model"}
    for label, own in {**models, **extra}.items():
        if not isinstance(own, Mapping):
            raise TypeError(f"models[{label!r}] must be a dict of fit options, such as {{'model': 'ols'}}, not {own!r}")
        model = checks.choice(own.get("model", "revar"), "model", (*MODELS, *BASELINES))
        if model in SIMPLE:
            settings[str(label)] = {"model": model}
            continue
        taken = {
            name: value
            for name, value in usable_by(model, shared).items()
            if (model, name) != ("minnesota", "selection")
        }
        used |= set(taken)
        settings[str(label)] = taken | dict(own) | (MINNESOTA if model == "minnesota" else {"model": model})
    if unused := [name for name, value in shared.items() if name not in used and value is not None]:
        raise ValueError(f"the models {checks.listing(models)} cannot use {checks.listing(unused)}")
    return settings


def backtest(
    y: Table,
    steps: int = 4,
    n_test: int | None = None,
    *,
    models: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    baselines: Sequence[str] = ("mean", "ar1"),
    window: str | int = "expanding",
    reselect: bool = False,
    n_resamples: int = 0,
    block_length: float | None = None,
    exog: Table = None,
    rng: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
    checkpoint: Any = None,
    **fit_options: Any,
) -> Backtest:
    """Forecast each of the last rows from 1 to `steps` rows earlier, refitting at every origin.

    Nothing after an origin affects its forecast, scaling and selection included, except the future values of `exog`.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    steps : int
    n_test : int, optional
        By default a quarter of the rows.
    models : list of model names, or dict of fit options by label, optional
        Several models in place of `model`. Each takes those of `fit_options` that it can use.
    baselines : list of {"mean", "ar1", "minnesota"}
        "minnesota" is a VAR shrunk towards each series' own autoregression, tuned like ``shrinkage="auto"``.
    window : "expanding", "rolling" or int
        A rolling window keeps the length of the first training sample, or the given number of rows.
    reselect : bool
        Choose missing dimensions again at every origin. Otherwise they are chosen once, before the first.
    n_resamples : int
        Also repeat the exercise on this many stationary bootstrap samples of the rows, as the paper does. These mix
        early and late rows, so they are not out-of-sample evidence.
    block_length, rng, n_jobs, executor, progress, chunk_size, checkpoint
        As in `bootstrap`.
    exog, **fit_options
        As in `fit`.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> import revar_fast as rv
    >>> result = rv.backtest(rv.load_macrodata(), n_test=40, lags=1, rank=3, envelope_dim=5, models=["revar", "ols"])
    >>> result.errors.shape, result["ols"].rmsfe.shape
    ((40, 4, 9), (4,))
    """
    sample, engine = as_sample(y, exog), Engine(n_jobs, executor, progress, chunk_size, checkpoint)
    (n_rows, q), steps = sample.y.shape, checks.integer(steps, "steps", 1)
    n_test = max(n_rows // 4, 1) if n_test is None else checks.integer(n_test, "n_test", 1)
    first_origin = n_rows - n_test - steps + 1
    if first_origin < 4:
        raise ValueError(
            f"too few rows: y has {n_rows}, and n_test={n_test} with steps={steps} leaves none to train on"
        )
    if isinstance(window, str):
        length = n_rows if checks.choice(window, "window", ("expanding", "rolling")) == "expanding" else first_origin
    else:
        length = checks.integer(window, "window", 4, first_origin)
    if not checks.integer(n_resamples, "n_resamples") and block_length is not None:
        raise ValueError("block_length applies to the bootstrap samples; give n_resamples")
    block_length = resolve_block_length(block_length, sample.y, "stationary") if n_resamples else None

    settings = _settings_by_model(models, baselines, fit_options)
    for own in settings.values() if engine.has_first_defaults else ():
        if own["model"] in MODELS and Options.among(own).is_maximum_likelihood:
            own.setdefault("selection", "paper")
    scores = Scores(len(settings), n_test, steps, q, n_resamples)
    first, reselect = sample.rows(max(first_origin - length, 0), first_origin), checks.flag(reselect, "reselect")
    forecasters = {
        label: SIMPLE.get(own["model"]) or _forecaster(first, own, reselect, n_jobs) for label, own in settings.items()
    }
    sizes = [batches.chunk_bytes(f.specs[0], 0) for f in forecasters.values() if isinstance(f, FixedModel)]
    key = engine.key(rng if n_resamples else 0)
    job = Origins(
        forecasters=forecasters,
        y=sample.y,
        exog=sample.exog,
        origins=(first_origin, n_rows),
        length=length,
        steps=steps,
        block_length=block_length or 1,
        key=key,
        bytes_per_replicate=max(sizes, default=0) + 32 * len(settings) * steps * q,
    )
    total = (n_resamples + 1) * scores.n_origins
    engine.run(job, scores, total, key, "Backtest")

    n_failed, n_unconverged = scores.trouble.tolist()
    report_trouble(n_failed, n_unconverged, total * len(settings), "fits")
    return Backtest(
        errors_by_model=dict(zip(settings, scores.errors(), strict=True)),
        resampled_rmsfe=dict(zip(settings, scores.rmsfe()[:, 1:], strict=True)) if n_resamples else None,
        dimensions=dict(zip(settings, scores.dimensions.swapaxes(0, 1).astype(int), strict=True)),
        names=sample.names,
        dates=None if sample.index is None else sample.index[-n_test:],
        window=None if window == "expanding" else length,
        block_length=block_length,
        n_failed=n_failed,
        n_unconverged=n_unconverged,
    )
