"""A page of paragraphs and tables as text, HTML and LaTeX. Users' text is escaped here and nowhere else."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from html import escape
from typing import NamedTuple

WIDTH, TABLE_WIDTH = 100, 120
LATEX_WIDTH, LATEX_ROWS = 84, 50  # what fits a page of the article class in a small type
LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*`"}
    | {
        mark: f"\\text{name}{{}}"
        for mark, name in zip(
            "\\~^<>|", ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"), strict=True
        )
    }
    | {"×": r"$\times$", "²": r"$^2$", "±": r"$\pm$", "−": "-"}
)
GREEK_NAME = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ((?:FINAL )?[A-Z]+)")
GREEK_COMMANDS = {"lamda": "lambda", "epsilon": "varepsilon", "final sigma": "varsigma"}
LOOK_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # LaTeX has no commands for these


class Cells(NamedTuple):
    rows: list[list[str]]  # the header first
    n_labels: int

    def panels(self, width: int) -> list[list[list[str]]]:
        """Columns that do not fit the width continue in another panel, which repeats the labels."""
        widths, labels = [max(map(len, column)) for column in zip(*self.rows, strict=True)], list(range(self.n_labels))
        groups: list[list[int]] = [[]]
        for j in range(self.n_labels, len(widths)):
            if groups[-1] and sum(widths[k] + 2 for k in [*labels, *groups[-1], j]) > width:
                groups.append([])
            groups[-1].append(j)
        return [[[row[j] for j in labels + group] for row in self.rows] for group in groups]


Page = list[str | Cells]  # the title first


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
        if isinstance(block, str):
            parts.append(textwrap.fill(block, WIDTH, break_on_hyphens=False, break_long_words=False))
        else:
            parts += (_text_table(rows, block.n_labels) for rows in block.panels(TABLE_WIDTH))
    return "\n\n".join(parts)


def as_html(page: Page) -> str:
    parts = [f"<h4>{escape(str(page[0]))}</h4>"]
    for block in page[1:]:
        if isinstance(block, str):
            parts.append(f"<p>{escape(block)}</p>")
            continue
        rows = (
            "<tr>" + "".join(f"<{tag}>{escape(value)}</{tag}>" for value in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * (len(block.rows) - 1), block.rows, strict=True)
        )
        parts.append(f"<table>{''.join(rows)}</table>")
    # These classes stop a notebook from reading the text between two dollar signs as LaTeX.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="border-spacing: 1em 0">{"".join(parts)}</div>'


def _spelled_if_greek(mark: str) -> str:
    letter = unicodedata.normalize("NFKD", mark)[0]  # without its accent, and mu for the micro sign
    if not ("α" <= letter.lower() <= "ω" and (match := GREEK_NAME.fullmatch(unicodedata.name(letter, "")))):
        return mark
    if letter in LOOK_LATIN:
        return LOOK_LATIN[letter]
    name = GREEK_COMMANDS.get(match[2].lower(), match[2].lower())
    return f"$\\{name.capitalize() if match[1] == 'CAPITAL' else name}$"


def _latex(text: str) -> str:
    if re.fullmatch(r"-\d[\d.e+-]*", text):
        return f"$-${text[1:]}"
    escaped = text.translate(LATEX).replace("--", "-{}-")
    return escaped if escaped.isascii() else "".join(map(_spelled_if_greek, escaped))


def _latex_table(header: list[str], rows: list[list[str]], n_labels: int) -> str:
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (header, *rows))
    start = rf"\noindent{{\footnotesize\begin{{tabular}}{{{'l' * n_labels}{'r' * (len(header) - n_labels)}}}"
    return "\n".join([start, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}}"])


def as_latex(page: Page) -> str:
    parts = [rf"\noindent\textbf{{{_latex(str(page[0]))}}}"]
    for block in page[1:]:
        if isinstance(block, str):
            parts.append(rf"\noindent {_latex(block)}")
            continue
        for header, *rows in block.panels(LATEX_WIDTH):
            starts = range(0, max(len(rows), 1), LATEX_ROWS)
            parts += (_latex_table(header, rows[start : start + LATEX_ROWS], block.n_labels) for start in starts)
    return "\n\n\\medskip\n".join(parts) + "\n"
