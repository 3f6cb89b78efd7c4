"""Numbers as people type them, with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np

from metalib.base.checks import Array

MISSING = re.compile(
    r"|n\.?[ar]\.?|#?n/[ar]|nan|null|[-–—.?]|not (reported|available|applicable)"
    r"|#(div/0|value|ref|num|null)!|#name\?|err:\d+",
    re.IGNORECASE,
)
UNCALCULATED = "#UNCALCULATED"  # Stands in for a formula that has no stored value.
PLAIN_SIGNS = str.maketrans("−–‐‑‒－·．，\xa0\u202f\u2009’", "------..,   '")
PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} '])(?:\d\d\1)*\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
Readings = dict[str, float]


def readings(cell: object) -> Readings:
    """A cell's value under each decimal mark that makes it a number. "1,250" has two."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return dict.fromkeys(".,", float(cell))
    if not isinstance(cell, str) or len(cell) > 60:
        return {}
    if cell.isdecimal():  # A count or a year needs none of the work below.
        return dict.fromkeys(".,", float(cell))
    # Spreadsheets mark a number that is stored as text with an apostrophe, or as ="...".
    text = re.sub(r"""^'|^="(.*)"$""", r"\1", cell).translate(PLAIN_SIGNS).strip()
    text = re.sub(r"^([+-]) ", r"\1", text)
    return {
        mark: float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", "."))
        for mark, pattern in PATTERNS.items()
        if pattern.fullmatch(text)
    }


def evident_marks(cells: Iterable[Readings]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    return {mark for cell in cells if len(cell) == 1 for mark in cell}


def settle(cell: Readings, marks: set[str], is_count: bool, dot_is_usual: bool) -> float | None:
    """A cell's value, given the decimal marks seen elsewhere. None if it could still be either."""
    values = set(cell.values())
    if len(values) == 1:
        return values.pop()
    whole = [value for value in values if value % 1 == 0]
    if len(marks) == 1:
        value = cell[next(iter(marks))]
        return None if is_count and value % 1 else value
    if is_count and len(whole) == 1:
        return whole[0]
    # Where the dot is the custom, "1.250" is a decimal and a count of "1,000" is a thousand.
    has_dot = abs(cell["."]) < abs(cell[","])
    return cell["."] if dot_is_usual and not marks and (has_dot or is_count) else None


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, or says in one of the usual ways that there is no value."""
    return isinstance(cell, str) and bool(MISSING.fullmatch(cell))


def as_numbers(cells: Sequence[object], marks: set[str], dot_is_usual: bool) -> Array | None:
    """A column's numbers, with NaN for what is missing. None if it holds anything else."""
    present = np.array([not is_missing(cell) for cell in cells], dtype=bool)
    read = [readings(cell) for cell, here in zip(cells, present) if here]
    if not read or not all(read):
        return None
    marks = evident_marks(read) or marks
    values = [settle(cell, marks, False, dot_is_usual) for cell in read]
    if None in values:
        return None
    column = np.full(len(cells), np.nan)
    column[present] = values
    return column


def split(cell: object, roles: Sequence[str]) -> list[object]:
    """A part for each role, from a cell such as "0.72 (0.55–0.94)", "12.1 ± 3.0" or "12/80"."""
    text = unicodedata.normalize("NFKC", str(cell)[:200]).rstrip("*†‡")
    parts: list[object] = []
    if roles[0] == "lower":
        parts = _limits(text)
    elif len(roles) == 3:
        if found := re.fullmatch(r"(.+?)[(\[](?:\d\d ?% ?CI[:,]?)?(.+)", text):
            parts = [found[1].strip(), *_limits(found[2])]
    elif roles[0].startswith("events"):
        if found := re.fullmatch(r"(.+?) ?/ ?([^(]+?) ?(?:\(.*\))?", text):
            parts = list(found.groups())
    elif found := re.fullmatch(r"(.+?) ?(?:[(\[]±?|±|\+/?-) ?(.+?)[)\]]?", text):
        parts = list(found.groups())
    return parts if len(parts) == len(roles) else [cell, *[""] * (len(roles) - 1)]


def _limits(text: str) -> list[object]:
    for gap in (r"\s*(?:to|;)\s*", r",\s+", r"(?<=\d)\s*[-–—−~]\s*", r","):
        parts = re.split(gap, text.strip("[]() "))
        if len(parts) == 2 and (gap != "," or "." in text):
            return list(parts)
    return []


def as_text(cell: object) -> str:
    """A label or a category as it looks in the spreadsheet."""
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    return " ".join(text.split())


def folded(cell: object) -> str:
    """A category without what tells no two apart: case, a last full stop, the width of letters."""
    text = unicodedata.normalize("NFKC", as_text(cell)).rstrip(". ")
    return text if re.fullmatch(r"(?i)(\w)\1", text) else text.casefold()  # AA is not Aa.


def last_place(values: Array) -> float:
    """One unit in the last decimal place to which the values seem to be rounded."""
    values = values[np.isfinite(values)]
    for places in range(12):
        if np.allclose(values, values.round(places), rtol=1e-12, atol=0):
            return 10.0**-places
    return 0.0
