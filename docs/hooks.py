"""What the site does when it is built: it draws the mathematics, and makes the detailed reference from the list."""

import html
import re
from pathlib import Path
from typing import Any

import ziamath

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
LIST_OF_NAMES = re.compile(r"^\| name \|.*?\n(?!\|)", re.DOTALL | re.MULTILINE)
NAME = re.compile(r"^\| `(\w+)` \|", re.MULTILINE)
TEXT_SIZE = 17  # in pixels

ziamath.config.svg2 = False  # or formulas on one page would share the names of their glyphs


def _with_links(table: str) -> str:
    return NAME.sub(r"| [`\1`][revar_fast.\1] |", table)


def _details(overview: str) -> str:
    """For each topic its table of names, and then their docstrings in the same order."""
    parts = []
    for section in overview.split("\n## ")[1:]:
        (table,) = LIST_OF_NAMES.findall(section)
        parts += [f"## {section.splitlines()[0]}", _with_links(table)]
        parts += [f"::: revar_fast.{name}" for name in NAME.findall(table)]
    return "\n\n".join(parts)


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    if page.file.src_uri == "api.md":
        return LIST_OF_NAMES.sub(lambda table: _with_links(table[0]), markdown)
    if page.file.src_uri == "reference.md":
        return f"{markdown}\n{_details(Path(__file__).with_name('api.md').read_text(encoding='utf-8'))}"
    return markdown


def _drawn(found: re.Match[str]) -> str:
    """As outlines, since a browser typesets MathML well only if the reader has a font for mathematics."""
    tag, source = found[1], html.unescape(found[2])
    formula = ziamath.Latex(source, size=TEXT_SIZE, inline=tag == "span", color="#404040")
    picture = formula.svgxml()
    _, top, _, height = map(float, picture.attrib["viewBox"].split())
    style = f"vertical-align: {-(top + height):.1f}px"  # the baseline is at y = 0
    svg = formula.svg().replace("<svg ", f'<svg role="img" aria-label="{html.escape(source)}" style="{style}" ', 1)
    return f'<{tag} class="formula">{svg}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return FORMULA.sub(_drawn, content).replace(" ± ", "&nbsp;±&nbsp;")  # an estimate stays beside its error
