"""An interval in the words of a paper, rounded so that it says what the full numbers say."""

import numpy as np
from numpy.typing import ArrayLike

from metalib.base.checks import Array
from metalib.base.display import decimals, percent
from metalib.base.measures import describe, measure_code

VAST = 1000  # No one number of decimals suits two positive limits that are so many times apart.
NOISE = 1e-11  # A gap that is this small a share of the numbers is only rounding error.


def format_interval(
    limits: ArrayLike, measure: str | None = None,
    *, estimate: float | None = None, like: ArrayLike | None = None, level: float = 0.95,
) -> str:  # fmt: skip
    """Two limits from the scale of analysis, converted as `measure` needs and rounded for print.

    There are two decimals, or as many as it takes to show the width, and on which side of no
    effect each limit lies. `like` is another interval, whose width sets the decimals if it can, so
    that a report's numbers match. With an `estimate`, the limits are its `level` interval.

    >>> ml.format_interval(np.log([0.55, 0.9976]), "HR", estimate=np.log(0.74))
    '0.740 (95% CI 0.550 to 0.998)'
    >>> ml.format_interval([-0.00052, -0.00008])
    '-0.00052 to -0.00008'
    """
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, but it is {level!r}.")
    kind = describe(None if measure is None else measure_code(measure))
    ends = np.asarray(kind.back(_pair("limits", limits)))
    model = ends if like is None else np.asarray(kind.back(_pair("like", like)))
    centre = [] if estimate is None else [float(kind.back(estimate))]
    vast = kind.scale in ("log", "logit") and ends[1] > VAST * ends[0]

    if vast and kind.scale == "log":
        figures = [3] * len(centre) + [max(3, _places([x - 1], [1]) + 1) for x in ends]
        shown = [f"{x:#.{n}g}".rstrip(".") for x, n in zip([*centre, *ends], figures)]
    else:
        gaps = [(model[1] - model[0]) / 10, ends[1] - ends[0], *ends[int(vast) :]]
        if kind.scale == "log":
            gaps += [*(ends - 1)]
        if kind.scale == "logit":
            rest = 1 - ends  # Those without the event are rounded as those with it are.
            gaps += [*rest[: 1 if rest[0] > VAST * rest[1] else 2]]
            gaps += [min(x, 1 - x) / 10 for x in centre]
        places = _places(gaps, [*ends, *model])
        shown = [f"{x:z.{places}f}" for x in [*centre, *ends]]
    text = " to ".join(shown[-2:])
    return f"{shown[0]} ({percent(level)} CI {text})" if centre else text


def _pair(name: str, limits: ArrayLike) -> Array:
    pair = np.asarray(limits, dtype=float)
    if pair.shape != (2,) or pair[0] > pair[1]:
        raise ValueError(f"{name} must be a lower limit and then an upper one, but it is {pair}.")
    return pair


def _places(gaps: list[float], numbers: list[float]) -> int:
    """The decimals, two at least, at which none of the gaps between such numbers vanishes."""
    least = NOISE * max((abs(x) for x in numbers if np.isfinite(x)), default=0)
    return max([2, *(decimals(abs(gap), 1) for gap in gaps if abs(gap) > least)])
