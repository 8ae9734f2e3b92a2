"""The result of a grid of studies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import pandas as pd

from .._display.grids import Grid
from .._display.page import Error
from .._display.summary import Block, Summary, summarise
from .._display.typesetting import LABELS
from .._input import checks
from .result import MonteCarlo, in_words

CELL = ["process", "nobs", "errors"]


class MonteCarloGrid(pd.DataFrame):
    """A data frame, with a row for each process, nobs, errors, measure and model.

    It has their `mean`, its Monte Carlo `std_err`, and `n_used`. Whatever pandas makes from it is a plain data frame.

    Attributes
    ----------
    studies : dict of MonteCarlo
        The replicates of each cell, by (process, nobs, errors).
    """

    _metadata: ClassVar[list[str]] = ["studies"]  # pandas' list of what is no column
    studies: dict[tuple[Any, int, str], MonteCarlo]

    def _grid(self, measure: str) -> Grid:
        rows = self[self["measure"] == measure]
        shown, models = [name for name in CELL if self[name].nunique() > 1] or ["nobs"], list(rows["model"].unique())
        sizes = rows["mean"].abs()
        if 0.05 < sizes.median() < 100 and not sizes.between(0, 0.001, "neither").any():  # the same decimals for all
            rows = rows.round({"mean": 3})
        lines: list[list[Any]] = []
        for cell, part in rows.groupby(shown, sort=False):
            means, errors = part.set_index("model").reindex(models)[["mean", "std_err"]].to_numpy().T
            lines += [[*map(str, cell), *means], [*[""] * len(shown), *map(Error, errors)]]
        header = ["T" if name == "nobs" else name for name in shown]
        return Grid([*header, *(LABELS["model"].get(model, model) for model in models)], lines, len(shown), False, True)

    def summary(self, measures: str | Sequence[str] | None = None) -> Summary:
        """A table for each of these measures, by default all, with a column for each model. It has `to_latex`."""
        known, studies = list(self["measure"].unique()), list(self.studies.values())
        blocks: list[Block] = []
        for measure in known if measures is None else checks.choices(measures, "measures", known, 1):
            blocks += [f"{in_words(measure, studies[0].confidence_level)}:", self._grid(measure)]
        lengths = sorted({study.n_replicates for study in studies})
        counts = f"Each cell has {lengths[0]:,} replicates"
        if len(lengths) > 1:
            counts = f"Each cell has {lengths[0]:,} to {lengths[-1]:,} replicates"
        if self["nobs"].nunique() == 1:
            counts += f" of {self['nobs'].iloc[0]} observations"
        if self["errors"].nunique() == 1:
            counts += f", with {self['errors'].iloc[0]} errors"
        n_failed, n_unconverged = (sum(getattr(one, name) for one in studies) for name in ("n_failed", "n_unconverged"))
        return summarise(
            "Monte Carlo study",
            *blocks,
            f"{counts}. Monte Carlo standard errors are in parentheses.",
            f"{n_failed} replicates failed, and {n_unconverged} did not converge." if n_failed + n_unconverged else "",
            *dict.fromkeys(note for study in studies for note in study._description.notes),
            drops_tables=True,
        )


def grid_of(results: list[MonteCarlo]) -> MonteCarloGrid:
    studies = {(one._description.cell, one.nobs, one.errors): one for one in results}
    records = [(*cell, *row) for cell, one in studies.items() for row in one.to_frame().reset_index().itertuples(False)]
    table = MonteCarloGrid(records, columns=[*CELL, "measure", "model", "mean", "std_err", "n_used"])
    table.studies, table.attrs["confidence_level"] = studies, results[0].confidence_level
    return table
