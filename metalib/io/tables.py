"""Finding the table in a grid: its headers, its rows and its labels."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from metalib.io import grids, workbook
from metalib.io.grids import Grid, Row
from metalib.io.headers import find_roles, key
from metalib.io.layouts import complete_layouts
from metalib.io.numbers import as_text, readings

FOOTNOTE = re.compile(r"(notes?|sources?|abbreviations?)\b\s*[:.]|[#*†]", re.IGNORECASE)


class Table(NamedTuple):
    """Headers, the columns that claim each role, and a row for each study."""

    grid: Grid
    headers: list[str]
    roles: dict[str, list[int]]
    rows: list[Row]
    notes: Sequence[str] = ()
    above: Sequence[str] = ()  # The row above the headers.

    def column(self, position: int) -> list[Any]:
        """One column's cells."""
        return [row.cells[position] if position < len(row.cells) else "" for row in self.rows]

    @property
    def our_columns(self) -> list[int]:
        """Where the inputs and formulas are, if `write_workbook` made this sheet."""
        ours = [*workbook.INPUTS, *workbook.FORMULAS]
        return list(map(self.headers.index, ours)) if set(ours) <= set(self.headers) else []


def find_table(candidates: Sequence[Grid], columns: Mapping[str, str]) -> Table:
    """The grid whose headers make most sense, with all its rows."""
    tables, failures = [], []
    for grid in candidates:
        try:
            tables += _headed(grid, columns)
        except ValueError as failure:  # A wrong delimiter can make sound quoting look broken.
            failures.append(failure)
    usable = [table for table in tables if complete_layouts(table.roles)]
    if failures and (not usable or candidates[0].sheet):
        raise failures[0]
    if not tables:
        raise ValueError("There are no studies: the file or table is empty.")
    if len(sheets := [table.grid.sheet for table in usable if table.grid.sheet]) > 1:
        raise ValueError(f"Several sheets hold studies: {sheets}. Choose one with sheet=.")
    table = max(usable or tables, key=lambda table: (len(table.roles), len(table.headers)))
    for header in columns.values():
        if key(header) not in map(key, table.headers):
            raise ValueError(f"columns= names {header!r}, but the headers are {table.headers}.")

    rows, notes = [], []
    for row in chain(table.rows, table.grid.rows):
        rows.append(row)
        grids.check_size(len(rows), len(table.headers))
    while rows and len(filled := [x for x in rows[-1].cells if x != ""]) == 1:
        if not FOOTNOTE.match(str(filled[0])):
            break
        notes.append(f"Row {rows.pop().number} was taken as a footnote.")
    table = table._replace(rows=rows, notes=notes)
    if ours := table.our_columns:
        return table._replace(roles={"label": ours[:1], "effect": ours[1:2], "variance": ours[2:3]})
    return _with_row_names(table, columns)


def _headed(grid: Grid, columns: Mapping[str, str]) -> list[Table]:
    """The grid's top, split at the row that reads best as headers; nothing if the grid is empty."""
    top = list(islice(grid.rows, grids.TOP_ROWS))
    best: list[Table] = []
    for i, row in enumerate(top):
        headers = [as_text(cell) for cell in row.cells]
        roles = find_roles(headers, columns)
        if i and any(len(positions) > 1 for positions in roles.values()):
            stacked = _stacked(top[i - 1].cells, headers)
            if complete_layouts(better := find_roles(stacked, columns)):
                headers, roles = stacked, better
        above = [as_text(cell) for cell in top[i - 1].cells] if i else []
        table = Table(grid, headers, roles, top[i + 1 :], above=above)
        if complete_layouts(roles):
            return [table]
        if not best or len(roles) > len(best[0].roles):
            best = [table]
    return best


def _stacked(above: Sequence[Any], headers: list[str]) -> list[str]:
    """Two rows of headers as one, where "Treatment" and "Control" each span several columns."""
    tops = [as_text(cell) for cell in above] + [""] * len(headers)
    spans = tops.copy()
    for i in range(1, len(spans)):
        spans[i] = spans[i] or spans[i - 1]
    keys = [key(header) for header in headers]
    return [
        f"{span} {header}" if header and keys.count(key(header)) > 1 else header or own
        for span, own, header in zip(spans, tops, headers)
    ]


def _with_row_names(table: Table, columns: Mapping[str, str]) -> Table:
    """Allow for the unnamed first column that R and pandas write."""
    headers, first = table.headers, table.column(0)
    numbered = [as_text(cell) for cell in first] == [str(i + 1) for i in range(len(first))]
    named = not any(map(readings, first)) and "label" not in table.roles
    one_more = all(len(row.cells) == len(headers) + 1 and row.cells[-1] != "" for row in table.rows)
    if table.grid.delimiter and table.rows and one_more and (numbered or named):
        headers = ["", *headers]  # R's write.table gives that column no header cell at all.
    if not table.grid.delimiter:  # In a sheet, a cell beyond the headers cannot be a stray split.
        width = max([len(headers), *(len(row.cells) for row in table.rows)])
        grids.check_size(len(table.rows), width)
        headers = headers + [""] * (width - len(headers))
    headers = ["" if re.fullmatch(r"Unnamed: \d+", name) else name for name in headers]
    return table._replace(headers=headers, roles=find_roles(headers, columns))
