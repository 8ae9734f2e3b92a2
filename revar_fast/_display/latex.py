"""A page as tables for a paper, in plain LaTeX. Users' text is escaped here."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache

from .page import Cells, Note, Page, columns_by_panel
from .typesetting import typeset

Escape = Callable[[str], str]
# What fits a page of the article class in small type: points across, and lines down.
PAGE_WIDTH, PAGE_LINES = 345, 48
SMALLEST_GAP = 5  # between columns, in points
SCRIPT_SIZE = 0.92  # the width of \scriptsize over that of \footnotesize
# Harmless in running text, but not at the start of a row, or in LaTeX's default font.
RESERVED = {mark: f"{{{mark}}}" for mark in "[]*`"} | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
# What pylatexenc can spell without a package or another font: Latin and Greek letters, and common signs.
PLAIN_LATEX = re.compile(
    "[ -~¡-ª¬-·¹º¼-ÏÑ-Ýß-ïñ-ýÿ-ăĆ-ďĒ-ėĚ-ĭİ-ňŌ-űŴ-žΑ-ΡΣ-ώ–—‘’“”†‡•…‰′⁰⁴-⁻₀-₋€←-↔⇐-⇔∂∆∈∏∑−∓∗√∞∼≈≠≡≤≥]"
)


@cache
def _spelled(mark: str) -> str:
    """One that pdflatex has no definition for would stop it, so it loses its accent, or becomes its code point."""
    from pylatexenc.latexencode import unicode_to_latex

    if mark in RESERVED:
        return RESERVED[mark]
    if PLAIN_LATEX.fullmatch(mark):
        return unicode_to_latex(mark)
    if mark.isspace() or unicodedata.category(mark) in ("Cc", "Cf"):
        return " " * mark.isspace()
    base = "".join(part for part in unicodedata.normalize("NFKD", mark) if not unicodedata.combining(part))
    return _text(base if base and all(map(PLAIN_LATEX.fullmatch, base)) else f"<U+{ord(mark):04X}>")


def _text(text: str) -> str:
    return "".join(map(_spelled, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def _text_with_mathematics(text: str) -> str:
    """What stands between two dollar signs is the user's own LaTeX."""
    parts = re.split(r"(\$[^$]+\$)", text)
    return "".join(part if place % 2 else _text(part) for place, part in enumerate(parts))


def _width(entry: str, is_small: bool) -> float:
    """In points, roughly, from the widths of the kinds of letter in 8-point Computer Modern."""
    shown = re.sub(r"\\(times|ensuremath|text(?!it|bf)[a-z]+)", "M", entry.replace("$-$", "M").replace("$<$", "M"))
    shown = re.sub(r"\\[a-z]+|[${}^\\]", "", shown)
    width = sum(6.5 if mark.isupper() else 2.5 if mark in ".,[]() iljft" else 4.3 for mark in shown)
    return width * SCRIPT_SIZE if is_small or r"\scriptsize" in entry else width


def _tabular(header: list[str], rows: list[list[str]], n_labels: int, is_small: bool) -> str:
    """As wide as the text, so that the parts of a table line up. Estimates are centred over their bands."""
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    has_bands = any(r"\scriptsize" in line for line in body)
    columns = "l" * n_labels + ("c" if has_bands else "r") * (len(header) - n_labels)
    start = rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{columns}@{{}}}}"
    rule = r"\noalign{\vskip 2pt}\hline\noalign{\vskip 2pt}"
    tabular = "\n".join([start, rf"\hline{rule}", head, rule, *body, rule, r"\end{tabular*}"])
    return rf"{{\scriptsize{tabular}}}" if is_small else tabular


def _panels(rows: list[list[str]], n_labels: int, is_small: bool) -> list[list[int]]:
    """The columns of each panel. The panels are about equally wide, so that none holds a last column alone."""
    widths = [max(_width(entry, is_small) for entry in column) + SMALLEST_GAP for column in zip(*rows, strict=True)]
    fewest = len(columns_by_panel(widths, n_labels, PAGE_WIDTH + SMALLEST_GAP))
    attempts = (columns_by_panel(widths, n_labels, limit) for limit in range(10, PAGE_WIDTH + SMALLEST_GAP + 1, 10))
    return next(panels for panels in attempts if len(panels) == fewest)


def _pieces(table: Cells, escape: Escape) -> Iterator[tuple[str, int]]:
    """Tabulars that each fit a page, and their lines. The type is smaller where that keeps a table in one piece."""
    header, *rows = cells = typeset(table, escape)
    panels, in_small_type = (_panels(cells, table.n_labels, is_small) for is_small in (False, True))
    is_small = len(in_small_type) == 1 < len(panels)
    for panel in in_small_type if is_small else panels:
        for start in range(0, max(len(rows), 1), PAGE_LINES):
            part = [[row[j] for j in panel] for row in rows[start : start + PAGE_LINES]]
            yield _tabular([header[j] for j in panel], part, table.n_labels, is_small), len(part) + 4


def _sheets(page: Page, escape: Escape) -> tuple[list[list[str]], list[str]]:
    """The tables, gathered into what fits a page; and the notes. A line that ends in a colon heads the next table."""
    sheets: list[list[str]] = [[]]
    notes, heading, n_lines = [], "", 0
    for block in page[1:]:
        if not isinstance(block, Cells):
            text = block.text if isinstance(block, Note) else block
            if text.endswith(":"):
                heading = rf"\textit{{{escape(text[:-1])}}}\par\smallskip" + "\n"
            elif text:
                notes.append(re.sub(r"(?<=\s)'(?=\S)", "`", escape(text)))  # LaTeX's opening quotation mark
            continue
        if len(block.rows) == 2 and len(block.rows[0]) <= 2 and not block.has_names_on_top:  # too little for a table
            notes += (f"{name}: {value}." for name, value in zip(*typeset(block, escape), strict=True))
            continue
        for tabular, lines in _pieces(block, escape):
            if sheets[-1] and n_lines + lines > PAGE_LINES + 4:
                sheets, n_lines = [*sheets, []], 0
            sheets[-1].append(heading + tabular)
            n_lines += lines
        heading = ""
    return sheets, notes


def as_latex(page: Page, label: str | None = None, caption: str | None = None, math: bool = False) -> str:
    """With a label, each sheet is a float, and the first has a number."""
    escape = _text_with_mathematics if math else _text
    title = escape(str(page[0]) if caption is None else caption)
    sheets, notes = _sheets(page, escape)
    if notes:
        sheets[-1].append(rf"\parbox{{\linewidth}}{{\textit{{Notes:}} {' '.join(notes)}}}")
    parts = []
    for number, tables in enumerate(sheets):
        top = rf"{{\normalsize {title}{' (continued)' * (number > 0)}\par}}"
        if label is not None and number == 0:
            top = rf"\caption{{{title}}}\label{{{label}}}"
        start = r"\centering\footnotesize\setlength{\tabcolsep}{2pt}"
        body = "\n\\par\\medskip\n".join([f"{start}\n{top}", *tables])
        if label is None:
            parts.append(f"\\noindent\\begin{{minipage}}{{\\linewidth}}\n{body}\n\\end{{minipage}}\\par\\bigskip")
        else:
            parts.append(f"\\begin{{table}}[htbp]\n{body}\n\\end{{table}}")
    return "\n\n".join(parts) + "\n"
