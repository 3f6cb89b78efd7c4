"""From what a paper reports to an effect size and its variance. Group 1 is the treated group."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from metalib.checks import Array, Columns, Labels, Moderators, probability
from metalib.studies import Studies, moderator_columns

# fmt: off


def mean_difference(
    mean1: ArrayLike, sd1: ArrayLike, n1: ArrayLike,
    mean2: ArrayLike, sd2: ArrayLike, n2: ArrayLike,
    *, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""The difference of two means, $Y = m_1 - m_2$, with $V = s_1^2/n_1 + s_2^2/n_2$.

    >>> studies = ml.mean_difference([94], [20], [50], [90], [20], [50])
    >>> studies.effect, studies.variance
    (array([4.]), array([16.]))
    """
    data = Columns(labels, mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    mean1, sd1, n1, mean2, sd2, n2 = _means(data, "1", "2")
    return _studies(mean1 - mean2, sd1**2 / n1 + sd2**2 / n2, "MD", data, moderators)


def cohens_d(
    mean1: ArrayLike, sd1: ArrayLike, n1: ArrayLike,
    mean2: ArrayLike, sd2: ArrayLike, n2: ArrayLike,
    *, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""The difference in pooled standard deviations, $d = (m_1 - m_2)/s$.

    Its variance is $(n_1 + n_2)/(n_1 n_2) + d^2/(2(n_1 + n_2))$.

    >>> studies = ml.cohens_d([94], [20], [50], [90], [20], [50])
    >>> studies.effect, studies.variance
    (array([0.2]), array([0.0402]))
    """
    data = Columns(labels, mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    return _studies(*_standardised(data), "d", data, moderators)


def hedges_g(
    mean1: ArrayLike, sd1: ArrayLike, n1: ArrayLike,
    mean2: ArrayLike, sd2: ArrayLike, n2: ArrayLike,
    *, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""Cohen's d without its small-sample bias: $g = Jd$, with variance $J^2 V_d$.

    Here $J = 1 - 3/(4\,df - 1)$ and $df = n_1 + n_2 - 2$.

    >>> ml.hedges_g([94], [20], [50], [90], [20], [50]).effect.round(4)
    array([0.1985])
    """
    data = Columns(labels, mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    d, variance = _standardised(data)
    j = 1 - 3 / (4 * (data["n1"] + data["n2"] - 2) - 1)
    return _studies(j * d, j**2 * variance, "g", data, moderators)


def odds_ratio(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike,
    *, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""The log odds ratio $\ln(ad/bc)$, with variance $1/a + 1/b + 1/c + 1/d$.

    Group 1 has $a$ events and $b$ non-events, and group 2 has $c$ and $d$. A study with a zero
    cell gets 0.5 in all four. One with no events, or only events, in both groups says nothing
    about a ratio, and is left out with a warning.

    >>> np.exp(ml.odds_ratio([10], [50], [25], [50]).effect)
    array([0.25])
    """
    data = Columns(labels, events1=events1, n1=n1, events2=events2, n2=n2)
    a, b, c, d = _corrected(*cells(data))
    return _ratios(np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d, "OR", data, moderators)


def risk_ratio(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike,
    *, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""The log risk ratio $\ln((a/n_1)/(c/n_2))$, with variance $1/a - 1/n_1 + 1/c - 1/n_2$.

    Zero cells are treated as in `odds_ratio`.

    >>> np.exp(ml.risk_ratio([10], [50], [25], [50]).effect)
    array([0.4])
    """
    data = Columns(labels, events1=events1, n1=n1, events2=events2, n2=n2)
    a, b, c, d = _corrected(*cells(data))
    variance = 1 / a - 1 / (a + b) + 1 / c - 1 / (c + d)
    return _ratios(np.log((a / (a + b)) / (c / (c + d))), variance, "RR", data, moderators)


def risk_difference(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike,
    *, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""The difference of two risks, $a/n_1 - c/n_2$, with variance $ab/n_1^3 + cd/n_2^3$.

    A study with a zero cell gets 0.5 in all four, for its variance only.

    >>> ml.risk_difference([10], [50], [25], [50]).effect
    array([-0.3])
    """
    data = Columns(labels, events1=events1, n1=n1, events2=events2, n2=n2)
    a, b, c, d = _corrected(*cells(data))
    effect = data["events1"] / data["n1"] - data["events2"] / data["n2"]
    return _studies(effect, a * b / (a + b) ** 3 + c * d / (c + d) ** 3, "RD", data, moderators)


def correlation(
    r: ArrayLike, n: ArrayLike,
    *, fisher: bool = True, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""Fisher's $z = \operatorname{artanh} r$, with variance $1/(n - 3)$.

    With `fisher=False` the effect is $r$ itself, with variance $(1 - r^2)^2/(n - 1)$.

    >>> studies = ml.correlation([0.5], [103])
    >>> studies.effect.round(4), studies.variance
    (array([0.5493]), array([0.01]))
    """
    data = Columns(labels, r=r, n=n)
    data.require("r", abs(data["r"]) < 1, "a correlation strictly between -1 and 1")
    fewest = 3 if fisher else 1
    data.require("n", data["n"] > fewest, f"more than {fewest} people")
    r, n = data.done()
    if fisher:
        return _studies(np.arctanh(r), 1 / (n - 3), "z", data, moderators)
    return _studies(r, (1 - r**2) ** 2 / (n - 1), "r", data, moderators)


def single_mean(
    mean: ArrayLike, sd: ArrayLike, n: ArrayLike,
    *, labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""The mean of one group, with variance $s^2/n$.

    >>> ml.single_mean([99.1, 101.8], [20, 20], [200, 800]).variance
    array([2. , 0.5])
    """
    data = Columns(labels, mean=mean, sd=sd, n=n)
    mean, sd, n = _means(data, "")
    return _studies(mean, sd**2 / n, "mean", data, moderators)


def proportion(
    events: ArrayLike, n: ArrayLike, *, labels: Labels = None, moderators: Moderators = None
) -> Studies:
    r"""The logit $\ln(a/b)$ of $a$ events and $b$ non-events, with variance $1/a + 1/b$.

    Where either count is zero, both get 0.5.

    >>> studies = ml.proportion([20], [40])
    >>> studies.effect, studies.variance
    (array([0.]), array([0.1]))
    """
    data = Columns(labels, events=events, n=n)
    a, b = _corrected(*cells(data, ("",)))
    return _studies(np.log(a / b), 1 / a + 1 / b, "proportion", data, moderators)


def from_interval(
    estimate: ArrayLike, lower: ArrayLike, upper: ArrayLike,
    *, ratio: bool = False, level: float = 0.95,
    labels: Labels = None, moderators: Moderators = None,
) -> Studies:
    r"""An estimate whose standard error is read off its interval: $SE = (upper - lower)/(2z)$.

    With `ratio=True` all three are logged first. The interval is taken to be a normal one; for
    a t interval from a small study this overstates the standard error a little.

    >>> ml.from_interval([0.5], [0.25], [1.0], ratio=True).se.round(4)
    array([0.3537])
    """
    z = ndtri((1 + probability("level", level)) / 2)
    data = Columns(labels, estimate=estimate, lower=lower, upper=upper)
    data.require("upper", ~(data["upper"] <= data["lower"]), "more than the lower limit")
    outside = (data["estimate"] < data["lower"]) | (data["estimate"] > data["upper"])
    data.require("estimate", ~outside, "a value inside its interval")
    for name in ("estimate", "lower", "upper") if ratio else ():
        data.require(name, data[name] > 0, "a positive ratio")
    estimate, lower, upper = (np.log(x) if ratio else x for x in data.done())
    variance = ((upper - lower) / (2 * z)) ** 2
    return _studies(estimate, variance, "ratio" if ratio else None, data, moderators)

# fmt: on


def cells(data: Columns, groups: tuple[str, ...] = ("1", "2")) -> list[Array]:
    """Each group's events and non-events, once the counts are checked."""
    counts = []
    for group in groups:
        events, n = data[f"events{group}"], data[f"n{group}"]
        data.require(f"n{group}", n >= 1, "at least one person")
        data.require(f"events{group}", events >= 0, "a count of zero or more")
        data.require(f"events{group}", ~(events > n), f"no more events than people (n{group})")
        rate = (events > 0) & (events < 1) & (events != 0.5)
        data.require(f"events{group}", ~rate, "a count of people, not a rate")
        counts.append((events, n))
    data.done()
    return [cell for events, n in counts for cell in (events, n - events)]


def _corrected(*counts: Array) -> list[Array]:
    has_zero = np.any([count == 0 for count in counts], axis=0)
    return [count + 0.5 * has_zero for count in counts]


def _means(data: Columns, *groups: str) -> list[Array]:
    for group in groups:
        data.require(f"sd{group}", data[f"sd{group}"] > 0, "a positive standard deviation")
        data.require(f"n{group}", data[f"n{group}"] >= 1, "at least one person")
    return data.done()


def _standardised(data: Columns) -> tuple[Array, Array]:
    data.require("n1", ~(data["n1"] + data["n2"] < 4), "at least four people in the two groups")
    mean1, sd1, n1, mean2, sd2, n2 = _means(data, "1", "2")
    pooled_sd = np.sqrt(((n1 - 1) * sd1**2 + (n2 - 1) * sd2**2) / (n1 + n2 - 2))
    d = (mean1 - mean2) / pooled_sd
    return d, (n1 + n2) / (n1 * n2) + d**2 / (2 * (n1 + n2))


def _studies(
    effect: Array, variance: Array, measure: str | None, data: Columns, moderators: Moderators
) -> Studies:
    return Studies(
        effect, variance=variance, labels=data.labels, measure=measure, moderators=moderators
    )


def _ratios(
    effect: Array, variance: Array, measure: str, data: Columns, moderators: Moderators
) -> Studies:
    events = data["events1"] + data["events2"]
    silent = np.atleast_2d((events == 0) | (events == data["n1"] + data["n2"])).any(0)
    if not silent.any():
        return _studies(effect, variance, measure, data, moderators)
    labels = np.array(data.labels, dtype=object)
    problem = f"{', '.join(map(repr, labels[silent]))}: no events, or only events, in both groups"
    if effect.ndim == 2:
        raise ValueError(f"A batch cannot leave a study out of some replicates. {problem}.")
    if silent.all():
        raise ValueError(f"No studies are left to give a ratio. {problem}.")
    note = f"Left out {problem}, which says nothing about a ratio."
    warnings.warn(note, stacklevel=3)
    kept = {name: x[~silent] for name, x in moderator_columns(moderators, len(labels)).items()}
    return Studies(
        effect[~silent],
        variance=variance[~silent],
        labels=labels[~silent],
        measure=measure,
        moderators=kept,
        notes=[note],
    )
