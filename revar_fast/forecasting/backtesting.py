"""The pseudo-real-time forecasting exercise."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine import batches
from .._engine.collectors import report_trouble
from .._engine.functions import ESTIMATOR_STREAM, UserFunction, asks_for, name_of, user_function
from .._engine.identity import Run
from .._engine.jobs.backtest import (
    Baseline,
    Bayesian,
    FixedModel,
    Forecaster,
    Origins,
    Predicted,
    RandomWalk,
    Scores,
    Windows,
)
from .._engine.jobs.schemes import STATIONARY
from .._engine.runner import Engine
from .._input import checks, dates, diagnosis
from .._input.alignment import default_names
from .._input.checks import count_jobs
from .._input.sample import Sample, as_sample, gaps_in
from .._input.stored_labels import pack_labels
from .._input.weights import take_row_options
from .._system.types import Array, Table
from ..estimates.kinds import kind_for, kind_of
from ..estimates.options import MODELS, Options, check_regressors
from ..exceptions import UnstableWarning, warn
from ..model.default_fit import as_default, is_left_open
from ..model.dimensions import Dimensions
from ..model.fit_warnings import warn_about_the_data
from ..model.recipe import Recipe, by_label, model_named, usable_by
from ..model.users_fit import users_fit
from ..model.var_fit import VARFit
from ..reports.kind_wording import QUICK_SEARCH
from ..resampling.block_length import resolve_block_length
from .accuracy import Backtest, backtest_of
from .prediction import forecast

SIMPLE = {"mean": Baseline(0), "ar1": Baseline(1), "random_walk": RandomWalk(1)}
BASELINES = (*SIMPLE, "minnesota", "bvar")
USUAL = ("mean", "ar1")
BVAR_LAGS = 4
MINNESOTA = {"model": "ols", "own_lags": True, "shrinkage": "auto"}


@dataclass(frozen=True, eq=False)
class _Refitted:
    """A whole fit each time, for a model that chooses or has weights."""

    options: Options
    dimensions: tuple[int | None, int | None, int | None]
    init: Array | None
    # The forecast preset takes its frequency and seasons from these:
    index: Any = None
    season: int = 0
    estimator: UserFunction | None = None  # the user's, in place of the options'
    names: tuple[str, ...] = ()  # of the series, by which its beta may be labelled

    def recipe(self, n_series: int) -> Recipe:
        return Recipe(self.options, self.options.request(*self.dimensions), self.init, n_series)

    def _fit(self, sample: Sample, origin: int) -> VARFit | None:
        if self.estimator is None:
            return self.recipe(len(sample.names)).try_fit(sample)
        return users_fit(self.estimator, sample, self.options.trend, origin)[1]

    def _newer_rows(self, fit: VARFit, windows: Windows, rows: slice) -> dict[str, Any]:
        """The arguments of a forecast from the end of these rows, which start where the fit's do."""
        history: Any = np.where(windows.excluded[rows, None], np.nan, windows.y[rows])
        if self.index is not None:
            import pandas as pd

            history = pd.DataFrame(history, self.index[rows], fit.names)
        return {"history": history, "origin": len(history) if fit.trend == "ct" or fit.sample.season else None}

    def __call__(self, windows: Windows) -> Predicted:
        q, k = windows.y.shape[1], windows.exog.shape[1]
        names = self.names or default_names("y", q)
        exog_names = default_names("x", k)
        whole = Sample(
            windows.y, names, self.index, windows.exog, exog_names, windows.weighting, self.season, gaps_in(windows.y)
        )
        paths, deviations = np.full((2, len(windows.origins), windows.steps, q), np.nan)
        details = np.zeros((len(windows.origins), 5))
        for place, (start, end) in enumerate(zip(windows.fitted.starts, windows.refits, strict=True)):
            fit = self._fit(whole.rows(start, end), end)  # a singular window stays NaN, and is counted
            if fit is None:
                continue
            served = np.flatnonzero(windows.fit_of == place)
            details[served] = fit.converged, fit.lags, fit.rank, fit.envelope_dim, not kind_of(fit).explodes
            for i, origin, targets in zip(served, windows.ends[served], windows.targets[served], strict=True):
                if windows.excluded[origin - fit.lags : origin].any():
                    continue  # a forecast from excluded rows is not scored
                newer = {} if origin == end else self._newer_rows(fit, windows, slice(start, origin))
                with suppress(ValueError):  # a forecast that overflows stays NaN too
                    exog = windows.exog[targets] if k and fit.sample.exog_names and not self.season else None
                    ahead = forecast(fit, windows.steps, exog=exog, **newer)
                    paths[i], deviations[i] = ahead.mean, ahead.standard_error
        return Predicted(paths, deviations, details)


def _baseline(whole: Sample, first: Sample, settings: dict[str, Any]) -> Forecaster | None:
    if settings["model"] != "bvar":
        return SIMPLE.get(settings["model"])
    if whole.gaps is not None:
        raise ValueError("y has missing cells, which the baseline 'bvar' cannot allow for; leave it out")
    if len(first.y) < (needed := 3 * settings["lags"] + 4):
        raise ValueError(f"too few rows: the first training window has {len(first.y)}, and 'bvar' needs {needed}")
    check_regressors(len(first.names), settings["lags"])
    return Bayesian(settings["lags"])


def _users_forecaster(whole: Sample, label: str, settings: dict[str, Any], key: Array) -> Forecaster:
    if whole.gaps is not None or whole.weighting is not None:
        raise ValueError(f"models[{label!r}] gets only the rows of y, and cannot allow for missing, exclude or weights")
    function = user_function(settings["model"], f"models[{label!r}]").seeded(key, ESTIMATOR_STREAM)
    options = Options(model="ols", trend=settings["trend"])
    return _Refitted(options, (None, None, None), None, estimator=function, names=whole.names)


def _forecaster(
    whole: Sample, first: Sample, settings: dict[str, Any], reselect: bool, n_jobs: int | None
) -> Forecaster:
    """Checked, and with missing dimensions chosen, on the first training window alone."""
    recipe = Recipe.checked(len(first.names), settings, first.names)
    options, init, dimensions = recipe.options, recipe.init, recipe.request[:3]
    recipe.check_rows(whole, len(first.y), "the first training window")
    kind = kind_for(options)
    try:
        fit = recipe.fit(first, count_jobs(n_jobs))  # singular data are explained now, and not counted as failures
    except ValueError as error:
        advice = "A smaller n_test makes that window longer"
        raise type(error)(f"in the first training window, of {len(first.y)} rows: {error}. {advice}") from None
    warn_about_the_data(fit)
    if kind.is_preset or options.weights or first.weighting or whole.gaps is not None:
        if not (reselect or kind.is_preset):
            is_single = len(fit.members) == 1  # an average has no dimensions to keep
            rank = fit.rank if is_single and options.has_rank else None
            envelope_dim = fit.envelope_dim if is_single and options.has_envelope else None
            dimensions = fit.shared_lags, rank, envelope_dim
            options = replace(options, own_lags=fit.own_lags)
        if not kind.is_linear:  # the forecast preset depends on the dates
            return _Refitted(options, dimensions, init, dates.times_of(whole.index), whole.season)
        return _Refitted(options, dimensions, init)
    if reselect and any(vars(fit.selection).values()):
        return _Refitted(options, dimensions, init)
    return FixedModel(Dimensions.of(fit).specs(options, first), options.trend, init)


def _why_windows_fail(sample: Sample, forecasters: dict[str, Forecaster], origins: range, length: int) -> str:
    """If gaps are the cause, the window with the fewest observations shows it."""
    if sample.gaps is None:
        return ""
    windows = (sample.rows(max(origin - length, 0), origin) for origin in origins)
    emptiest = min(windows, key=lambda window: diagnosis.fewest_observations(window, 0))
    recipes = (one.recipe(len(sample.names)) for one in forecasters.values() if isinstance(one, _Refitted))
    return next(filter(None, (recipe.why_not(emptiest) for recipe in recipes)), "")


def _settings_of_a_baseline(model: str, own: Mapping[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {"model": model}
    if model == "bvar":
        settings["lags"] = checks.integer(own.get("lags", BVAR_LAGS), "lags", 1)
    unusable = sorted(own.keys() - settings.keys())
    if unusable:
        takes = "takes only lags" if model == "bvar" else "has no options"
        raise ValueError(f"the baseline {model!r} {takes}, and cannot use {checks.listing(unusable)}")
    return settings


def _by_name(models: Any) -> dict[str, Any]:
    """A function is labelled by its name."""
    labelled: dict[str, Any] = {}
    for model in models if isinstance(models, Iterable) and not isinstance(models, str) else [models]:
        if not callable(model):
            labelled[checks.choice(model, "model", (*MODELS, *BASELINES))] = {"model": model}
        elif name_of(model) in (*MODELS, *BASELINES) or labelled.setdefault(name_of(model), model) is not model:
            raise ValueError(f"a function in models has another model's name, {name_of(model)!r}. Label them in a dict")
    return labelled


def _settings_by_model(models: Any, baselines: Any, shared: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each model takes those of the shared options that it can use."""
    if models is not None and "model" in shared:
        raise ValueError("give either model or models, not both")
    if models is None and shared.get("preset"):
        models = {"preset": {"model": shared.get("model", "revar")}}
    if not isinstance(models, Mapping):
        models = _by_name(shared.get("model", "revar") if models is None else models)
    models = by_label(models)
    extra = {
        name: {"model": name} for name in checks.choices(baselines or (), "baselines", BASELINES) if name not in models
    }
    settings: dict[str, Any] = {}
    used = {"model"}
    for label, own in {**models, **extra}.items():
        if callable(own):
            settings[label] = {"model": own, "trend": shared.get("trend") or "c"}
            used.add("trend")
            continue
        if not isinstance(own, Mapping):
            raise TypeError(f"models[{label!r}] must be a dict of fit options or a function of the rows, not {own!r}")
        model = checks.choice(model_named(label, own, (*MODELS, *BASELINES)), "model", (*MODELS, *BASELINES))
        if model == "bvar" or model in SIMPLE:
            settings[label] = _settings_of_a_baseline(model, own)
            continue
        taken = usable_by(model, shared)
        if model == "minnesota":
            for name in ("selection", "alpha", "preset", "zeros", "persistent", "prior_scale"):
                taken.pop(name, None)
            settings[label] = taken | MINNESOTA | dict(own) | {"model": "ols"}
        else:
            settings[label] = taken | dict(own) | {"model": model}
        used |= set(taken)
    used.add("missing")  # the baselines take gaps too
    unused = [name for name, value in shared.items() if name not in used and value is not None]
    if unused:
        raise ValueError(f"the models {checks.listing(models)} cannot use {checks.listing(unused)}")
    return settings


def backtest(
    y: Table,
    steps: int = 4,
    n_test: int | None = None,
    *,
    models: Sequence[str | Callable[..., Any]] | Mapping[str, Mapping[str, Any] | Callable[..., Any]] | None = None,
    baselines: Sequence[str] | None = USUAL,
    window: str | int = "expanding",
    reselect: bool = False,
    refit_every: int = 1,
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
    """Forecast each of the last rows from 1 to `steps` rows earlier, refitting as the origin moves on.

    Nothing after an origin affects its forecast, scaling and selection included, except the future values of `exog`.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    steps : int
    n_test : int, optional
        By default a quarter of the rows.
    models : list of model names and functions, or dict of fit options and functions by label, optional
        Several models in place of `model`. Each takes those of `fit_options` that it can use. If neither these nor an
        option name a model, the first window decides as in `fit`, and the label is "revar" or "preset". Your function
        takes a window's rows, and `rng` if it asks, and returns beta or a VARFit, as in `monte_carlo`.
    baselines : list of {"mean", "ar1", "random_walk", "minnesota", "bvar"}
        By default the first two, and the random walk with drift if a series is persistent in the first window.
        "minnesota" is a VAR shrunk towards each series' own autoregression, tuned like ``shrinkage="auto"``. "bvar" is
        its stronger relative: four lags, a tightness for own and for other lags by marginal likelihood, a common
        volatility, and winsorised data, or changes in a series with a unit root. It has the medians in place of
        excluded rows. Only "minnesota" uses `exog` or `weights`.
    window : "expanding", "rolling" or int
        A rolling window keeps the length of the first training sample, or the given number of rows.
    reselect : bool
        Choose missing dimensions again in every fit. Otherwise they are chosen once, before the first.
    refit_every : int
        Fit the models and baselines at the first origin, and then after so many. Forecasts always use the latest rows.
    n_resamples : int
        Also repeat the exercise on this many stationary bootstrap samples of the rows, as the paper does. These mix
        early and late rows, so they are not out-of-sample evidence.
    block_length, rng, n_jobs, executor, progress, chunk_size, checkpoint
        As in `bootstrap`.
    exog, **fit_options
        As in `fit`. A forecast of an excluded row, or from one, is not scored. With ``missing="estimate"`` nor is that
        of a missing cell, and the mean and the AR(1) go on from each series' last observation.

    Returns
    -------
    Backtest

    Raises
    ------
    ValueError
        If the first window has too few rows, or a model cannot use an option.

    Examples
    --------
    >>> import revar_fast as rv
    >>> result = rv.backtest(rv.load_macrodata(), n_test=40, lags=1, rank=3, envelope_dim=5, models=["revar", "ols"])
    >>> result.errors.shape, result["ols"].rmsfe.shape
    ((40, 4, 9), (4,))
    """
    n_resamples = checks.integer(n_resamples, "n_resamples")
    is_open = models is None and is_left_open(fit_options)
    sample = as_sample(
        y, exog, 0 if models or n_resamples else fit_options.get("lags"), **take_row_options(fit_options)
    )
    engine = Engine(n_jobs, executor, progress, chunk_size, checkpoint)
    (n_rows, q) = sample.y.shape
    steps = checks.integer(steps, "steps", 1)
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
    if not n_resamples and block_length is not None:
        raise ValueError("block_length applies to the bootstrap samples; give n_resamples")
    if n_resamples and sample.gaps is not None:
        raise ValueError("y has missing cells, whose pattern the resampled rows would not keep; leave n_resamples out")
    refit_every = checks.integer(refit_every, "refit_every", 1)
    if refit_every > 1 and sample.gaps is not None and sample.exog_names:
        raise ValueError(
            "with exog or seasons, only a new fit can fill the latest missing cells; leave refit_every out"
        )
    block_length = resolve_block_length(block_length, sample.without_excluded, STATIONARY) if n_resamples else None

    diagnosis.refuse_idle_terms(sample, fit_options.get("trend", "c"), 0)
    first = sample.rows(max(first_origin - length, 0), first_origin)
    reselect = checks.flag(reselect, "reselect")
    if baselines is USUAL and first.looks_persistent("c").any():
        baselines = *USUAL, "random_walk"
    if is_open and as_default(Recipe.checked(q, fit_options)).turns_to_the_preset(first):
        fit_options["preset"] = "analysis"
    settings = _settings_by_model(models, baselines, fit_options)
    scores = Scores(len(settings), n_test, steps, q, n_resamples)
    is_random = n_resamples or any(asks_for(own["model"], "rng") for own in settings.values())
    key = engine.key(rng if is_random else 0)
    forecasters = {}
    for label, own in settings.items():
        if callable(own["model"]):
            forecasters[label] = _users_forecaster(sample, label, own, key)
        else:
            forecasters[label] = _baseline(sample, first, own) or _forecaster(sample, first, own, reselect, n_jobs)
    sizes = [batches.chunk_bytes(f.specs[0], 0) for f in forecasters.values() if isinstance(f, FixedModel)]
    job = Origins(
        forecasters=forecasters,
        y=sample.y,
        exog=sample.exog,
        origins=(first_origin, n_rows),
        length=length,
        steps=steps,
        block_length=block_length or 1,
        key=key,
        weighting=sample.weighting,
        refit_every=refit_every,
        bytes_per_replicate=max(sizes, default=0) + 32 * len(settings) * steps * q,
    )
    total = (n_resamples + 1) * scores.n_origins
    about = {
        "models": list(settings),
        "names": sample.names,
        "dates": None if sample.index is None else sample.index[-n_test:],
        "window": None if window == "expanding" else length,
        "block_length": block_length,
        "refit_every": refit_every,
        "note": QUICK_SEARCH if any(own.get("effort") == 0 for own in settings.values()) else "",
    }
    asked: dict[str, Any] = {
        "y": sample.y,
        "exog": sample.exog,
        "weights": sample.weighting,
        "models": settings,
        "steps": steps,
    }
    asked |= {"n_origins": scores.n_origins, "window": length, "reselect": reselect, "refit_every": refit_every}
    asked |= {"block_length": block_length}
    record = Run("backtest", asked, lambda _: about | {"dates": pack_labels(about["dates"])})
    engine.run(job, scores, total, key, "Backtest", record)

    n_failed, n_unconverged = scores.trouble.tolist()
    if sample.weighting and not n_failed and not scores.counts[0].all():
        raise ValueError("exclude leaves no forecast to score at some step; raise n_test")
    cause = _why_windows_fail(sample, forecasters, range(first_origin, n_rows), length) if n_failed else ""
    report_trouble(n_failed, n_unconverged, total * len(settings), "fits", example=cause)
    result = backtest_of(scores, about, n_resamples + 1)
    explosive = ", ".join(f"{count} of {label!r}" for label, count in result.n_unstable.items() if count)
    if explosive:
        warn(
            f"among the fits at {scores.n_origins} origins, {explosive} are not stable, and their forecasts "
            "may explode",
            UnstableWarning,
        )
    return result
