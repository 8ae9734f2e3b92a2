"""Monte Carlo studies of the four estimators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.summary import Summary, frame_grid, summarise
from .._engine.collectors import Rows, report_trouble
from .._engine.jobs.monte_carlo import Study
from .._engine.runner import Engine
from .._input import checks
from .._input.sample import Sample, default_names
from .._math.asymptotics import KINDS
from .._math.selection.rule import widest_spec
from .._system.types import Array, Method, Model, Rule, Table
from ..model.options import MODELS, Options, check_dimensions, check_size
from ..model.result import VARFit
from .process import Process, as_process
from .series import build_simulator

if TYPE_CHECKING:
    import pandas as pd

BY_MODEL = ("estimates", "se_ratios", "coverage", "forecast_errors")


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo:
    """The replicates of a study. Each dict is by model, and is None unless it was asked for. Failures are NaN.

    Attributes
    ----------
    estimation_error : dict of ndarray, shape (n,)
        The Frobenius norm of the error in beta.
    estimates : dict of ndarray, shape (n, q, q p)
    se_ratios : dict of ndarray, shape (n, 3)
        The minimum, average and maximum of the model's standard errors over the REVAR's.
    coverage : dict of ndarray, shape (n,)
        The share of the coefficients whose interval holds the true value.
    forecast_errors : dict of ndarray, shape (n, steps, q)
    dimensions : ndarray, shape (n, 3)
        The lags, rank and envelope dimension that an automatic fit chooses.
    failed : ndarray of bool, shape (n,)
        The replicates in which anything failed.
    """

    process: Process
    nobs: int
    errors: str
    estimation_error: dict[str, Array]
    estimates: dict[str, Array] | None
    se_ratios: dict[str, Array] | None
    coverage: dict[str, Array] | None
    forecast_errors: dict[str, Array] | None
    dimensions: Array | None
    failed: Array
    n_unconverged: int

    @property
    def n_replicates(self) -> int:
        return len(self.failed)

    @property
    def n_failed(self) -> int:
        return int(self.failed.sum())

    def __repr__(self) -> str:
        return f"MonteCarlo(nobs={self.nobs}, n_replicates={self.n_replicates}, n_failed={self.n_failed})"

    def _measures(self) -> dict[tuple[str, str], Array]:
        measures = {("estimation_error", model): values for model, values in self.estimation_error.items()}
        for k, name in enumerate(("r_min", "r_avg", "r_max")):
            measures |= {(name, model): values[:, k] for model, values in (self.se_ratios or {}).items()}
        measures |= {("coverage", model): values for model, values in (self.coverage or {}).items()}
        squares = {model: np.sum(values**2, axis=2).T for model, values in (self.forecast_errors or {}).items()}
        for step in range(max(map(len, squares.values()), default=0)):
            measures |= {(f"msfe_{step + 1}", model): values[step] for model, values in squares.items()}
        if self.dimensions is not None:
            for name, chosen in zip(("lags", "rank", "envelope_dim"), self.dimensions.T, strict=True):
                correct = np.where(np.isnan(chosen), np.nan, chosen == getattr(self.process, name))
                measures[f"correct_{name}", "revar"] = correct
        return measures

    def to_frame(self) -> pd.DataFrame:
        """The mean of each measure over the replicates that did not fail, with its Monte Carlo standard error."""
        import pandas as pd

        table = pd.DataFrame(self._measures())
        columns = {"mean": table.mean(), "std_err": table.sem(), "n_used": table.count()}
        return pd.DataFrame(columns).rename_axis(["measure", "model"])

    def summary(self) -> Summary:
        return summarise(
            f"Monte Carlo: {self.n_replicates} replicates of {self.nobs} observations, {self.errors} errors",
            f"{self.process!r}. {self.n_failed} failed, and {self.n_unconverged} did not converge.",
            frame_grid(self.to_frame()),
        )


def monte_carlo(
    process: Process | VARFit,
    nobs: int,
    n_replicates: int,
    *,
    errors: str = "normal",
    models: Sequence[Model] = MODELS,
    keep: str | Sequence[str] = (),
    rank: int | None = None,
    envelope_dim: int | None = None,
    method: Method = "search",
    effort: int = 1,
    standardize: bool | None = None,
    selection: Rule | None = None,
    kind: str = "normal",
    confidence_level: float = 0.95,
    steps: int = 4,
    burn_in: int = 0,
    exog: Table = None,
    rng: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
    checkpoint: Any = None,
) -> MonteCarlo:
    """Simulate a process many times, and fit the four models to each sample.

    Replicate i is ``fit(simulate(process, nobs, rng=rng, replicate=i), ...)``, bit for bit, however it is run.

    Parameters
    ----------
    process : Process or VARFit
    nobs, n_replicates : int
    errors, burn_in, exog, rng
        As in `simulate`.
    models : sequence of {"ols", "rrvar", "evar", "revar"}
    keep : sequence of {"estimates", "se_ratios", "coverage", "forecast_errors", "dimensions"}
        What to return besides the estimation errors.
    rank, envelope_dim, method, effort, standardize
        As in `fit`. The dimensions are the process's unless given.
    kind, confidence_level
        The standard errors and intervals behind "se_ratios" and "coverage".
    steps : int
        The horizon of "forecast_errors".
    n_jobs : int, optional
        Threads; by default all usable cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Run there and not on threads.
    progress : bool, optional
        Show a progress bar; by default only at a terminal.
    chunk_size : int, optional
        The most replicates in one task; by default about 0.1 s of work.
    checkpoint : path, optional
        Save progress to this file, and resume from it. A file from different settings is refused.

    Returns
    -------
    MonteCarlo

    Examples
    --------
    >>> import revar_fast as rv
    >>> study = rv.monte_carlo(rv.random_process(7, 1, 3, 4, rng=0), 450, 200, rng=1)
    >>> bool(study.estimation_error["revar"].mean() < study.estimation_error["ols"].mean())
    True
    """
    process, engine = as_process(process), Engine(n_jobs, executor, progress, chunk_size, checkpoint)
    nobs, n_replicates = checks.integer(nobs, "nobs", 1), checks.integer(n_replicates, "n_replicates", 1)
    models, keep = checks.choices(models, "models", MODELS, 1), checks.choices(keep, "keep", (*BY_MODEL, "dimensions"))
    q, lags = process.n_series, process.lags
    standardize = process.standardize if standardize is None else standardize
    options = Options(
        method=method,
        effort=effort,
        standardize=standardize,
        trend=process.trend,
        selection=selection or ("bic" if "dimensions" in keep and not engine.has_first_defaults else "paper"),
    )
    rank, envelope_dim = (
        process.rank if rank is None else rank,
        process.envelope_dim if envelope_dim is None else envelope_dim,
    )
    check_dimensions(options, q, lags, rank, envelope_dim)
    if (not rank and "se_ratios" in keep) or (not lags and "coverage" in keep):
        raise ValueError("se_ratios needs a rank of at least 1, and coverage at least one lag")
    if "se_ratios" in keep and "revar" not in models:
        raise ValueError("se_ratios are relative to the REVAR, so models must include 'revar'")

    layout = Sample(np.empty((0, q)), default_names("y", q), None, process.exog, process.exog_names)
    specs = {}
    for model in models:
        model_options = options.for_model(model)
        specs[model] = model_options.spec(layout, lags, *model_options.dimensions(q, lags, rank, envelope_dim))
    check_size(options.spec(layout, lags), lags + nobs, "each sample")
    widest = None
    if "dimensions" in keep:
        widest = widest_spec(options.spec(layout, 0), options.request(None, None, None), lags + nobs)
        check_size(widest, lags + nobs, "each sample")

    steps = checks.integer(steps, "steps", 1) if "forecast_errors" in keep else 0
    simulator = build_simulator(process, nobs + steps, errors, burn_in, exog, engine.key(rng))
    quantile = checks.normal_quantile(confidence_level)
    study = Study(
        simulator=simulator,
        specs=specs,
        nobs=nobs,
        keep=keep,
        steps=steps,
        kind=checks.choice(kind, "kind", KINDS),
        quantile=quantile,
        widest=widest,
        selection=options.selection,
    )
    rows = Rows(n_replicates, study.shapes)
    engine.run(study, rows, n_replicates, simulator.key, "Monte Carlo")

    arrays, failed = rows.arrays, np.zeros(n_replicates, dtype=bool)
    for array in arrays.values():
        failed |= np.isnan(array.sum(axis=tuple(range(1, array.ndim))))
    n_unconverged = int(arrays["unconverged"].sum())
    report_trouble(int(failed.sum()), n_unconverged, n_replicates, "replicates")
    by_model: dict[str, Any] = dict.fromkeys(BY_MODEL)
    for name in ("estimation_error", *(name for name in BY_MODEL if name in keep)):
        by_model[name] = {model: arrays[f"{name}/{model}"] for model in models}
    return MonteCarlo(
        process=process,
        nobs=nobs,
        errors=errors,
        **by_model,
        dimensions=arrays.get("dimensions"),
        failed=failed,
        n_unconverged=n_unconverged,
    )
