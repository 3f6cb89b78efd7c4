"""Finding the rows of a table that seem to come from one study."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metalib.base.columns import Rows

YEAR = re.compile(r"(pub|publication|study)?(year|yr)(ofpublication|ofstudy|published)?")
CONTROL_ARMS = [("events2", "n2"), ("mean2", "sd2", "n2")]
# Words that begin the labels of many different studies.
COMMON = "study trial rct experiment exp site centre center hospital the van von der de di el al"


def same_label(rows: Rows) -> list[list[int]]:
    """The positions of the rows that share a label, and a year where there is one."""
    years, found = _years(rows), []
    for group in _groups(" ".join(label.casefold().split()) for label in rows.labels):
        dated = all(years[i] is not None for i in group)
        found += [[group[j] for j in part] for part in _groups(dated and years[i] for i in group)]
    return found


def label_codes(rows: Rows) -> NDArray[np.intp]:
    """A number for each row, which those of one label and year share. They count up from 0."""
    first = np.arange(len(rows.labels))
    for group in same_label(rows):
        first[group] = group[0]
    return pd.factorize(first)[0]


def has_years(rows: Rows) -> bool:
    """Whether a moderator gives the year of any row."""
    return any(year is not None for year in _years(rows))


def same_control(rows: Rows) -> list[list[int]]:
    """The positions of the rows that repeat a control arm, under labels that name one study.

    Equal arms alone prove nothing: many small trials have 2 events in 50.
    """
    if not (arms := _control_arms(rows)):
        return []
    words = [re.findall(r"\d+|[^\W\d_]+", label.casefold()) for label in rows.labels]
    words = [[word for word in label if word not in COMMON.split()] for label in words]
    if len({tuple(label[:1]) for label in words}) == 1 and arms.count(arms[0]) < len(arms):
        words = [label[1:] for label in words]  # A word that begins every label names no study.
    stems = [
        (*label[:1], *(w for w in label if re.fullmatch(r"(19|20)\d\d", w))) for label in words
    ]
    return _groups(zip(arms, stems, _years(rows)))


def same_control_within(rows: Rows, clusters: Iterable[Hashable]) -> list[list[int]]:
    """The positions of the rows that repeat a control arm in one cluster, whatever their labels."""
    return _groups(zip(_control_arms(rows), clusters))


def _control_arms(rows: Rows) -> list[tuple[float, ...]]:
    for names in CONTROL_ARMS:
        if set(names) <= set(rows.inputs):  # Each NaN is its own object, and so matches nothing.
            return list(zip(*(rows.inputs[name].tolist() for name in names)))
    return []


def _years(rows: Rows) -> list[Hashable]:
    for name, column in rows.moderators.items():
        if YEAR.fullmatch(re.sub(r"[\W_]", "", name.casefold())):
            return [None if pd.isna(year) else year for year in column.tolist()]
    return [None] * len(rows.labels)


def _groups(keys: Iterable[Hashable]) -> list[list[int]]:
    positions: dict[Hashable, list[int]] = {}
    for i, key in enumerate(keys):
        positions.setdefault(key, []).append(i)
    return [group for group in positions.values() if len(group) > 1]
