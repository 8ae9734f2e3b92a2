"""What a summary is made of, whatever its format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class Note(NamedTuple):
    """A paragraph, and advice on what to call next. A printed table leaves the advice out."""

    text: str
    in_python: str
    in_shell: str = ""


class Span(NamedTuple):
    """An interval, as one cell of a table."""

    lower: float
    upper: float


class Error(NamedTuple):
    """A standard error, as the cell under its estimate."""

    size: float


class Cells(NamedTuple):
    rows: list[list[str]]  # the header first
    n_labels: int
    values: Sequence[Sequence[Any]] | None = None  # the same before they were written
    has_units_by_row: bool = False
    has_names_on_top: bool = False

    def panels(self, width: int) -> list[list[list[str]]]:
        """Columns that do not fit the width continue in another panel, which repeats the labels."""
        widths = [max(map(len, column)) + 2 for column in zip(*self.rows, strict=True)]
        return [
            [[row[j] for j in panel] for row in self.rows] for panel in columns_by_panel(widths, self.n_labels, width)
        ]


def columns_by_panel(widths: Sequence[float], n_labels: int, limit: float) -> list[list[int]]:
    panels = [list(range(n_labels))]
    for j in range(n_labels, len(widths)):
        if len(panels[-1]) > n_labels and sum(widths[k] for k in [*panels[-1], j]) > limit:
            panels.append(list(range(n_labels)))
        panels[-1].append(j)
    return panels


Page = list[str | Note | Cells]  # the title first


def paragraph(block: str | Note) -> str:
    return block if isinstance(block, str) else f"{block.text} {block.in_python}".strip()
