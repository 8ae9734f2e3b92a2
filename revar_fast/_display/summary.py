"""Summaries, cut to about one screen."""

from __future__ import annotations

import bisect
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from .._input import checks
from .._system.stored import stored_as
from .formats import TABLE_WIDTH, as_html, as_text
from .grids import Grid, cell
from .page import Cells, Note, Page

MAX_LINES = 80
FEWEST_ROWS = 4

Block = str | Note | Grid | None


@dataclass(init=False, eq=False, repr=False)
class Summary(str):
    """Text that shows without quotes at a prompt, and as tables in a notebook."""

    html: str
    _shown: Page = stored_as("shown")
    _whole: Page = stored_as("whole")
    _printed: Sequence[Block] = stored_as("printed", ())  # the title and blocks for a paper, where they differ

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self.html

    def full(self) -> Summary:
        """With the rows and columns that were cut to fit a screen."""
        return self if self._shown is self._whole else _rendered(self._whole, self._whole, self._printed)

    def to_latex(self, label: str | None = None, *, caption: str | None = None, math: bool = False) -> str:
        """The whole tables, with their notes, for a document. They need no package.

        With a `label` they are a numbered float, to which ``\\ref`` can refer. `caption` replaces the title. All
        text is escaped, unless `math` lets what stands between two dollar signs in a label or caption pass as it is.
        """
        from .latex import as_latex

        if label is not None and not re.fullmatch(r"[A-Za-z0-9:._-]+", label):
            raise ValueError(f"label may hold only letters, digits and the marks : . _ -, not {label!r}")
        if not isinstance(caption, str | None):
            raise TypeError(f"caption must be text, not {caption!r}")
        return as_latex(_page(self._printed) or self._whole, label, caption, checks.flag(math, "math"))


class Summarised:
    """A result that shows its summary in a notebook."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary().html


def in_shell(summary: Summary, reworded: Callable[[str], str]) -> str:
    """With advice for the command line in place of that for Python."""
    shown = summary._shown
    return as_text([one._replace(in_python=reworded(one.in_shell)) if isinstance(one, Note) else one for one in shown])


def _rendered(shown: Page, whole: Page, printed: Sequence[Block]) -> Summary:
    summary = Summary(as_text(shown))
    summary.html = as_html(shown)
    summary._shown = shown
    summary._whole = whole
    summary._printed = printed
    return summary


def _cut(page: Page, n_rows: int) -> Page:
    """Each table's first panel, and at most that many of its rows."""
    shown: Page = []
    for block in page:
        if not isinstance(block, Cells):
            shown.append(block)
            continue
        rows = block._replace(rows=block.rows[: n_rows + 1]).panels(TABLE_WIDTH)[0]
        lost = {"rows": len(block.rows) - len(rows), "columns": len(block.rows[0]) - len(rows[0])}
        shown.append(Cells(rows, block.n_labels))
        if words := " and ".join(f"{count} more {what}" for what, count in lost.items() if count):
            shown.append(Note("", f"summary().full() has {words}.", f"--format full has {words}."))
    return shown


def _first_tables(page: Page, count: int) -> Page:
    """Each with the heading before it; and the notes after the last of all."""
    places = [place for place, block in enumerate(page) if isinstance(block, Cells)]
    words = f"{len(places) - count} more tables"
    note = Note("", f"summary().full() has {words}.", f"--format full has {words}.")
    return page if count == len(places) else [*page[: places[count - 1] + 1], note, *page[places[-1] + 1 :]]


def _fits(page: Page) -> bool:
    return as_text(page).count("\n") < MAX_LINES


def _page(blocks: Iterable[Block]) -> Page:
    page: Page = []
    for block in filter(None, blocks):
        if isinstance(block, Grid):
            values = [block.header, *block.rows]
            rows = [[cell(value) for value in row] for row in values]
            page.append(Cells(rows, block.n_labels, values, block.has_units_by_row, block.has_names_on_top))
        else:
            page.append(Note(*map(cell, block)) if isinstance(block, Note) else cell(block))
    return page


def summarise(title: str, *blocks: Block, printed: Sequence[Block] = (), drops_tables: bool = False) -> Summary:
    """Join paragraphs and grids under a title; empty blocks are skipped. `printed` replaces them all in LaTeX.

    To fit a screen the tables lose rows, unless `drops_tables` says that the later ones should go first.
    """
    shown = page = _page([title, *blocks])
    if drops_tables and not _fits(page):
        n_tables = min(sum(isinstance(block, Cells) for block in page), MAX_LINES)
        n_fitting = bisect.bisect_left(range(1, n_tables + 1), True, key=lambda n: not _fits(_first_tables(page, n)))
        shown = _first_tables(page, max(n_fitting, 1))
    if _fits(shown):
        return _rendered(shown, page, printed)
    counts = range(MAX_LINES - 2, FEWEST_ROWS - 1, -2)  # even, so that a row keeps its bands
    place = bisect.bisect_left(counts, True, key=lambda count: _fits(_cut(shown, count)))
    return _rendered(_cut(shown, counts[min(place, len(counts) - 1)]), page, printed)
