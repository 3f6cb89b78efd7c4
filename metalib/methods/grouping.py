"""Subgroup analysis: a summary for each kind of study, and a test of their difference."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import fdtrc

from metalib.base.checks import Array, Value, option
from metalib.base.display import Report, Reported, p_text, percent
from metalib.base.intervals import chi2_tail
from metalib.base.measures import describe
from metalib.core.cautions import FEW_STUDIES, about_hksj, dependence, dominance, sparseness
from metalib.core.fit import Fit
from metalib.core.models import TESTS, fixed_effect, random_effects
from metalib.core.report import TEST_NAMES
from metalib.core.studies import Studies, moderator, require_single, revised
from metalib.methods.regression import FEW_FOR_Z, meta_regression

SMALL_GROUP = 4


@dataclass(frozen=True, repr=False, eq=False)
class Subgroups(Reported):
    """What `subgroups` returns.

    `fits` maps each group to its `Fit`, and `overall` is the same model without groups.
    `q_between`, `df_between` and `p_between` test whether the groups' means differ. `q_within`,
    `df_within` and `p_within` test for heterogeneity inside the groups. Under HKSJ the means are
    compared by `f_between`, on `df_between` and `df_error` degrees of freedom.
    """

    name: str
    fits: Mapping[object, Fit]
    overall: Fit
    q_between: float
    q_within: float
    notes: tuple[str, ...]
    f_between: float | None = None
    df_error: float | None = None
    cautions: tuple[str, ...] = ()

    @property
    def df_between(self) -> int:
        """One less than the number of groups."""
        return len(self.fits) - 1

    @property
    def df_within(self) -> int:
        """The number of studies less the number of groups."""
        return self.overall.studies.k - len(self.fits)

    @property
    def p_between(self) -> Value:
        """The p-value for the hypothesis that the groups have the same mean."""
        if self.f_between is None:
            return chi2_tail(self.q_between, self.df_between)
        return float(fdtrc(self.df_between, self.df_error, self.f_between))

    @property
    def comparison(self) -> str:
        """The test between the groups, as a paper would print it."""
        test = f"Q = {self.q_between:.2f} on {self.df_between} df"
        if self.f_between is not None:
            test = f"F({self.df_between}, {round(self.df_error or 0, 1):g}) = {self.f_between:.2f}"
        return f"{test}, {p_text(self.p_between)}"

    @property
    def p_within(self) -> Value:
        """The p-value for the hypothesis that each group has one true effect."""
        return chi2_tail(self.q_within, self.df_within)

    def table(self) -> pd.DataFrame:
        """A row a group, on the scale of analysis."""
        rows = [(f.studies.k, f.mean, f.se, *f.ci, f.tau2, f.q) for f in self.fits.values()]
        columns = pd.Index(["k", "mean", "se", "lower", "upper", "tau2", "q"], name=self.name)
        return pd.DataFrame(rows, index=list(self.fits), columns=columns)

    def _report(self) -> Report:
        within = f"Q = {self.q_within:.2f} on {self.df_within} df, {p_text(self.p_within)}"
        lines = [("Between groups", self.comparison), ("Within groups", within)]
        table, measure = self.table(), describe(self.overall.studies.measure)
        table[["mean", "lower", "upper"]] = measure.back(table[["mean", "lower", "upper"]])
        note = f"Each mean is a summary {measure.name}, with {percent(self.overall.level)} limits."
        if measure.scale:
            note += f" These are back-transformed; se and tau2 are on the {measure.scale} scale."
        model = "fixed effect" if self.overall.model == "fixed" else "random effects"
        model += "" if self.overall.test == "z" else f", {TEST_NAMES[self.overall.test]}"
        notes = [note, *self.notes, *self.cautions]
        return Report(f"Subgroups by {self.name}, {model}", lines, notes, table)


def subgroups(
    studies: Studies,
    name: str,
    *,
    model: str = "random",
    tau2: str | float = "DL",
    pooled: bool = False,
    level: float = 0.95,
    test: str = "z",
) -> Subgroups:
    r"""Fit each group of a moderator, and compare them by $Q = \sum_g (M_g - M)^2 / V_{M_g}$.

    `model` is `"fixed"` or `"random"`. Under random effects each group has its own $T^2$, or with
    `pooled=True` all share one, by `"DL"` or `"REML"`. A group of one study has no $T^2$ of its
    own: it is given zero, and the report says so.

    With `test="hksj"` or `"hksj-mod"`, each group's interval comes from its own scatter. The groups
    are then compared by the F test of `meta_regression` if they share a $T^2$, and by Welch's test
    if they do not.

    >>> result = ml.subgroups(ml.datasets.load("table_19_1"), "group", model="fixed")
    >>> round(result.q_between, 2), round(result.q_within, 2)
    (13.46, 12.97)
    """
    require_single(studies, "A subgroup analysis")
    model, test = option("model", model, ["fixed", "random"]), option("test", test, TESTS)
    if model == "fixed" and test != "z":
        raise ValueError(f"test={test!r} belongs to random effects, and model is 'fixed'.")
    codes, groups = pd.factorize(moderator(studies, name), sort=False)
    if len(groups) < 2:
        raise ValueError(f"Moderator {name!r} has only one value; expected at least two groups.")
    parts = {g: _group(studies, name, g, codes == i) for i, g in enumerate(groups.tolist())}

    def fit(part: Studies, tau2: str | float) -> Fit:
        if model == "fixed":
            return fixed_effect(part, level=level)
        if part.k == 1:
            return random_effects(part, tau2=0 if isinstance(tau2, str) else tau2, level=level)
        return random_effects(part, tau2=tau2, test=test, level=level)

    overall, notes, estimated = fit(studies, tau2), [], model == "random" and isinstance(tau2, str)
    separate, line = estimated and not pooled, None
    if not separate and (estimated or test != "z"):
        coded = revised(studies, moderators={"group": codes})
        line = meta_regression(coded, "group", categorical="group", tau2=tau2, test=test)
        tau2, notes = line.tau2, ["One T² is pooled across the groups."] * estimated
    fits = {group: fit(part, tau2) for group, part in parts.items()}
    for group in (group for group, part in parts.items() if part.k == 1):
        alone = f"Group {group!r} has only one study."
        if separate and test != "z":
            raise ValueError(f"{alone} It has no scatter of its own for HKSJ: say pooled=True.")
        zero = " Its τ² is taken as zero, so its interval may be too narrow."
        notes.append(alone + (zero if separate else " It has a z interval." * (test != "z")))

    f = df_error = None
    if line and test != "z":
        q, f, df_error = line.q_moderators, line.q_moderators / (len(fits) - 1), float(line.df)
    else:
        means = _means(fits)
        q = means.q
        if test != "z":
            f, df_error = _welch(means, np.array([part.df for part in fits.values()]))
            notes.append("Each group has its own T², and Welch's test compares them.")
    q_within = sum(part.q for part in fits.values())
    doubts = tuple(_cautions(overall, fits, estimated, separate))
    return Subgroups(name, fits, overall, q, q_within, tuple(notes), f, df_error, doubts)


def _group(studies: Studies, name: str, value: object, members: NDArray[np.bool_]) -> Studies:
    """One group, with those of the rows left out that belong to it."""
    own = np.flatnonzero([x == value for x in studies.left_out.moderators.get(name, [])])
    return revised(studies.select(members), left_out=studies.left_out.take(own))


def _means(fits: Mapping[object, Fit]) -> Fit:
    """The groups' summaries, combined as if they were studies."""
    for group in (group for group, fit in fits.items() if fit.variance == 0):
        raise ValueError(f"The effects in group {group!r} are identical. Use test='hksj-mod'.")
    means, variances = np.array([(fit.mean, fit.variance) for fit in fits.values()]).T
    return fixed_effect(Studies(means, variance=variances))


def _welch(means: Fit, df: Array) -> tuple[float, float]:
    """F and its second df, for means whose variances are themselves estimates on `df`."""
    groups, doubt = means.studies.k, ((1 - means.relative_weights) ** 2 / df).sum()
    f = means.q / (groups - 1) / (1 + 2 * (groups - 2) / (groups**2 - 1) * doubt)
    return float(f), float((groups**2 - 1) / (3 * doubt))


def _cautions(
    overall: Fit, fits: Mapping[object, Fit], estimated: bool, separate: bool
) -> Iterator[str]:
    yield from dependence(overall.studies)
    yield from sparseness(overall.studies, overall.weights)
    if not estimated:
        return
    for group, fit in fits.items():
        for doubt in (*dominance(fit), *about_hksj(fit)):
            yield f"In group {group!r}: {doubt}"
    sizes = [fit.studies.k for fit in fits.values()]
    if overall.test == "z" and min(sizes) < FEW_STUDIES:
        yield FEW_FOR_Z
    elif separate and min(sizes) == SMALL_GROUP - 1 and overall.test == "hksj-mod":
        yield f"A group has only {min(sizes)} studies, so this test finds only large differences."
    elif separate and min(sizes) < SMALL_GROUP:
        yield (
            f"A group has fewer than {SMALL_GROUP} studies. Welch's test then raises too many "
            "false alarms or, modified, finds almost nothing. Describe the groups without a test."
        )
    if not separate and max(sizes) > 2 * min(sizes):
        yield (
            "The groups differ in size and share one T². If the smaller is the more varied, the "
            "test raises too many false alarms. Compare it with pooled=False."
        )
