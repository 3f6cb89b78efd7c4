"""When to doubt a result. Each sentence names a cause and a remedy."""

from collections.abc import Iterator

import numpy as np

from metalib.base import repeats
from metalib.base.checks import Array
from metalib.base.columns import Rows
from metalib.base.display import count, some
from metalib.base.intervals import interval
from metalib.core.studies import Studies
from metalib.core.summary import EMPTY_PROFILE, Summary

FEW_STUDIES = 10  # With fewer, the standard error of T² is about half of τ² at the very best.
DOMINANT = 0.4  # Beyond this excess share, a 95% HKSJ interval can cover 90% or less.
FEW_EVENTS, SPARSE_WEIGHT = 5, 0.2  # Beyond these, a summary ratio can be off by more than 5%.
SHARED_CONTROL = "A control arm is repeated within a cluster"


def cautions(fit: Summary) -> Iterator[str]:
    """What a reader should know before trusting a fit, with doubts about the data first."""
    yield from dependence(fit.studies)
    yield from sparseness(fit.studies, fit.weights)
    if fit.method:
        yield from dominance(fit)
    if fit.model == "random":
        yield from _about_tau2(fit)
    yield from about_hksj(fit)


def dependence(studies: Studies | Rows) -> Iterator[str]:
    """Rows that come from one study are not separate pieces of evidence."""
    rows = Rows(studies.labels, studies.inputs, studies.moderators)
    harm = "They are treated as independent, so intervals may be far too narrow."
    if isinstance(studies, Studies):  # Averages have lost their arms, so aggregate left a note.
        yield from (note for note in studies.notes if note.startswith(SHARED_CONTROL))
    if named := repeats.same_label(rows):
        k, extra = len(rows.labels), sum(len(group) - 1 for group in named)
        yield (
            f"The {k} rows seem to come from {count(k - extra)}, since some share a label "
            f"({some(rows.labels[group[0]] for group in named)}). {harm} Use multilevel(), or "
            "average them with aggregate(); if they are unrelated, give them different labels."
        )
    arms = [[rows.labels[i] for i in group] for group in repeats.same_control(rows)]
    if shared := [label for group in arms if len(set(group)) > 1 for label in group]:
        yield (
            f"{some(shared)} repeat a control arm, whose people then count more than once. {harm} "
            "Merge each study's treated arms into one row. Or give its rows one label, and use "
            "multilevel() with rho=0.5."
        )


def sparseness(studies: Studies, weights: Array) -> Iterator[str]:
    """With few events, an effect is not normal and its variance depends on its own error."""
    data = studies.inputs
    groups = [g for g in ("", "1", "2") if f"events{g}" in data]
    if not groups:
        return
    events = [data[f"events{g}"] for g in groups]
    cells = events + [data.get(f"n{g}", np.inf) - x for g, x in zip(groups, events)]
    zero, rare, found = np.min(cells, 0) == 0, np.min(cells, 0) < FEW_EVENTS, []
    labels = [*studies.labels, *studies.left_out.labels]
    many = count if len(set(labels)) == len(labels) else lambda k: f"{k} row{'s' * (k > 1)}"
    if zero.any():
        found.append(f"a zero cell was corrected by adding 0.5 in {many(int(zero.sum()))}")
    if (share := weights[rare].sum() / weights.sum()) > SPARSE_WEIGHT:
        few = f"fewer than {FEW_EVENTS} events or non-events in a group"
        found.append(
            f"events are rare in {many(int(rare.sum()))} with {share:.0%} of the weight ({few})"
        )
    if studies.left_out.labels:
        found.append(f"{many(len(studies.left_out.labels))} gave no ratio and had to be left out")
    remedy = "mantel_haenszel(studies) or binomial_model(studies), which use the counts as they are"
    if studies.measure == "proportion":
        remedy = "binomial_model(studies), which uses the counts as they are"
    elif studies.measure == "IRR":
        remedy = "a Poisson model, such as rma.glmm in R's metafor"
    if found:
        yield (
            f"The counts are thin: {'; '.join(found)}. Inverse-variance weights can then bias the "
            f"summary. Compare it with {remedy}."
        )


def dominant(studies: Studies) -> Iterator[str]:
    """One or two studies dominate if their share of the weight is far above an equal share."""
    largest = np.argsort(studies.variance)[:2]
    shares = (1 / studies.variance[largest]).cumsum() / (1 / studies.variance).sum()
    for top, share in enumerate(shares, 1):
        if share - top / studies.k > DOMINANT:
            names = some(studies.labels[i] for i in largest[:top])
            yield f"{names} dominate{'s' * (top == 1)}, with {share:.0%} of the fixed-effect weight"
            return


def dominance(fit: Summary) -> Iterator[str]:
    """If T² comes out too small, a giant gets too much weight, and HKSJ cannot undo that."""
    remedy = "Prefer tau2='SJ' with test='hksj-mod', which covers well but can be very wide."
    if (fit.method, fit.test) == ("SJ", "hksj-mod"):
        remedy = "SJ with the modified interval, as here, allows for that, at a cost in power."
    for cause in dominant(fit.studies):
        yield f"{cause}, so even HKSJ can be too narrow. {remedy}"


def _about_tau2(fit: Summary) -> Iterator[str]:
    if fit.tau2 == 0:
        yield (
            "τ² is estimated as zero, so the weights are the fixed-effect ones. "
            "That does not show that the true effects are equal."
            if fit.method
            else "τ² was given as zero, so the weights are the fixed-effect ones."
        )
    if fit.method and fit.studies.k < FEW_STUDIES:
        where = "" if fit._empty_profile else ": see tau2_interval()"
        yield f"{count(fit.studies.k)} are too few to estimate τ² well{where}."
    if fit.method and fit._empty_profile:
        yield EMPTY_PROFILE


def about_hksj(fit: Summary) -> Iterator[str]:
    """HKSJ takes its width from the scatter, which in few studies can be anything."""
    if fit.test == "z":
        return
    if fit.variance == 0:
        yield (
            "The effects are identical, so the HKSJ interval has zero width and its p-value "
            "means nothing. Use test='hksj-mod'."
        )
    elif fit.ci.width < interval(0, np.sqrt(1 / fit.weights.sum()), fit.level).width:
        yield (
            "The HKSJ interval is narrower than the z interval, because the effects scatter less "
            "than their total variances, V + T², predict. test='hksj-mod' never is."
        )
    if fit.studies.k == 2:
        yield (
            "HKSJ rests on two studies here, so t has one degree of freedom, and the "
            "interval is erratic and usually too wide to be of use."
        )
