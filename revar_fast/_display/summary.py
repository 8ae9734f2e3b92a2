"""Summaries, cut to about one screen."""

from __future__ import annotations

import bisect
from collections.abc import Sequence

from .formats import TABLE_WIDTH, Cells, Page, as_html, as_latex, as_text
from .grids import Grid, cell

MAX_LINES = 80
FEWEST_ROWS = 4


class Summary(str):
    """Text that shows without quotes at a prompt, and as tables in a notebook."""

    html = ""
    _shown: Sequence[str | Cells] = ()
    _whole: Sequence[str | Cells] = ()

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self.html

    def full(self) -> Summary:
        """With the rows and columns that were cut to fit a screen."""
        return _rendered(list(self._whole), list(self._whole)) if self._whole else self

    def to_latex(self) -> str:
        """A fragment for a document; it needs no package."""
        return as_latex(list(self._shown) or ["", *self.splitlines()])


def _rendered(shown: Page, whole: Page) -> Summary:
    summary = Summary(as_text(shown))
    summary.html, summary._shown, summary._whole = as_html(shown), shown, whole
    return summary


def _cut(page: Page, n_rows: int) -> Page:
    """Each table's first panel, and at most that many of its rows."""
    shown: Page = []
    for block in page:
        if isinstance(block, str):
            shown.append(block)
            continue
        rows = block._replace(rows=block.rows[: n_rows + 1]).panels(TABLE_WIDTH)[0]
        lost = {"rows": len(block.rows) - len(rows), "columns": len(block.rows[0]) - len(rows[0])}
        shown.append(Cells(rows, block.n_labels))
        if words := " and ".join(f"{count} more {what}" for what, count in lost.items() if count):
            shown.append(f"summary().full() has {words}.")
    return shown


def _fits(page: Page) -> bool:
    return as_text(page).count("\n") < MAX_LINES


def summarise(title: str, *blocks: str | Grid | None) -> Summary:
    """Join paragraphs and grids under a title; empty blocks are skipped."""
    page: Page = [cell(title)]
    for block in filter(None, blocks):
        if isinstance(block, Grid):
            page.append(Cells([[cell(value) for value in row] for row in (block.header, *block.rows)], block.n_labels))
        else:
            page.append(cell(block))
    if _fits(page):
        return _rendered(page, page)
    counts = range(MAX_LINES, FEWEST_ROWS, -1)
    place = bisect.bisect_left(counts, True, key=lambda count: _fits(_cut(page, count)))
    return _rendered(_cut(page, MAX_LINES - place), page)
