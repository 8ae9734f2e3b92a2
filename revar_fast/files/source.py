"""From a file's bytes to rows of text cells."""

from __future__ import annotations

import codecs
import csv
import datetime
import gzip
import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from .._input import checks
from ..exceptions import ReadWarning, TooLargeError, warn

WHITESPACE, GZIP = " ", b"\x1f\x8b"
MAX_CELLS = 5_000_000  # about two minutes of reading
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OTHER_FORMATS = {  # by how a file starts, or by its ending
    ("Parquet", "pandas.read_parquet"): (rb"PAR1\x15", ()),
    ("Feather", "pandas.read_feather"): (rb"(ARROW1|FEA1)\0", ()),
    ("old .xls, or an encrypted workbook", "pandas.read_excel"): (rb"\xd0\xcf\x11\xe0", ()),
    ("OpenDocument, or a binary workbook", "pandas.read_excel"): (rb"PK.{28}mimetype", (".xlsb",)),
    ("SAS", "pandas.read_sas"): (rb"HEADER RECORD\*", (".sas7bdat",)),
    ("SPSS", "pandas.read_spss"): (rb"\$FL[23]", ()),
    ("R's", "pyreadr.read_r"): (rb"RD[XAB]\d\n", (".rds", ".rda", ".rdata")),
    ("MATLAB's", "scipy.io.loadmat"): (rb"MATLAB \d\.\d MAT", ()),
    ("HDF5", "pandas.read_hdf"): (rb"\x89HDF", ()),
    ("NumPy's", "numpy.load"): (rb"\x93NUMPY", (".npz",)),
    ("a pickle", "pandas.read_pickle"): (rb"\x80[\x02-\x05]", ()),
    ("SQLite", "pandas.read_sql"): (rb"SQLite format", ()),
    ("JSON", "pandas.read_json"): (rb'(\[\s*)?{\s*"', ()),
    ("HTML", "pandas.read_html"): (rb"\s*<(?i:!doctype html|html|table)", ()),
    ("XML", "pandas.read_xml"): (rb"<\?xml", ()),
}
# A quoted name, or a word; "1959 Q1" and "1959-03-01 12:00" count as one.
WORD = re.compile(r'"([^"]*)"|(\d{4} [QqMm]\d\d?\b|[Qq]\d \d{4}(?!\S)|[\d./-]{8,10} \d\d?:\d\d\S*|[^ \t]+)')


class Row(NamedTuple):
    line: int  # its last
    cells: list[str]
    n_lines: int = 1  # a quoted cell can hold line breaks

    def follows(self, other: Row) -> bool:
        return self.line - self.n_lines == other.line


def checked_path(path: Any, max_bytes: float) -> Path:
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    _check_size(file, file.stat().st_size, max_bytes)
    return file


def _check_size(file: Path, size: int, max_bytes: float) -> None:
    if size > checks.number(max_bytes, "max_bytes"):
        raise TooLargeError(
            f"{file} holds {size:,} bytes, above the limit of {max_bytes:,.0f}; raise it with max_bytes="
        )


def kind_of(file: Path) -> str:
    """One of "text", "stata", "zip" or "workbook"."""
    with file.open("rb") as stream:
        start = stream.read(64).removeprefix(codecs.BOM_UTF8)
    if start.startswith(b"<sta") or file.suffix.lower() == ".dta":
        return "stata"
    for (name, reader), (mark, endings) in OTHER_FORMATS.items():
        if re.match(mark, start, re.DOTALL) or file.suffix.lower() in endings:
            raise ValueError(f"the format of {file} is {name}. Read it with {reader}, or save it as CSV or xlsx")
    if not start.startswith(b"PK\x03\x04"):
        return "zip" if start.startswith(GZIP) else "text"
    with _damage(file), zipfile.ZipFile(file) as archive:
        return "workbook" if "[Content_Types].xml" in archive.namelist() or file.suffix.lower() != ".zip" else "zip"


@contextmanager
def _damage(
    file: Path, what: str = "is damaged: it is a zip archive but not a readable xlsx workbook"
) -> Iterator[None]:
    """Readers of binary formats fail in too many ways to list."""
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:
        raise ValueError(f"{file} {what} ({error!r:.80})") from None


def unpack(file: Path, folder: Path, max_bytes: float) -> Path:
    """The one table in a zip or gzip archive."""
    with file.open("rb") as stream:
        if stream.read(2) == GZIP:
            stream.seek(0)
            target = folder / f"table{Path(file.stem).suffix[:8]}"
            with _damage(file, "is a damaged gzip archive"), gzip.open(stream) as packed, target.open("wb") as unpacked:
                while block := packed.read(2**20):
                    _check_size(file, unpacked.tell() + unpacked.write(block), max_bytes)
            return target
    with _damage(file, "is a damaged zip archive"), zipfile.ZipFile(file) as archive:
        members = [one for one in archive.infolist() if not one.is_dir() and not one.filename.startswith("__MACOSX")]
        if len(members) == 1:
            _check_size(file, members[0].file_size, max_bytes)
            target = folder / f"table{Path(members[0].filename).suffix[:8]}"
            with archive.open(members[0]) as packed, target.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            return target
    raise ValueError(f"{file} holds {checks.listing(one.filename for one in members)}; unpack the one to read")


def read_stata(file: Path) -> list[Row]:
    import pandas as pd

    with _damage(file, "is damaged, or is not a Stata file"):
        table = pd.read_stata(file)
    # A float32 prints as the shortest decimal that gives it, which is what was typed.
    columns = [["" if pd.isna(cell) else str(cell) for cell in column.to_numpy()] for _, column in table.items()]
    columns = [
        [cell[:19] for cell in cells] if dtype.kind == "M" else cells
        for cells, dtype in zip(columns, table.dtypes, strict=True)
    ]
    return [
        Row(1, list(map(str, table.columns))),
        *(Row(i, list(cells)) for i, cells in enumerate(zip(*columns, strict=True), start=2)),
    ]


def _decode(data: bytes, file: Path, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding is not None:
            raise ValueError(f"{file} cannot be read as {encoding} ({error}); give another with encoding=") from None
    text = data.decode("cp1252", errors="replace")
    example = re.search(r"[\w ]{0,20}[^\x00-\x7f][\w ]{0,20}", text)
    if example and "\0" not in text:
        warn(
            f"{file} is not UTF-8, and was read as Windows-1252. If {example[0]!r} looks wrong, give encoding=",
            ReadWarning,
        )
    return text


def read_lines(file: Path, encoding: str | None) -> list[str]:
    text = _decode(file.read_bytes(), file, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ValueError(f"{file} is not a text file or an xlsx workbook")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if comment := re.match(r"\s*/\*.*?\*/", text, flags=re.DOTALL):  # as JMulTi's .dat files begin
        text = "\n" * comment[0].count("\n") + text[comment.end() :]
    return text.split("\n")


def split_lines(lines: Iterable[str], sep: str) -> Iterator[Row]:
    if sep == WHITESPACE:
        for number, line in enumerate(lines, start=1):
            yield Row(number, [quoted or word for quoted, word in WORD.findall(line)])
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)
    try:
        before = 0
        for cells in reader:
            yield Row(reader.line_num, [cell.strip() for cell in cells], reader.line_num - before)
            before = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"line {reader.line_num} cannot be split into cells ({error}); is a quote left open?"
        ) from None


def _cell_text(value: Any, formula: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if value is None:  # a formula that was never calculated must not pass for a missing value
        return formula if isinstance(formula, str) else ""
    return str(value).strip()


def _sheet_rows(file: Path, sheet: Any, twin: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record the wrong size
    twin.reset_dimensions()
    rows, n_cells = [], 0
    for number, (values, formulas) in enumerate(zip(sheet.values, twin.values, strict=True), start=1):
        if (n_cells := n_cells + len(values) + 1) > MAX_CELLS:
            raise TooLargeError(
                f"{file} has more than {MAX_CELLS:,} cells in one sheet, which is the limit; save it as CSV"
            )
        if formulas.count(None) < len(formulas):
            cells = list(map(_cell_text, values, formulas))
            while cells and not cells[-1]:  # cells that have only a format
                cells.pop()
            rows.append(Row(number, cells))
    width = max((len(row.cells) for row in rows), default=0)
    return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]


def read_sheets(file: Path, max_bytes: float) -> dict[str, list[Row]]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("reading xlsx needs openpyxl: pip install openpyxl") from None
    with _damage(file):
        with zipfile.ZipFile(file) as archive:
            _check_size(file, sum(member.file_size for member in archive.infolist()), max_bytes)
        with file.open("rb") as first, file.open("rb") as second:
            values = openpyxl.load_workbook(first, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(second, read_only=True)
            return {
                sheet.title: _sheet_rows(file, sheet, twin)
                for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True)
            }
