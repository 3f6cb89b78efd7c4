"""From text or a DataFrame to grids of cells, before anything is made of them."""

import csv
import io
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metalib.io.decoding import decode

MAX_BYTES = 10_000_000
MAX_STUDIES = 100_000
MAX_CELLS = 20_000_000  # A small workbook can describe a vast, almost empty sheet.
TOP_ROWS = 50  # How many filled rows are searched for the headers.


class Row(NamedTuple):
    """A row that is not empty, with its number as a spreadsheet shows it."""

    number: int
    cells: list[Any]
    place: int = 0  # Its place among the studies, which names it if nothing else does.


class Grid(NamedTuple):
    """One way to see the source: a sheet of a workbook, or text split at one delimiter."""

    rows: Iterator[Row]
    sheet: str | None = None
    delimiter: str | None = None
    notes: Sequence[str] = ()
    measure: str | None = None
    hidden: Container[int] = ()  # The numbers of the rows that the spreadsheet does not show.


def from_frame(frame: pd.DataFrame) -> Grid:
    """A DataFrame's cells. An index of names counts as its first column."""
    check_size(*frame.shape)
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        unnamed = frame.index.names == [None]
        frame = frame.reset_index(allow_duplicates=True, names="" if unnamed else None)
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame]
    cells = np.where(frame.notna(), frame.to_numpy(object), "").tolist()
    return Grid(filled(enumerate([headers, *cells])))


def from_text(data: bytes, encoding: str | None) -> list[Grid]:
    """The text, split at each delimiter that it might have."""
    text, notes = decode(data, encoding)
    text, delimiters = text.rstrip("\x1a\0"), ",;\t|"
    if "\0" in text:
        raise ValueError("The file is neither text nor a workbook. Save it as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        text, delimiters = text[declared.end() :], declared[1]
    return [Grid(filled(_split(text, mark)), delimiter=mark, notes=notes) for mark in delimiters]


def check_size(studies: int, columns: int) -> None:
    """Refuse a table that is too large."""
    if studies > MAX_STUDIES:
        raise ValueError(f"There are more than {MAX_STUDIES:,} studies, which is the limit.")
    if studies * columns > MAX_CELLS:
        raise ValueError(f"The table spans more than {MAX_CELLS:,} cells. Delete unused columns.")


def check_bytes(size: int, what: str) -> None:
    """Refuse a file, or what it unpacks to, that is too large."""
    if size > MAX_BYTES:
        raise ValueError(f"{what} takes {size:,} bytes, and the limit is 10 MB.")


def filled(rows: Iterable[tuple[int, Sequence[Any]]]) -> Iterator[Row]:
    """The rows that hold anything, with their text trimmed."""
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
