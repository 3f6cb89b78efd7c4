"""Rows that belong together, and the simplest way to respect that: one average for each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metalib.base import repeats
from metalib.base.checks import number
from metalib.base.columns import Rows
from metalib.base.display import some
from metalib.core.cautions import SHARED_CONTROL
from metalib.core.studies import Studies, moderator, require_studies


class Clusters(NamedTuple):
    """Each row's cluster, numbered in order of first appearance; their names; what defined them."""

    codes: NDArray[np.intp]
    names: list[str]
    source: str


def clusters_of(studies: Studies, cluster: str | None) -> Clusters:
    """The clusters of a moderator, or by default of the labels with their years."""
    if cluster is not None and (cluster in studies.moderators or cluster not in ("study", "label")):
        codes, values = pd.factorize(moderator(studies, cluster))
        names = [
            f"{cluster} {x:.12g}" if isinstance(x, int | float) else str(x) for x in values.tolist()
        ]
        return Clusters(codes, names, repr(cluster))
    rows = Rows(studies.labels, moderators={} if cluster else studies.moderators)
    codes = repeats.label_codes(rows)
    names = [studies.labels[i] for i in np.unique(codes, return_index=True)[1]]
    return Clusters(codes, names, "label and year" if repeats.has_years(rows) else "label")


def checked_rho(rho: object, may_be_one: bool) -> float:
    """The correlation of sampling errors within a cluster."""
    value = number("rho", rho)
    if not (0 <= value < 1 or (may_be_one and value == 1)):
        upper = "to 1" if may_be_one else "up to, but not including, 1"
        raise ValueError(f"rho is {rho}; expected a correlation from 0 {upper}.")
    return value


def shared_controls(studies: Studies, codes: NDArray[np.intp], rho: float) -> Iterator[str]:
    """ρ = 0 says that a cluster's rows are separate people, which a repeated control arm belies."""
    if rho > 0 or studies.effect.ndim > 1:
        return
    arms = repeats.same_control_within(Rows(studies.labels, studies.inputs), codes.tolist())
    if names := [studies.labels[group[0]] for group in arms]:
        yield (
            f"{SHARED_CONTROL} ({some(names)}), yet ρ = 0. If those are the same people, they "
            "count more than once: merge the treated arms, or take ρ = 0.5."
        )


def aggregate(studies: Studies, *, rho: float, cluster: str | None = None) -> Studies:
    r"""A row for each cluster: the plain mean of its $m$ effects, and the variance of that mean.

    That is $(\sum_i V_i + \rho \sum_{i \ne j} \sqrt{V_i V_j})/m^2$, where `rho` is the correlation
    of sampling errors within a cluster: 0 for separate samples, and otherwise an assumption to
    vary. `cluster` names a moderator, and defaults to the label with the year. A moderator is
    missing for a cluster in which it varies. Raw data are not kept. It works on batches.

    >>> twice = ml.Studies([0.2, 0.4], variance=0.04, labels=["Ames", "Ames"])
    >>> once = ml.aggregate(twice, rho=0.5)
    >>> once.effect, once.variance
    (array([0.3]), array([0.03]))
    """
    require_studies(studies)
    rho, (codes, names, source) = checked_rho(rho, True), clusters_of(studies, cluster)
    order, sizes = np.argsort(codes, stable=True), np.bincount(codes)
    starts = sizes.cumsum() - sizes

    def total(values: Any) -> Any:
        return np.add.reduceat(values[..., order], starts, axis=-1)

    variance = (1 - rho) * total(studies.variance) + rho * total(studies.se) ** 2
    moderators, varying = {}, []
    for name, column in studies.moderators.items():
        values = pd.factorize(column)[0]
        varies = total(values != values[order[starts]][codes]) > 0
        moderators[name] = column[order[starts]]
        if varies.any():
            gap = np.nan if column.dtype.kind in "iuf" else None
            moderators[name] = np.where(varies, gap, moderators[name])
            varying.append(name)
    notes = [f"Averaged {studies.k} rows by {source}, with ρ = {rho:g}."]
    notes += shared_controls(studies, codes, rho)
    if varying:
        notes.append(f"Missing wherever a cluster's rows differ in it: {some(varying, 9)}.")
    return Studies(
        total(studies.effect) / sizes,
        variance=variance / sizes**2,
        labels=names,
        measure=studies.measure,
        moderators=moderators,
        notes=notes,
    )
