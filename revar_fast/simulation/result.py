"""The replicates of a Monte Carlo study."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import frame_grid
from .._display.summary import Summarised, Summary, summarise
from .._engine.functions import Axes, entry_names
from .._system.stored import stored_as
from .._system.types import Array
from .description import Description
from .pooling import Pool, rejects
from .process import Process

if TYPE_CHECKING:
    import pandas as pd

BY_MODEL = ("estimates", "se_ratios", "coverage", "forecast_errors", "band_coverage")
TESTS = ("granger", "whiteness", "normality", "arch")
DIMENSIONS = ("lags", "rank", "envelope_dim")


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo(Summarised):
    """The replicates of a study. Each dict is by model, and is None unless it was asked for. Failures are NaN.

    Attributes
    ----------
    estimation_error : dict of ndarray, shape (n,)
        The Frobenius norm of the error in beta.
    estimates : dict of ndarray, shape (n, q, q p)
        With each model's own lags; where those are chosen, padded with zeros to the most that it could choose.
    se_ratios : dict of ndarray, shape (n, 3)
        The minimum, average and maximum of the model's standard errors over the REVAR's.
    coverage : dict of ndarray, shape (n,)
        The share of the coefficients whose interval holds the true value.
    forecast_errors : dict of ndarray, shape (n, steps, q)
    dimensions : ndarray, shape (n, 3)
        The lags, rank and envelope dimension that an automatic fit chooses.
    chosen_dimensions : dict of ndarray, shape (n, 3)
        The same for those of your models that choose any.
    failed : ndarray of bool, shape (n,)
        The replicates in which anything failed.
    statistics : dict of ndarray, shape (n, ...)
        Your `statistic`, of each model that gives a VARFit. `statistic_axes` has its labels, if it returns any.
    pvalues : dict of dict of ndarray, shape (n,)
        By test, and then by model. The table has the share at or below ``1 - confidence_level``.
    band_coverage : dict of ndarray, shape (n,)
        The share of the Cholesky responses, at steps 1 and up, whose band holds the true value.
    first_replicate : int
        The number of the first, which is above 0 in a later part of a study.
    process : Process
        None if the study was loaded from a file that does not hold it.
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
    statistics: dict[str, Array] | None = None
    pvalues: dict[str, dict[str, Array]] | None = None
    band_coverage: dict[str, Array] | None = None
    confidence_level: float = 0.95
    statistic_axes: dict[str, Axes] | None = None
    chosen_dimensions: dict[str, Array] | None = None
    first_replicate: int = 0
    _: KW_ONLY
    _description: Description = stored_as("description")
    _rows: dict[str, Array] = stored_as("rows")  # as the job gave them

    @property
    def n_replicates(self) -> int:
        return len(self.failed)

    @property
    def n_failed(self) -> int:
        return int(self.failed.sum())

    def __repr__(self) -> str:
        return f"MonteCarlo(nobs={self.nobs}, n_replicates={self.n_replicates}, n_failed={self.n_failed})"

    def _own_measures(self) -> dict[tuple[str, str], Array]:
        measures = {("estimation_error", model): values for model, values in self.estimation_error.items()}
        for k, name in enumerate(("r_min", "r_avg", "r_max")):
            measures |= {(name, model): values[:, k] for model, values in (self.se_ratios or {}).items()}
        measures |= {("coverage", model): values for model, values in (self.coverage or {}).items()}
        measures |= {("band_coverage", model): values for model, values in (self.band_coverage or {}).items()}
        for test, by_model in (self.pvalues or {}).items():
            for model, values in by_model.items():
                measures[f"{test}_rejects", model] = rejects(values, self.confidence_level)
        squares = {model: np.sum(values**2, axis=2).T for model, values in (self.forecast_errors or {}).items()}
        for step in range(max(map(len, squares.values()), default=0)):
            measures |= {(f"msfe_{step + 1}", model): values[step] for model, values in squares.items()}
        choices = dict(self.chosen_dimensions or {})
        if self.dimensions is not None:
            choices[self._description.automatic] = self.dimensions
        for k, name in enumerate(DIMENSIONS if self.process else ()):
            for model, chosen in choices.items():
                errors = chosen[:, k] - getattr(self.process, name)
                for word, is_so in {"too_low": errors < 0, "correct": errors == 0, "too_high": errors > 0}.items():
                    measures[f"{word}_{name}", model] = np.where(np.isnan(errors), np.nan, is_so)
        return measures

    def _measures(self) -> dict[tuple[str, str], Array]:
        """Ours, and then the entries of the user's statistic, whose labels give way to ours."""
        measures = self._own_measures()
        taken = {name for name, _ in measures}
        for model, values in (self.statistics or {}).items():
            entries = dict(entry_names("statistic", values.shape[1:], (self.statistic_axes or {}).get(model)))
            prefix = "statistic: " if taken & entries.keys() else ""
            for name, place in entries.items():
                measures[prefix + name, model] = np.moveaxis(values, 0, -1)[place]
        return measures

    @cached_property
    def _pooled_errors(self) -> dict[tuple[str, str], float]:
        errors = {}
        for key, pool in _pools(self._description, self._rows).items():
            name, _, model = key.partition("/")
            errors[f"{name}_rejects" if name in TESTS else name, model] = pool.standard_error()
        return errors

    def to_frame(self) -> pd.DataFrame:
        """The mean of each measure over the replicates that did not fail, with its Monte Carlo standard error."""
        import pandas as pd

        table = pd.DataFrame(self._measures())
        columns = {"mean": table.mean(), "std_err": table.sem(), "n_used": table.count()}
        for row, error in self._pooled_errors.items():
            columns["std_err"][row] = error
        return pd.DataFrame(columns).rename_axis(["measure", "model"])

    def summary(self) -> Summary:
        process, first = self.process, self.first_replicate
        truth = "The file of this study does not hold its process."
        if process:
            truth = f"The process has {process.n_series} series, lag order {process.lags}, rank {process.rank} and "
            truth += f"envelope dimension {process.envelope_dim}."
        return summarise(
            f"Monte Carlo: {self.n_replicates} replicates of {self.nobs} observations, {self.errors} errors",
            f"{truth} {self.n_failed} replicates failed, and {self.n_unconverged} did not converge.",
            f"This part has replicates {first} to {first + self.n_replicates - 1}." if first else "",
            frame_grid(self.to_frame(), None),
            *self._description.notes,
        )


def in_words(measure: str, confidence_level: float) -> str:
    """For a title."""
    level = f"{100 * confidence_level:g}%"
    size = f"{100 - 100 * confidence_level:g}%"
    test = measure.split("_")[0]
    words = {
        "estimation_error": "Mean estimation error",
        "coverage": f"Coverage of {level} intervals",
        "band_coverage": f"Coverage of {level} bands",
    }
    for name, noun in zip(DIMENSIONS, ("lag order", "rank", "envelope dimension"), strict=True):
        words[f"correct_{name}"] = f"Share with the true {noun}"
        words[f"too_low_{name}"] = f"Share whose {noun} is too low"
        words[f"too_high_{name}"] = f"Share whose {noun} is too high"
    if test in TESTS and measure == f"{test}_rejects":
        return f"Rejections by the { {'granger': 'Granger', 'arch': 'ARCH'}.get(test, test) } test at {size}"
    return words.get(measure, f"Mean {measure}")


def _pools(description: Description, rows: dict[str, Array]) -> dict[str, Pool]:
    return {key: Pool(rows[key], description.confidence_level, *pool) for key, pool in description.pools.items()}


def result_of(description: Description, rows: dict[str, Array]) -> MonteCarlo:
    values = rows | {key: pool.values() for key, pool in _pools(description, rows).items()}

    def by_model(name: str) -> Any:
        return {label: values[key] for label in description.labels if (key := f"{name}/{label}") in values} or None

    failed = np.zeros(len(rows["unconverged"]), dtype=bool)
    for array in rows.values():
        failed |= np.isnan(array).any(axis=tuple(range(1, array.ndim)))
    return MonteCarlo(
        process=description.process,  # type: ignore[arg-type]
        nobs=description.nobs,
        errors=description.errors,
        **{name: by_model(name) for name in ("estimation_error", "statistics", "chosen_dimensions", *BY_MODEL)},
        pvalues={test: by_model(test) for test in TESTS if by_model(test)} or None,
        dimensions=rows.get("dimensions"),
        failed=failed,
        statistic_axes={label: axes for label, axes in description.labels.items() if axes} or None,
        n_unconverged=int(rows["unconverged"].sum()),
        confidence_level=description.confidence_level,
        first_replicate=description.first_replicate,
        _description=description,
        _rows=rows,
    )
