"""Summaries that print as text and show as HTML. Users' text is escaped here and nowhere else."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from .._input import dates

if TYPE_CHECKING:
    import pandas as pd


WIDTH = 100
MAX_ROWS = 60


def cell(value: Any) -> str:
    if isinstance(value, float):
        if value != value:
            return "-"
        return f"{value:.2f}" if 100 <= abs(value) < 1e9 else f"{value:.4g}"
    text = dates.label(value)
    return text if text.isprintable() else repr(text)[1:-1]


class Grid(NamedTuple):
    header: Sequence[Any]
    rows: Iterable[Sequence[Any]]
    n_labels: int = 1  # leading columns that are aligned left


def frame_grid(frame: pd.DataFrame, max_rows: int | None = MAX_ROWS) -> Grid:
    """A data frame as a grid, with its middle rows left out if it is long."""
    header = [*(name or "" for name in frame.index.names), *frame.columns]
    shown = frame
    if max_rows is not None and len(frame) > max_rows:
        shown = frame.iloc[[*range(max_rows // 2), *range(-max_rows // 2, 0)]]
    rows = [[*(row[0] if frame.index.nlevels > 1 else row[:1]), *row[1:]] for row in shown.itertuples(name=None)]
    if len(shown) < len(frame):
        rows.insert(len(rows) // 2, ["..."] * len(header))
    return Grid(header, rows, frame.index.nlevels)


def _grid_text(cells: list[list[str]], n_labels: int) -> str:
    """Columns that do not fit the width continue in a block below."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    labels = list(range(n_labels))
    groups: list[list[int]] = [[]]
    for j in range(n_labels, len(widths)):
        if groups[-1] and sum(widths[k] + 2 for k in [*labels, *groups[-1], j]) > WIDTH + 20:
            groups.append([])
        groups[-1].append(j)
    blocks = []
    for group in groups:
        lines = [
            "  ".join(row[j].ljust(widths[j]) if j < n_labels else row[j].rjust(widths[j]) for j in labels + group)
            for row in cells
        ]
        blocks.append("\n".join([lines[0].rstrip(), "-" * len(lines[0]), *(line.rstrip() for line in lines[1:])]))
    return "\n\n".join(blocks)


class Summary(str):
    """Text that shows without quotes at a prompt, and as tables in a notebook."""

    html = ""

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self.html


def summarise(title: str, *blocks: str | Grid | None) -> Summary:
    """Join paragraphs and grids under a title; empty blocks are skipped."""
    text, html = [f"{cell(title)}\n{'=' * len(cell(title))}"], [f"<h4>{escape(title)}</h4>"]
    for block in blocks:
        if not block:
            continue
        if isinstance(block, str):
            text.append(textwrap.fill(cell(block), WIDTH, break_on_hyphens=False, break_long_words=False))
            html.append(f"<p>{escape(block)}</p>")
            continue
        cells = [[cell(value) for value in row] for row in (block.header, *block.rows)]
        text.append(_grid_text(cells, block.n_labels))
        rows = (
            "<tr>" + "".join(f"<{tag}>{escape(value)}</{tag}>" for value in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
        )
        html.append(f"<table>{''.join(rows)}</table>")
    summary = Summary("\n\n".join(text))
    # These classes stop a notebook from reading the text between two dollar signs as LaTeX.
    summary.html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(html)}</div>'
    return summary
