"""Monte Carlo studies."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

from .._engine.collectors import Rows, RowsByPart, report_trouble
from .._engine.functions import name_of
from .._engine.identity import Run
from .._engine.jobs.monte_carlo import Studies
from .._engine.runner import Engine
from .._input import checks
from .._math.laws import LAWS
from .._system.types import Array, Method, Model, Rule, Table
from ..estimates.options import DEFAULT_METHOD, MODELS
from ..model.var_fit import VARFit
from .description import Description, pack_descriptions
from .design import DESIGN_OPTIONS, Design
from .process import Process, as_process
from .result import MonteCarlo, result_of
from .series import Errors

if TYPE_CHECKING:
    from .grid_table import MonteCarloGrid


def _key(engine: Engine, rng: Any, design: Design) -> Array:
    if rng is None and design.first_replicate:
        raise ValueError("first_replicate needs rng, so that every part draws from the same streams")
    return engine.key(rng)


def _record(function: str, descriptions: list[Description]) -> Run:
    first = descriptions[0]
    arguments: dict[str, Any] = {name: [one.arguments[name] for one in descriptions] for name in first.arguments}
    return Run(
        function, arguments | {"first_replicate": first.first_replicate}, lambda _: pack_descriptions(descriptions)
    )


def _laws(errors: Any) -> dict[str, Errors]:
    """By label."""
    if isinstance(errors, Mapping):
        return {str(label): law for label, law in errors.items()}
    laws: dict[str, Errors] = {}
    for law in errors if isinstance(errors, Iterable) and not isinstance(errors, str) else [errors]:
        name = name_of(law) if callable(law) else checks.choice(law, "errors", LAWS)
        if laws.setdefault(name, law) != law:
            raise ValueError(f"two of the errors have the name {name!r}. Label them in a dict")
    return laws


def monte_carlo(
    process: Process | VARFit,
    nobs: int,
    n_replicates: int,
    *,
    errors: Errors = "normal",
    models: Sequence[Model | Callable[[Array], Any]]
    | Mapping[str, Mapping[str, Any] | Callable[[Array], Any]] = MODELS,
    statistic: Callable[..., Any] | None = None,
    keep: str | Sequence[str] = (),
    rank: int | None = None,
    envelope_dim: int | None = None,
    method: Method = DEFAULT_METHOD,
    effort: int = 1,
    standardize: bool | None = None,
    selection: Rule | None = None,
    alpha: float | None = None,
    kind: str | None = None,
    confidence_level: float = 0.95,
    steps: int = 4,
    n_resamples: int | None = None,
    scheme: str | None = None,
    causing: Any = None,
    caused: Any = None,
    burn_in: int = 0,
    exog: Table = None,
    rng: Any = None,
    first_replicate: int = 0,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
    checkpoint: Any = None,
) -> MonteCarlo:
    """Simulate a process many times, and fit several models to each sample.

    Replicate i is ``fit(simulate(process, nobs, rng=rng, replicate=i), ...)``, bit for bit, however it is run.

    Parameters
    ----------
    process : Process or VARFit
    nobs, n_replicates : int
    errors, burn_in, exog, rng
        As in `simulate`.
    first_replicate : int
        Start at this replicate, to run one part of a study. `save` keeps a part, and `combine` joins them.
    models : list of {"ols", "rrvar", "evar", "revar"} and functions, or dict
        A name is fitted at the process's dimensions, and OLS with the zeros of a fit that has some. Your function takes
        the sample, and returns a VARFit, or beta, whose residuals then give the intercept and sigma. A dict maps a
        label to such a function, or to options of `fit`, whose missing dimensions are chosen in each replicate. Those
        are of the model that the label names, or else a REVAR.
    statistic : callable, optional
        Maps a VARFit to a number or an array of one shape. It and your models also get ``process``, and each
        replicate's own generator ``rng``, if they have a parameter of that name.
    keep : list of str
        What to return besides the estimation errors: "estimates", "se_ratios", "coverage", "forecast_errors",
        "band_coverage", "dimensions" of an automatic fit and of each model that chooses, and the p-values of
        "granger", "whiteness", "normality" and "arch", or all four as "tests".
    rank, envelope_dim, method, effort, standardize, selection, alpha
        As in `fit`, for every model that can use them.
    kind, confidence_level
        Of the standard errors, intervals, bands and Granger tests. By default the errors are the paper's formula,
        "normal", and the tests are "auto". The summary says which were measured.
    steps : int
        The horizon of "forecast_errors" and "band_coverage".
    n_resamples : int, optional
        For any resampling inside a replicate; by default 199. Intervals and bands take the replicate's number as seed.
        1 is warp speed: the single resamples of all replicates are pooled, to estimate what 199 each would give.
    scheme : str, optional
        Of those intervals and bands, as in `bootstrap`.
    causing, caused : optional
        For "granger"; by default the last series and all the others.
    n_jobs : int, optional
        Threads; by default all usable cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Run there and not on threads.
    progress : bool, optional
        Show a progress bar; by default only at a terminal.
    chunk_size : int, optional
        The most replicates in one task; by default about 0.1 s of work.
    checkpoint : path, optional
        Save progress to this file, and resume from it. More replicates extend it, and fewer are taken from it. Other
        settings are refused.

    Returns
    -------
    MonteCarlo

    Raises
    ------
    ReplicateError
        If your function raises or changes its shape. The checkpoint keeps the finished work.

    References
    ----------
    Giacomini, R., Politis, D. N. and White, H. (2013), A warp-speed method for conducting Monte Carlo experiments
    involving bootstrap estimators. Econometric Theory 29, 567-589.

    Examples
    --------
    >>> import revar_fast as rv
    >>> study = rv.monte_carlo(rv.random_process(7, 1, 3, 4, rng=0), 450, 200, rng=1)
    >>> bool(study.estimation_error["revar"].mean() < study.estimation_error["ols"].mean())
    True
    """
    arguments = locals()
    design = Design(**{name: arguments[name] for name in DESIGN_OPTIONS})
    process = copy.deepcopy(as_process(process))
    engine = Engine(n_jobs, executor, progress, chunk_size, checkpoint)
    nobs = checks.integer(nobs, "nobs", 1)
    n_replicates = checks.integer(n_replicates, "n_replicates", 1)
    study, description = design.study(process, nobs, errors, _key(engine, rng, design))
    design.warn_about_resamples(n_replicates)
    rows = Rows(n_replicates, study.shapes)
    engine.run(study, rows, n_replicates, study.simulator.key, "Monte Carlo", _record("monte_carlo", [description]))
    result = result_of(description, rows.arrays)
    report_trouble(result.n_failed, result.n_unconverged, n_replicates, "replicates", statistic is not None)
    return result


def monte_carlo_grid(
    processes: Mapping[Any, Process | VARFit] | Sequence[Process | VARFit] | Process,
    nobs: int | Sequence[int],
    n_replicates: int = 1000,
    *,
    errors: Errors | Sequence[Errors] | Mapping[str, Errors] = "normal",
    rng: Any = None,
    **options: Any,
) -> MonteCarloGrid:
    """Run `monte_carlo` for every process, sample size and error law, as one job with one checkpoint.

    Each cell is the study that `monte_carlo` gives with the same `rng`, so cells share their random numbers.

    Parameters
    ----------
    processes : dict by label, or list, of Process or VARFit
    nobs : list of int
    n_replicates : int
        In each cell.
    errors : list, or dict by label, of names or functions
    rng, **options
        As in `monte_carlo`.

    Returns
    -------
    MonteCarloGrid
        A data frame with a row for each process, nobs, errors, measure and model. Its `summary()` is a table for a
        paper, and `plot_monte_carlo` draws it.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.monte_carlo_grid({"small": rv.random_process(7, 1, 3, 4, rng=0)}, [160, 450], 20, rng=0).shape
    (8, 8)
    """
    from .grid_table import grid_of

    engine = Engine.taken_from(options)
    unknown = [name for name in options if name not in DESIGN_OPTIONS]
    if unknown:
        raise TypeError(f"unknown options: {checks.listing(unknown)}")
    design = Design(**options)
    n_replicates = checks.integer(n_replicates, "n_replicates", 1)
    key = _key(engine, rng, design)
    laws = _laws(errors)
    if not isinstance(processes, Mapping):
        processes = dict(enumerate(processes if isinstance(processes, Iterable) else [processes]))
    checked = {label: copy.deepcopy(as_process(process)) for label, process in processes.items()}
    sizes = [checks.integer(size, "nobs", 1) for size in (nobs if isinstance(nobs, Iterable) else [nobs])]
    cells = list(product(checked, dict.fromkeys(sizes), laws))
    if not cells:
        raise ValueError("processes, nobs and errors must each hold at least one")
    jobs, descriptions = [], []
    for label, size, law in cells:
        job, description = design.study(checked[label], size, laws[law], key)
        jobs.append(job)
        descriptions.append(replace(description, cell=label, errors=law))
    design.warn_about_resamples(n_replicates)
    rows = RowsByPart(n_replicates, [job.shapes for job in jobs])
    total = n_replicates * len(cells)
    engine.run(
        Studies(tuple(jobs), n_replicates), rows, total, key, "Monte Carlo", _record("monte_carlo_grid", descriptions)
    )

    results = [result_of(description, part.arrays) for description, part in zip(descriptions, rows.parts, strict=True)]
    n_failed = sum(one.n_failed for one in results)
    n_unconverged = sum(one.n_unconverged for one in results)
    report_trouble(n_failed, n_unconverged, total, "replicates", design.statistic is not None)
    return grid_of(results)
