"""From a file or a DataFrame to grids of cells, before anything is made of them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
import pandas as pd

from metalib.io.decoding import decode
from metalib.io.workbook import MEASURE_PROPERTY

MAX_BYTES = 10_000_000
MAX_STUDIES = 100_000
MAX_CELLS = 20_000_000  # A small xlsx file can describe a vast, almost empty sheet.
TOP_ROWS = 50  # How many filled rows are searched for the headers.


class Row(NamedTuple):
    """A row that is not empty, with its number as a spreadsheet shows it."""

    number: int
    cells: list[Any]


class Grid(NamedTuple):
    """One way to see the source: a sheet of a workbook, or text split at one delimiter."""

    rows: Iterator[Row]
    sheet: str | None = None
    delimiter: str | None = None
    notes: Sequence[str] = ()
    measure: str | None = None


def from_frame(frame: pd.DataFrame) -> Grid:
    """A DataFrame's cells. An index of names counts as its first column."""
    check_size(*frame.shape)
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        unnamed = frame.index.names == [None]
        frame = frame.reset_index(allow_duplicates=True, names="" if unnamed else None)
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Grid(_filled(enumerate([headers, *cells])))


def from_file(path: Path, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    """The grids that a file might be, told by its content and not by its name."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {str(path)!r} (looking from {Path.cwd()}).")
    _check_bytes(path.stat().st_size, "The file")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old .xls file, or has a password. Save it as xlsx or CSV.")
    if sheet is not None:
        raise ValueError(f"sheet={sheet!r} was given, but {path.name!r} is not an xlsx workbook.")
    text, notes = decode(data, encoding)
    text, delimiters = text.rstrip("\x1a\0"), ",;\t|"
    if "\0" in text:
        raise ValueError("The file is neither text nor xlsx. Save it as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        text, delimiters = text[declared.end() :], declared[1]
    return [Grid(_filled(_split(text, mark)), delimiter=mark, notes=notes) for mark in delimiters]


def check_size(studies: int, columns: int) -> None:
    """Refuse a table that is too large."""
    if studies > MAX_STUDIES:
        raise ValueError(f"There are more than {MAX_STUDIES:,} studies, which is the limit.")
    if studies * columns > MAX_CELLS:
        raise ValueError(f"The table spans more than {MAX_CELLS:,} cells. Delete unused columns.")


def _check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{what} takes {size:,} bytes, and the limit is 10 MB.")


def _filled(rows: Iterable[tuple[int, Sequence[Any]]]) -> Iterator[Row]:
    seen = 0
    for number, row in rows:
        seen += len(row)
        check_size(1, seen)
        cells = ["" if x is None else _trim(x) if isinstance(x, str) else x for x in row]
        if any(not isinstance(cell, str) or cell for cell in cells):
            yield Row(number, cells)


def _trim(text: str) -> str:
    return text.strip().strip("\ufeff\u200b\u200e\u200f").strip()


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # pandas would pad or shift ragged rows, and we need to see them in order to report them.
    end = "\0"
    lines = io.StringIO(f"{text}\n{end}", newline=None)
    # A cell may span lines, but one that holds part of a row has swallowed a study.
    two_numbers = re.compile(rf"({re.escape(delimiter)}[-−]?[\d.,]{{0,20}}\d){{2}}")
    number = 0
    try:
        for number, row in enumerate(
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
        ):
            swallowed = any("\n" in cell and two_numbers.search(cell) for cell in row)
            if row == [end]:
                return
            if swallowed or (row and row[-1].endswith(end)):
                raise ValueError(f"Row {number} has a quotation mark that is not closed.")
            yield number, row
    except csv.Error:
        raise ValueError(
            f"Row {number + 1} has a huge cell, or an unclosed quotation mark."
        ) from None


def _sheets(data: bytes, wanted: str | int | None) -> list[Grid]:
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except zipfile.BadZipFile as error:
        raise _damaged(error) from None
    _check_bytes(size, "Unpacked, the workbook")
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which we do not read.
            book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # A damaged file can fail anywhere in openpyxl's parsers.
        raise _damaged(error) from None
    names = [sheet.title for sheet in book.worksheets]
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        wanted = names[wanted]
    if wanted is not None and wanted not in names:
        raise ValueError(f"There is no sheet {wanted!r}. The sheets are {names}.")
    measure = {item.name: item.value for item in book.custom_doc_props}.get(MEASURE_PROPERTY)
    chosen = [name for name in names if wanted in (None, name)]
    return [Grid(_filled(_cells(book[name])), sheet=name, measure=measure) for name in chosen]


def _cells(sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut studies off.
    try:
        yield from enumerate(sheet.iter_rows(values_only=True), 1)
    except Exception as error:
        raise _damaged(error) from None


def _damaged(error: Exception) -> ValueError:
    return ValueError(f"The file is damaged, or is not xlsx ({error}). Save it as xlsx or CSV.")
