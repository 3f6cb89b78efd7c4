"""The sets of columns that make a meta-analysis, and the choice among them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from metalib import effect_sizes as es
from metalib.studies import Studies


class Layout(NamedTuple):
    """The roles needed, and how to make each measure of them. Ready-made effects need no recipe."""

    roles: tuple[str, ...]
    recipes: Mapping[str, Callable[..., Studies]] = {}
    usual: str | None = None


_MEANS: dict[str, Callable[..., Studies]] = {
    "MD": es.mean_difference, "g": es.hedges_g, "d": es.cohens_d, "SMD": es.hedges_g
}  # fmt: skip
_COUNTS: dict[str, Callable[..., Studies]] = {
    "OR": es.odds_ratio, "RR": es.risk_ratio, "RD": es.risk_difference
}  # fmt: skip
_SPREADS = [("variance",), ("se",), ("lower", "upper"), ("interval",)]

LAYOUTS = [
    *(Layout(("effect", *spread)) for spread in _SPREADS),
    Layout(("mean1", "sd1", "n1", "mean2", "sd2", "n2"), _MEANS),
    Layout(("events1", "n1", "events2", "n2"), _COUNTS),
    Layout(("events1", "nonevents1", "events2", "nonevents2"), _COUNTS),
    Layout(("r", "n"), {"z": es.correlation, "r": partial(es.correlation, fisher=False)}, "z"),
    Layout(("mean", "sd", "n"), {"mean": es.single_mean}, "mean"),
    Layout(("events", "n"), {"proportion": es.proportion}, "proportion"),
    Layout(("events", "nonevents"), {"proportion": es.proportion}, "proportion"),
    *(Layout(("r", *spread)) for spread in _SPREADS),
    # A "variance" beside a mean could be that of the people, so it is not on this list.
    *(Layout(("mean", *spread)) for spread in _SPREADS[1:]),
]


def complete_layouts(roles: Collection[str]) -> list[Layout]:
    """The layouts for which every column is present."""
    return [layout for layout in LAYOUTS if all(role in roles for role in layout.roles)]


def choose_layout(
    roles: Mapping[str, list[int]],
    headers: Sequence[str],
    measure: str | None,
    named: Collection[str],
) -> Layout:
    """The layout to read: one with the columns that the user `named`, that can give `measure`."""
    complete = complete_layouts(roles)
    if not complete:
        raise ValueError(_what_is_missing(roles, headers))
    most = max(len(set(layout.roles) & set(named)) for layout in complete)
    complete = [layout for layout in complete if len(set(layout.roles) & set(named)) == most]
    # Raw data leave no doubt about what a measure is, and ready-made effects might be another.
    layout = next((x for x in complete if measure in x.recipes), complete[0])
    if not layout.recipes:
        return layout
    # Half of a two-group table must not pass for a complete one-group table.
    grouped = [role for role in roles if role[-1] in "12"]
    if layout.usual and grouped and not most and measure is None:
        raise ValueError(_what_is_missing({role: roles[role] for role in grouped}, headers))
    possible = list(dict.fromkeys(code for x in complete for code in x.recipes))
    if measure is None and layout.usual and set(possible) == set(layout.recipes):
        return layout
    if measure not in layout.recipes:
        problem = f"cannot give {measure!r}" if measure else "could give more than one measure"
        options = " or ".join(f"measure={code!r}" for code in possible)
        raise ValueError(f"These columns {problem}. Choose with {options}.")
    return layout


def _what_is_missing(roles: Collection[str], headers: Sequence[str]) -> str:
    def fit(layout: Layout) -> tuple[int, int]:
        present = sum(role in roles for role in layout.roles)
        return present, present - len(layout.roles)

    nearest = max(LAYOUTS, key=fit)
    missing = [role for role in nearest.roles if role not in roles]
    found = f"The headers are {[name for name in headers if name][:40]}."
    if "effect" in roles and "sd" in roles:
        return (
            f"{found} A standard deviation is not a standard error, so the effects have no "
            "variance. If that column does hold standard errors, say columns={'se': 'its header'}."
        )
    if len(missing) == len(nearest.roles):
        return (
            f"{found} None is known. Expected an effect with its variance, standard error or "
            "interval; two groups' means, SDs and sizes; their events and sizes; or r and n. "
            "Name yours with, say, columns={'effect': 'its header', 'se': 'its header'}."
        )
    also = " (or se, or lower and upper)" if missing == ["variance"] else ""
    return (
        f"{found} No column was found for {', '.join(missing)}{also}. "
        f"If there is one, name it with columns={{{missing[0]!r}: 'its header'}}."
    )
