"""Effects that a spreadsheet gives ready made, and the question of what scale they are on."""

from collections.abc import Mapping, Sequence

import numpy as np

from metalib.checks import Array, Columns
from metalib.effect_sizes import from_interval
from metalib.io.headers import RATIOS, Meaning
from metalib.io.numbers import last_place
from metalib.measures import describe
from metalib.studies import Studies

LOPSIDED = 0.2  # The most by which an interval's two arms may differ, as a share of its width.


def combined(header: Meaning, asked: Meaning, name: str) -> Meaning:
    """What the effect's header and `measure=` say together."""
    families = [{"SMD", "d", "g"}, {"r", "z"}, *({"ratio", code} for code in RATIOS)]
    both = {header.measure, asked.measure} - {None}
    if len(both) > 1 and not any(both <= family for family in families):
        raise ValueError(f"measure={asked.measure!r} conflicts with the column {name!r}.")
    transformed = asked.transformed if header.transformed is None else header.transformed
    return Meaning("effect", asked.measure or header.measure, transformed)


def with_spread(
    values: Mapping[str, Array], labels: Sequence[str], effect: Meaning, spread_is_logged: bool
) -> Studies:
    """Effects with a variance or a standard error."""
    measure, y = describe(effect.measure), values["effect"]
    if measure.scale and effect.transformed is False:
        if not spread_is_logged:
            raise ValueError(
                f"The {measure.name}s are not on the {measure.scale} scale, and their standard "
                "errors might or might not be. Give confidence limits, or head the column as in "
                "'SE of log OR'."
            )
        data = Columns(labels, effect=y)
        data.require("effect", y > 0, "a positive ratio")
        y = measure.forth(data.done()[0])
    elif measure.scale == "log" and effect.transformed is None and np.all(y > 0):
        raise ValueError(
            f"Every effect is positive, so they could be {measure.name}s or their logarithms. "
            f"If they are logarithms, say measure='log {effect.measure}'. If not, log them first."
        )
    spread = {name: values[name] for name in ("variance", "se") if name in values}
    return Studies(y, **spread, labels=labels, measure=effect.measure)  # type: ignore[arg-type]


def with_interval(
    values: Mapping[str, Array], labels: Sequence[str], effect: Meaning, level: float
) -> Studies:
    """Effects with confidence limits, which must be symmetric on the scale of analysis."""
    given = np.array([values["effect"], values["lower"], values["upper"]])
    from_interval(*given, labels=labels)  # For its checks, before any transformation.
    measure, unit = describe(effect.measure), last_place(given)
    transform = bool(measure.scale) and not effect.transformed
    with np.errstate(all="ignore"):
        scaled = measure.forth(given) if measure.scale else np.log(given)
        blur = abs((measure.forth if measure.scale else np.log)(given + unit / 2) - scaled)
        plain, curved = _imbalance(given, np.full_like(given, unit / 2)), _imbalance(scaled, blur)
    is_curved = np.isfinite(scaled).all() and curved.sum() < plain.sum() / 2
    if is_curved and not measure.scale and plain.max() > 0.02:
        raise ValueError(
            "The intervals are lopsided, as those of ratios are, so these are not differences. "
            "Say measure='OR', 'RR', 'HR' or 'ratio'."
        )
    if transform and effect.transformed is None:
        negative = measure.scale != "Fisher z" and np.any(given < 0)
        transform = not (negative or plain.sum() < np.nansum(curved) / 2 or np.isnan(scaled).any())

    data = Columns(labels, effect=given[0], lower=given[1], upper=given[2])
    for name, row in zip(("effect", "lower", "upper"), scaled) if transform else ():
        data.require(name, np.isfinite(row), f"a possible {measure.name}")
    where = f"on the {measure.scale} scale" if transform else "(if it is a ratio, say measure=)"
    lopsided = (curved if transform else plain) > LOPSIDED
    data.require("effect", ~lopsided, f"a value midway between its limits {where}")
    data.done()
    built = from_interval(*(scaled if transform else given), level=level, labels=labels)
    note = [f"The effects and limits were put on the {measure.scale} scale."] * transform
    return Studies(
        built.effect, variance=built.variance, labels=labels, measure=effect.measure, notes=note
    )


def _imbalance(values: Array, blur: Array) -> Array:
    """How far each interval's arms differ beyond rounding, as a share of its width."""
    estimate, lower, upper = values
    excess = abs(upper + lower - 2 * estimate) - (2 * blur[0] + blur[1] + blur[2])
    return np.asarray(np.maximum(0, excess) / (upper - lower))
