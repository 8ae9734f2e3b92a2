"""From a file to rows of text cells. Libraries read each format, and are loaded on first use."""

from __future__ import annotations

import csv
import gzip
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._input import checks
from .._system.limits import check_memory
from ..exceptions import TooLargeError

WHITESPACE = " "
MAX_CELLS = 5_000_000  # in a sheet, or a Parquet or Stata file, whose size in bytes says little
BYTES_PER_CHARACTER = 15  # of memory, once a text is split into cells
# The likeliest first. Given every code page, the detector takes "año" for "ańo".
ENCODINGS = ["utf_8", "utf_32", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
SIGNATURES = {b"PAR1": "Parquet", b"<sta": "Stata", b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook"}
MARKUP = re.compile(r'\s*(\[\s*[\[{]|{\s*"|<(!doctype|html|table|\?xml))', re.IGNORECASE)
# A quoted name, or a word; "1959 Q1" and "1959-03-01 12:00" count as one.
WORD = re.compile(r'"([^"]*)"|(\d{4} [QqMm]\d\d?\b|[Qq]\d \d{4}(?!\S)|[\d./-]{8,10} \d\d?:\d\d\S*|[^ \t]+)')
# In xlsx, a formula with no stored result. One whose result is empty text has t="str".
UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


class Row(NamedTuple):
    line: int  # its last
    cells: list[str]
    n_lines: int = 1  # a quoted cell can hold line breaks

    def follows(self, other: Row) -> bool:
        return self.line - self.n_lines == other.line


def _check_size(size: int, max_bytes: float) -> None:
    if size > max_bytes:
        raise TooLargeError(f"its bytes are above the limit of {max_bytes:,.0f}; raise that with max_bytes=")


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise TooLargeError(f"its table spans {count:,} cells, and the limit is {MAX_CELLS:,}; save it as CSV")


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Readers of binary formats fail in too many ways to list. A panic in Rust is not even an Exception."""
    try:
        yield
    except (TooLargeError, KeyboardInterrupt):
        raise
    except BaseException as error:
        raise ValueError(f"it is not a readable {kind} ({error!r:.100})") from None


def contents(file: Path, max_bytes: float) -> tuple[bytes, str]:
    """The file's bytes, or those of the one file that it packs; and their format."""
    _check_size(file.stat().st_size, max_bytes)
    data, name = file.read_bytes(), file.name.lower()
    if data.startswith(b"\x1f\x8b"):
        with _reading("gzip archive"), gzip.open(io.BytesIO(data)) as packed:
            data, name = b"".join(_blocks(packed, max_bytes)), name.removesuffix(".gz")
    elif data.startswith(b"PK") and name.endswith(".zip"):
        with _reading("zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [one for one in archive.namelist() if not (one.endswith("/") or one.startswith("__MACOSX"))]
            if len(members) == 1:
                data, name = b"".join(_blocks(archive.open(members[0]), max_bytes)), members[0].lower()
        if len(members) != 1:
            raise ValueError(f"it holds {checks.listing(members)}; unpack the one to read")
    return data, "Stata" if name.endswith(".dta") else SIGNATURES.get(data[:4], "text")


def _blocks(stream: Any, max_bytes: float) -> Iterator[bytes]:
    while block := stream.read(2**20):
        _check_size(stream.tell(), max_bytes)
        yield block


def _decoded(data: bytes, encoding: str | None) -> str:
    if encoding is not None:
        try:
            return data.decode(encoding)
        except (UnicodeDecodeError, LookupError) as error:
            raise ValueError(f"it cannot be read as {encoding} ({error}); give another with encoding=") from None
    from charset_normalizer import from_bytes

    matches = from_bytes(data, cp_isolation=ENCODINGS, preemptive_behaviour=False)
    if not matches:
        raise ValueError(
            "it is not a text file in Unicode or Windows-1252, a workbook, Parquet or Stata. For other text give "
            "encoding=, and read other formats with pandas"
        )
    return str(min(matches, key=lambda match: min(map(ENCODINGS.index, match.could_be_from_charset))))


def text_lines(data: bytes, encoding: str | None) -> list[str]:
    check_memory(BYTES_PER_CHARACTER * len(data), "reading it", "Read it with pandas")
    text = _decoded(data, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or MARKUP.match(text):
        raise ValueError("it is not a text file of a table, but binary, JSON, HTML or XML. Read it with pandas")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    comment = re.match(r"\s*/\*.*?\*/", text, flags=re.DOTALL)  # as JMulTi's .dat files begin
    if comment:
        text = "\n" * comment[0].count("\n") + text[comment.end() :]
    return text.split("\n")


def split_lines(lines: Iterable[str], sep: str) -> Iterator[Row]:
    if sep == WHITESPACE:
        for number, line in enumerate(lines, start=1):
            yield Row(number, [quoted or word for quoted, word in WORD.findall(line)])
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)
    before = 0
    try:
        for cells in reader:
            yield Row(reader.line_num, list(map(str.strip, cells)), reader.line_num - before)
            before = reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {before + 1} cannot be split into cells ({error}); is a quote left open?") from None


def typed_rows(data: bytes, kind: str) -> list[Row]:
    """Of Parquet or Stata, with the names in line 1."""
    if kind == "Stata":
        with _reading("Stata file"):
            table = pd.read_stata(io.BytesIO(data))
    else:
        try:
            from pyarrow.parquet import ParquetFile
        except ImportError:
            raise ImportError("reading Parquet needs pyarrow: pip install pyarrow") from None
        with _reading("Parquet file"), ParquetFile(io.BytesIO(data)) as file:
            _check_cells(file.metadata.num_rows * file.metadata.num_columns)
            table = file.read().to_pandas()
    _check_cells(table.size)
    names = [*(name or "" for name in table.index.names), *table.columns]
    labels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    # A float32 prints as the shortest decimal that gives it, which is what was typed.
    columns = [
        ["" if pd.isna(cell) else str(cell) for cell in (column.to_numpy() if column.dtype.kind == "f" else column)]
        for column in (*labels, *(column for _, column in table.items()))
    ]
    return [Row(line, list(map(str, cells))) for line, cells in enumerate([names, *zip(*columns, strict=True)], 1)]


def _uncalculated(data: bytes, max_bytes: float) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each such formula in an xlsx file. It must not pass for a missing value."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), max_bytes)
        for name in filter(lambda name: name.startswith("xl/worksheets/"), archive.namelist()):
            for letters, row, formula in UNCALCULATED.findall(archive.read(name)):
                column = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
                yield int(row) - 1, column - 1, "=" + formula.decode()


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(getattr(value, "value", value)).strip()  # of an error, such as #DIV/0!


def workbook_sheets(data: bytes, only: str | None, max_bytes: float) -> dict[str, list[Row]]:
    """Of xlsx, xlsb, xls or ods: every sheet, or only the one of this name."""
    from python_calamine import CalamineWorkbook

    with _reading("workbook"):
        formulas = list(_uncalculated(data, max_bytes)) if data.startswith(b"PK") else []
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {}
    for name in workbook.sheet_names if only is None else [checks.choice(only, "sheet", workbook.sheet_names)]:
        with _reading("workbook"):
            sheet = workbook.get_sheet_by_name(name, load_merged_cells=False)
            last_row, last_column = sheet.end or (0, 0)
            _check_cells((last_row + 1) * (last_column + 1))
            grid = [list(map(_cell_text, row)) for row in sheet.to_python(False, preserve_errors=True)]
        for row, column, formula in formulas:
            if row < len(grid) and column < len(grid[row]):
                grid[row][column] = grid[row][column] or formula
        sheets[name] = [Row(line, cells) for line, cells in enumerate(grid, start=1)]
    return sheets
