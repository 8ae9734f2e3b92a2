"""Monte Carlo studies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

from .._engine.collectors import Rows, RowsByPart, report_trouble
from .._engine.jobs.monte_carlo import Studies
from .._engine.runner import Engine
from .._input import checks
from .._math import laws
from .._system.types import Array, Method, Model, Rule, Table
from ..estimates.options import DEFAULT_METHOD, MODELS
from ..model.var_fit import VARFit
from .design import DESIGN_OPTIONS, Design
from .process import Process, as_process
from .result import MonteCarlo

if TYPE_CHECKING:
    import pandas as pd


def monte_carlo(
    process: Process | VARFit,
    nobs: int,
    n_replicates: int,
    *,
    errors: str = "normal",
    models: Sequence[Model] | Mapping[str, Mapping[str, Any] | Callable[[Array], Any]] = MODELS,
    statistic: Callable[[VARFit], Any] | None = None,
    keep: str | Sequence[str] = (),
    rank: int | None = None,
    envelope_dim: int | None = None,
    method: Method = DEFAULT_METHOD,
    effort: int = 1,
    standardize: bool | None = None,
    selection: Rule | None = None,
    kind: str = "normal",
    confidence_level: float = 0.95,
    steps: int = 4,
    n_resamples: int | None = None,
    scheme: str | None = None,
    causing: Any = None,
    caused: Any = None,
    burn_in: int = 0,
    exog: Table = None,
    rng: Any = None,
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
    models : list of {"ols", "rrvar", "evar", "revar"}, or dict
        A list is fitted at the process's dimensions, and OLS with the zeros of a fit that has some. A dict maps a
        label to options of `fit`, whose missing dimensions are chosen in each replicate; or to your function of the
        sample, which returns beta or a VARFit.
    statistic : callable, optional
        Maps a VARFit to a number or an array of one shape.
    keep : list of str
        What to return besides the estimation errors: "estimates", "se_ratios", "coverage", "forecast_errors",
        "band_coverage", "dimensions" of an automatic fit, and the p-values of "granger", "whiteness", "normality"
        and "arch", or all four as "tests".
    rank, envelope_dim, method, effort, standardize, selection
        As in `fit`, for every model that can use them.
    kind, confidence_level
        Of the standard errors, intervals, bands and Granger tests.
    steps : int
        The horizon of "forecast_errors" and "band_coverage".
    n_resamples : int, optional
        For any resampling inside a replicate; by default 199. Intervals and bands take the replicate's number as seed.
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
        Save progress to this file, and resume from it. More replicates extend it; other settings are refused.

    Returns
    -------
    MonteCarlo

    Raises
    ------
    ReplicateError
        If your function raises or changes its shape. The checkpoint keeps the finished work.

    Examples
    --------
    >>> import revar_fast as rv
    >>> study = rv.monte_carlo(rv.random_process(7, 1, 3, 4, rng=0), 450, 200, rng=1)
    >>> bool(study.estimation_error["revar"].mean() < study.estimation_error["ols"].mean())
    True
    """
    arguments = locals()
    design = Design(**{name: arguments[name] for name in DESIGN_OPTIONS})
    process, engine = as_process(process), Engine(n_jobs, executor, progress, chunk_size, checkpoint)
    nobs, n_replicates = checks.integer(nobs, "nobs", 1), checks.integer(n_replicates, "n_replicates", 1)
    study, labels = design.study(process, nobs, errors, engine.key(rng), engine.defaults)
    rows = Rows(n_replicates, study.shapes)
    engine.run(study, rows, n_replicates, study.simulator.key, "Monte Carlo")
    result = design.result(process, nobs, errors, labels, rows.arrays)
    report_trouble(result.n_failed, result.n_unconverged, n_replicates, "replicates", statistic is not None)
    return result


def monte_carlo_grid(
    processes: Mapping[Any, Process | VARFit] | Sequence[Process | VARFit] | Process,
    nobs: int | Sequence[int],
    n_replicates: int = 1000,
    *,
    errors: str | Sequence[str] = "normal",
    rng: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Run `monte_carlo` for every process, sample size and error law, as one job with one checkpoint.

    Each cell is the study that `monte_carlo` gives with the same `rng`, so cells share their random numbers.

    Parameters
    ----------
    processes : dict by label, or list, of Process or VARFit
    nobs : list of int
    n_replicates : int
        In each cell.
    errors : list of str
    rng, **options
        As in `monte_carlo`.

    Returns
    -------
    DataFrame
        A row for each process, nobs, errors, measure and model, with the `mean`, its Monte Carlo `std_err`, and
        `n_used`. `plot_monte_carlo` draws it.

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.monte_carlo_grid({"small": rv.random_process(7, 1, 3, 4, rng=0)}, [160, 450], 20, rng=0).shape
    (8, 8)
    """
    import pandas as pd

    engine = Engine.taken_from(options)
    if unknown := [name for name in options if name not in DESIGN_OPTIONS]:
        raise TypeError(f"unknown options: {checks.listing(unknown)}")
    design, key, n_replicates = Design(**options), engine.key(rng), checks.integer(n_replicates, "n_replicates", 1)
    if not isinstance(processes, Mapping):
        processes = dict(enumerate(processes if isinstance(processes, Iterable) else [processes]))
    checked = {label: as_process(process) for label, process in processes.items()}
    sizes = [checks.integer(size, "nobs", 1) for size in (nobs if isinstance(nobs, Iterable) else [nobs])]
    cells = list(product(checked, dict.fromkeys(sizes), checks.choices(errors, "errors", laws.LAWS)))
    if not cells:
        raise ValueError("processes, nobs and errors must each hold at least one")
    defaults = engine.defaults._replace(selection="bic")
    jobs = [design.study(checked[label], size, law, key, defaults) for label, size, law in cells]
    rows, total = RowsByPart(n_replicates, [study.shapes for study, _ in jobs]), n_replicates * len(cells)
    engine.run(Studies(tuple(study for study, _ in jobs), n_replicates), rows, total, key, "Monte Carlo")

    results = [
        design.result(checked[label], size, law, labels, part.arrays)
        for (label, size, law), (_, labels), part in zip(cells, jobs, rows.parts, strict=True)
    ]
    n_failed, n_unconverged = sum(one.n_failed for one in results), sum(one.n_unconverged for one in results)
    report_trouble(n_failed, n_unconverged, total, "replicates", design.statistic is not None)
    records = [
        (*cell, *row)
        for cell, one in zip(cells, results, strict=True)
        for row in one.to_frame().reset_index().itertuples(index=False)
    ]
    return pd.DataFrame(records, columns=["process", "nobs", "errors", "measure", "model", "mean", "std_err", "n_used"])
