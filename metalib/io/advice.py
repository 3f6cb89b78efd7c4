"""What to tell a reader whose columns make no complete layout. It never guesses which was meant."""

from metalib.base.display import some
from metalib.base.measures import describe
from metalib.io.headers import WORDS, Meaning, key, quantity
from metalib.io.layouts import LAYOUTS, PAIRED, Layout, complete_layouts
from metalib.io.numbers import readings, split
from metalib.io.tables import Table


def no_layout(table: Table, asked: Meaning) -> ValueError:
    """What was recognised, every layout that could fit, and what its missing roles mean."""
    roles = table.roles
    claimed = {i for found in roles.values() for i in found}
    spare = [i for i, name in enumerate(table.headers) if name and i not in claimed]
    known = ", ".join(f"{table.header(role)!r} as {role}" for role in roles)
    goal = f" that gives {asked.measure!r}" if asked.measure else ""
    lines = [f"The columns make no complete set{goal}.", f"Recognised: {known or 'nothing'}."]
    if spare:
        lines.append(f"Not recognised: {some((table.headers[i] for i in spare), 30)}.")
    lines += [rivals(table, role) for role, found in roles.items() if found[1:] and role != "label"]
    for whole in (layout for layout in complete_layouts(roles) if layout.recipes):
        codes = " or ".join(map(repr, whole.recipes))
        lines.append(f"Only if you mean to pool {whole.title}, say measure={codes}.")
    if "effect" in roles and "sd" in roles:
        lines.append("A standard deviation is not a standard error, so the effects lack one.")
    if {"arm", "group", "condition"} & {key(table.headers[i]) for i in spare}:
        lines.append("If each group has a row, put a study's two groups side by side in one row.")

    def missing(layout: Layout) -> list[str]:
        return [role for role in layout.roles if role not in roles]

    sizes = {i: _numbers_in_a_cell(table, i) for i in range(len(table.headers))}
    room = sum(sizes[i] for i in spare) + sum(max(0, sizes[i] - 1) for i in claimed)
    offered = [x for x in LAYOUTS if missing(x) and _plausible(x, table, asked)]
    begun = [x for x in offered if len(missing(x)) < len(x.roles)]
    offered = [x for x in offered if len(missing(x)) <= room] or begun or offered
    offered.sort(key=lambda x: (len(missing(x)) / len(x.roles), not x.recipes))
    lines.append("These sets could fit:")
    lines += [f"  {x.title}: no column for {', '.join(missing(x))}" for x in offered]
    needed = list(dict.fromkeys(role for layout in offered for role in missing(layout)))
    for kind in dict.fromkeys(map(quantity, needed)):
        names = ", ".join(role for role in needed if quantity(role) == kind)
        lines.append(f"    {names}: {WORDS['explained'][kind]}")
    if any(role[-1] in "12" for role in needed):
        lines.append("    1 is the treated group, and 2 the control.")
    lines.append(
        "Name a column only if it holds exactly that: columns={'role': 'its header', ...}. "
        "If none does, add the column to the sheet."
    )
    if any(sizes[i] > 1 for i in sizes.keys() - table.claims.parts.keys()):
        lines.append("Where a cell holds several numbers, give its header for each of their roles.")
    return ValueError("\n".join([*lines, *table.grid.notes]))


def rivals(table: Table, role: str) -> str:
    """What to do where several columns claim one role."""
    headers = [table.headers[i] for i in table.roles[role]]
    choose = f"Choose with columns={{{role!r}: 'its header'}}"
    if len(set(headers)) < len(headers):
        choose = "Give them different headers"
    return (
        f"{some(headers, 9)} could each be {role}. {choose}. If they belong to two groups, head "
        "them as in 'Treatment SD' and 'Control SD'."
    )


def _plausible(layout: Layout, table: Table, asked: Meaning) -> bool:
    """Whether a layout suits the measure, and does not pass over what was recognised."""
    roles, lead = table.roles, layout.roles[0]
    if not layout.gives(asked.measure):
        return False
    if lead == "effect":
        # A plain ratio or proportion is of no use with a standard error: that must be its log's.
        plain = bool(describe(asked.measure).scale) and not asked.transformed
        if "effect" in roles:
            return "lower" in layout.roles or table.effect.transformed is not False
        return "lower" in layout.roles or not plain
    if asked.transformed and asked.measure != "z":
        return False
    rare = [role for role in layout.roles if role.startswith(("non", "time"))]
    signs = ["r"] if layout == PAIRED else rare if layout.recipes else [lead]
    if signs and not roles.keys() & set(signs) and asked.measure != "IRR":
        return False
    two_groups = any(role[-1] in "12" for role in roles)
    return bool(asked.measure) or lead[-1] == "1" or not two_groups


def _numbers_in_a_cell(table: Table, position: int) -> int:
    shapes = (["effect", "lower", "upper"], ["lower", "upper"], ["mean", "sd"], ["events", "n"])
    cells = table.column(position)[:50]
    texts = [cell for cell in cells if not isinstance(cell, int | float)]
    for roles in shapes:
        if any(all(map(readings, split(cell, roles))) for cell in texts):
            return len(roles)
    return int(any(map(readings, cells)))
