"""A page of paragraphs and tables as text and as HTML. Users' text is escaped here."""

from __future__ import annotations

import textwrap
from html import escape

from .page import Cells, Page, paragraph

WIDTH, TABLE_WIDTH = 100, 120


def _text_table(rows: list[list[str]], n_labels: int) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(value.ljust(widths[j]) if j < n_labels else value.rjust(widths[j]) for j, value in enumerate(row))
        for row in rows
    ]
    return "\n".join([lines[0].rstrip(), "-" * len(lines[0]), *(line.rstrip() for line in lines[1:])])


def as_text(page: Page) -> str:
    parts = [f"{page[0]}\n{'=' * len(page[0])}"]
    for block in page[1:]:
        if isinstance(block, Cells):
            parts += (_text_table(rows, block.n_labels) for rows in block.panels(TABLE_WIDTH))
        elif text := paragraph(block):
            parts.append(textwrap.fill(text, WIDTH, break_on_hyphens=False, break_long_words=False))
    return "\n\n".join(parts)


def as_html(page: Page) -> str:
    parts = [f"<h4>{escape(str(page[0]))}</h4>"]
    for block in page[1:]:
        if not isinstance(block, Cells):
            parts.append(f"<p>{escape(paragraph(block))}</p>")
            continue
        rows = (
            "<tr>" + "".join(f"<{tag}>{escape(value)}</{tag}>" for value in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * (len(block.rows) - 1), block.rows, strict=True)
        )
        parts.append(f"<table>{''.join(rows)}</table>")
    # These classes stop a notebook from reading the text between two dollar signs as LaTeX.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="border-spacing: 1em 0">{"".join(parts)}</div>'
