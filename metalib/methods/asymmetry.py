"""Two tests of one question: do small studies report different effects from large ones?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metalib.base.batches import in_blocks
from metalib.base.checks import Array, Value
from metalib.base.display import Report, Reported, decimals, p_text, rounded, some
from metalib.base.intervals import in_standard_errors, upper_tail
from metalib.core.cautions import dependence, dominant
from metalib.core.studies import Studies, require_studies
from metalib.core.sums import weighted_mean

RATIOS, STANDARDISED = ("OR", "RR"), ("d", "g", "SMD")


class _Asymmetry(Reported):
    se: Value
    df: int
    cautions: tuple[str, ...]

    @property
    def statistic(self) -> Value:
        """The measure of asymmetry over its standard error."""
        return in_standard_errors(self._named()[2], self.se)

    @property
    def p(self) -> Value:
        """The two-tailed p-value."""
        return 2 * upper_tail(abs(self.statistic), self.df)

    def _named(self) -> tuple[str, str, Value]:
        """The name of the test, and the name and the value of what it tests."""
        raise NotImplementedError

    def _report(self) -> Report:
        test, name, value = self._named()
        title = f"{test}, {self.df + 2} effects"
        if np.ndim(value):
            return Report(f"{title}, in {len(value):,} replicates")
        value, se = (rounded(x, max(3, decimals(self.se, 2))) for x in (value, self.se))
        lines = [
            (name, f"{value} (standard error {se})"),
            ("Test of symmetry", f"t({self.df}) = {self.statistic:z.2f}, {p_text(self.p)}"),
        ]
        return Report(title, lines, self.cautions)


@dataclass(frozen=True, repr=False, eq=False)
class Egger(_Asymmetry):
    """What `egger` returns.

    `intercept` measures the asymmetry, and `se`, `statistic`, `df` and `p` test it. `limit` is
    the effect that the line predicts for a study with no sampling error. `cautions` are printed.
    """

    intercept: Value
    se: Value
    limit: Value
    df: int
    cautions: tuple[str, ...] = ()

    def _named(self) -> tuple[str, str, Value]:
        return "Egger's test", "Intercept", self.intercept


@dataclass(frozen=True, repr=False, eq=False)
class SizeTest(_Asymmetry):
    """What `small_study_test` returns for a ratio or a standardised difference.

    It is like `Egger`, but what it tests is the `slope` of the effects on `predictor`.
    """

    predictor: str
    slope: Value
    se: Value
    limit: Value
    df: int
    cautions: tuple[str, ...]

    def _named(self) -> tuple[str, str, Value]:
        return "Size-based test of asymmetry", f"Slope on {self.predictor}", self.slope


def egger(studies: Studies) -> Egger:
    r"""Regress $Y_i/SE_i$ on $1/SE_i$, and test the intercept with $t$ on $k - 2$ df.

    This is the test of Egger and colleagues (1997), and equals a weighted regression of $Y_i$ on
    $SE_i$. It raises false alarms where the two are linked, as for odds ratios and standardised
    differences: use `small_study_test` for those. It works on batches too.

    >>> round(ml.egger(ml.datasets.load("magnesium")).statistic, 2)
    -5.78
    """
    require_studies(studies)
    line = _regress(studies, studies.se, 1 / studies.variance, "Egger's test", "standard errors")
    if studies.measure in RATIOS + STANDARDISED:
        remedy = "Use small_study_test, which takes the studies' sizes instead."
    elif studies.measure == "r":
        remedy = "Use Fisher's z."
    elif studies.measure == "proportion":
        remedy = "No test is safe here. Compare the small and the large studies by binomial_model."
    elif studies.measure in ("IRR", "RD"):
        remedy = "Compare the small and the large studies, by their sizes, instead."
    else:
        return Egger(*line, _cautions(studies))
    linked = (
        f"The standard error of each {studies.measure_name} depends on the effect itself, so this "
        f"test can find asymmetry where nothing is missing. {remedy}"
    )
    return Egger(*line, (linked, *_cautions(studies)))


def small_study_test(studies: Studies) -> SizeTest | Egger:
    r"""The test of funnel asymmetry that suits the measure: `.statistic`, `.df` and `.p`.

    Odds and risk ratios are regressed on $1/N$, weighted by events × non-events $/ N$ (Peters
    and colleagues, 2006). Standardised differences are regressed on $\sqrt{1/n_1 + 1/n_2}$, or
    $\sqrt{2(1 - r)/n}$ in a paired row, weighted by its inverse square (after Pustejovsky and
    Rodgers, 2019). The sizes come from `inputs`, or else from moderators of the same names. Other
    measures get `egger`. It works on batches too.

    >>> round(ml.small_study_test(ml.datasets.load("magnesium")).statistic, 2)
    -3.97
    """
    require_studies(studies)
    if studies.measure in RATIOS:
        events1, n1, events2, n2 = (_raw(studies, x) for x in ("events1", "n1", "events2", "n2"))
        events, people = events1 + events2, n1 + n2
        size, weight = 1 / people, events * (people - events) / people
        needed, predictor = "events1, n1, events2 and n2", "1/N"
    elif studies.measure in STANDARDISED:
        n1, n2, n, r = (_raw(studies, x) for x in ("n1", "n2", "n", "r"))
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.sqrt(np.where(np.isnan(n1 + n2), 2 * (1 - r) / n, 1 / n1 + 1 / n2))
            weight = 1 / size**2
        needed, predictor = "n1 and n2 (or n and r, for pairs)", "the standard error from size"
    else:
        return egger(studies)
    if (unknown := np.atleast_2d(~((weight > 0) & (weight < np.inf))).any(0)).any():
        raise ValueError(
            f"For {studies.measure_name}, this test needs the columns {needed}, which are missing "
            f"or impossible for {some(np.array(studies.labels)[unknown].tolist())}. Compute the "
            "effects from raw data, or give moderators with those names."
        )
    line = _regress(studies, size, weight, "The size-based test", "sizes")
    return SizeTest(predictor, *line, _cautions(studies))


def _raw(studies: Studies, name: str) -> Array:
    column = studies.inputs.get(name)
    if column is None:
        spare = {key.casefold(): x for key, x in studies.moderators.items()}
        column = pd.to_numeric(spare.get(name, np.full(studies.k, np.nan)), errors="coerce")
    return np.broadcast_to(np.asarray(column, dtype=float), studies.effect.shape)


def _regress(
    studies: Studies, x: Array, weight: Array, test: str, what: str
) -> tuple[Value, Value, Value, int]:
    """The slope of the effects on x, its standard error, the effect at x = 0, and the df."""
    if studies.k < 3:
        raise ValueError(f"{test} needs at least three studies, not {studies.k}.")
    if np.any(np.ptp(x, axis=-1) <= 1e-10 * x.max(-1)):
        raise ValueError(f"{test} needs {what} that differ, and these are all equal.")

    def line(effect: Array, x: Array, weight: Array) -> tuple[Array, Array, Array]:
        y = effect - effect[0]
        y, centred = y - weighted_mean(y, weight), x - weighted_mean(x, weight)
        spread = (weight * centred**2).sum(0)
        slope = (weight * centred * y).sum(0) / spread
        scatter = (weight * (y - slope * centred) ** 2).sum(0) / (studies.k - 2)
        return slope, np.sqrt(scatter / spread), weighted_mean(effect - slope * x, weight)

    slope, se, limit = in_blocks(line, studies.effect, x, weight)
    return slope, se, limit, studies.k - 2


def _cautions(studies: Studies) -> tuple[str, ...]:
    if studies.is_batch:
        return ()
    few = ["With fewer than ten studies this test has very little power."] * (studies.k < 10)
    swayed = [
        f"{cause}. If the true effects vary, the line then turns on too few points, and this test "
        "raises too many false alarms, or too few. Read it beside the funnel plot."
        for cause in dominant(studies)
    ]
    return (*dependence(studies), *swayed, *few)
