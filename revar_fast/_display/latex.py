"""A page as tables for a paper, in plain LaTeX. Users' text is escaped here."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from .page import Cells, Note, Page, columns_by_panel
from .typesetting import typeset

# What fits a page of the article class in small type: points across, and lines down.
PAGE_WIDTH, PAGE_LINES, COLUMN_GAP = 345, 48, 8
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


def _spelled_if_greek(mark: str) -> str:
    letter = unicodedata.normalize("NFKD", mark)[0]  # without its accent, and mu for the micro sign
    if not ("α" <= letter.lower() <= "ω" and (match := GREEK_NAME.fullmatch(unicodedata.name(letter, "")))):
        return mark
    if letter in LOOK_LATIN:
        return LOOK_LATIN[letter]
    name = GREEK_COMMANDS.get(match[2].lower(), match[2].lower())
    return f"$\\{name.capitalize() if match[1] == 'CAPITAL' else name}$"


def _text(text: str) -> str:
    escaped = text.translate(LATEX).replace("--", "-{}-")
    return escaped if escaped.isascii() else "".join(map(_spelled_if_greek, escaped))


def _width(entry: str) -> float:
    """In points, roughly, from the widths of the kinds of letter in 8-point Computer Modern."""
    shown = re.sub(r"\\(times|[a-z]+(?=\{\}))", "M", entry.replace("$-$", "M"))
    shown = re.sub(r"\\[a-z]+|[${}^\\]", "", shown)
    width = sum(6.3 if mark.isupper() else 2.5 if mark in ".,[]() iljft" else 4.3 for mark in shown)
    return width * 0.92 if r"\scriptsize" in entry else width


def _tabular(header: list[str], rows: list[list[str]], n_labels: int, is_centred: bool) -> str:
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    columns = "l" * n_labels + "rc"[is_centred] * (len(header) - n_labels)
    rule = r"\noalign{\vskip 2pt}\hline\noalign{\vskip 2pt}"
    return "\n".join(
        [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", rf"\hline{rule}", head, rule, *body, rule, r"\end{tabular}"]
    )


def _pieces(table: Cells) -> Iterator[tuple[str, int]]:
    """Tabulars that each fit a page, and their lines."""
    header, *rows = typeset(table, _text)
    widths = [max(map(_width, column)) + COLUMN_GAP for column in zip(header, *rows, strict=True)]
    has_bands = any(r"\scriptsize" in entry for row in rows for entry in row)
    for panel in columns_by_panel(widths, table.n_labels, PAGE_WIDTH + COLUMN_GAP):
        for start in range(0, max(len(rows), 1), PAGE_LINES):
            part = [[row[j] for j in panel] for row in rows[start : start + PAGE_LINES]]
            yield _tabular([header[j] for j in panel], part, table.n_labels, has_bands), len(part) + 4


def _sheets(page: Page) -> tuple[list[list[str]], list[str]]:
    """The tables, gathered into what fits a page; and the notes. A line that ends in a colon heads the next table."""
    sheets: list[list[str]] = [[]]
    notes, heading, n_lines = [], "", 0
    for block in page[1:]:
        if not isinstance(block, Cells):
            text = block.text if isinstance(block, Note) else block
            if text.endswith(":"):
                heading = rf"\textit{{{_text(text[:-1])}}}\par\smallskip" + "\n"
            elif text:
                notes.append(_text(text))
            continue
        for tabular, lines in _pieces(block):
            if sheets[-1] and n_lines + lines > PAGE_LINES + 4:
                sheets, n_lines = [*sheets, []], 0
            sheets[-1].append(heading + tabular)
            n_lines += lines
        heading = ""
    return sheets, notes


def as_latex(page: Page, label: str | None = None) -> str:
    """With a label, each sheet is a float, and the first has a number."""
    title, (sheets, notes) = _text(str(page[0])), _sheets(page)
    if notes:
        sheets[-1].append(rf"\parbox{{\linewidth}}{{\textit{{Notes:}} {' '.join(notes)}}}")
    parts = []
    for number, tables in enumerate(sheets):
        top = rf"{{\normalsize {title}{' (continued)' * (number > 0)}\par}}"
        if label is not None and number == 0:
            top = rf"\caption{{{title}}}\label{{{label}}}"
        start = r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"
        body = "\n\\par\\medskip\n".join([f"{start}\n{top}", *tables])
        if label is None:
            parts.append(f"\\noindent\\begin{{minipage}}{{\\linewidth}}\n{body}\n\\end{{minipage}}\\par\\bigskip")
        else:
            parts.append(f"\\begin{{table}}[htbp]\n{body}\n\\end{{table}}")
    return "\n\n".join(parts) + "\n"
