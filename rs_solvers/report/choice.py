"""The choice's variables beside the baseline's, as HTML."""

import functools
from html import escape
from typing import Any

from rs_solvers.engine.findings import Findings
from rs_solvers.lattice import Order, Point, Subset, lengths_of
from rs_solvers.report import charts, leeway, markup, names
from rs_solvers.report.landscape import Landscape, varying_axes
from rs_solvers.variables.numbers import is_number


def compared(result: Findings) -> list[int]:
    """The baseline, unless there is none or it was chosen, and then the choice."""
    if result.baseline_index is None or result.baseline_index == result.best_index:
        return [result.best_index]
    return [result.baseline_index, result.best_index]


def changed(result: Findings) -> list[str]:
    """The variables in which the choice differs from the baseline."""
    before, after = (result.alternatives[i] for i in (compared(result)[0], result.best_index))
    return [name for name, old, new in zip(after.keys(), before, after) if not names.are_same(old, new)]


def variables(result: Findings) -> str:
    if not isinstance(result.best, Point):
        return ""
    lists = [name for name in lengths_of(result.best) if result.best[name] is not None]
    listed = [name for name in lists if not _is_drawn(result, name)]
    table = _table(result, [name for name in result.best._fields if name not in lists])
    return table + "".join(_listed(result, name) for name in listed)


def _is_drawn(result: Findings, variable: str) -> bool:
    return not isinstance(names.axis_of(result, variable), Subset | Order) and all(
        map(is_number, result.best[variable])
    )


def bars(result: Findings) -> list[str]:
    """A figure for each variable that is a list of numbers."""
    figures = []
    for name in lengths_of(result.best):
        if result.best[name] is not None and _is_drawn(result, name):
            values = [result.alternatives[i][name] for i in compared(result)]
            caption = f"The choice has {', '.join(map(names.value, values[-1]))}."
            figures.append(markup.figure(name, caption, functools.partial(charts.vector, name, values), 2.7))
    return figures


def _listed(result: Findings, variable: str) -> str:
    """A subset with what joins and leaves it, or a list in its order with the places that its members had."""
    *before, after = (result.alternatives[i][variable] for i in compared(result))
    old = list(before[0] or ()) if before else list(after)
    is_subset = isinstance(names.axis_of(result, variable), Subset)
    items = []
    for at, member in enumerate(after):
        remark = ""
        if is_subset and member not in old:
            remark = "new"
        elif isinstance(names.axis_of(result, variable), Order) and member in old and old.index(member) != at:
            remark = f"was in place {old.index(member) + 1}"
        elif not is_subset and old and not names.are_same(old[at], member):
            remark = f"was {names.value(old[at])}"
        items.append(f"<li>{escape(names.value(member))} <small>{escape(remark)}</small></li>")
    for member in old if is_subset else ():
        if member not in after:
            items.append(f"<li><del>{escape(names.value(member))}</del> <small>dropped</small></li>")
    tag = "ul" if is_subset else "ol"
    return f'<h3>{escape(variable)}</h3><{tag} class="members">{"".join(items)}</{tag}>'


def _table(result: Findings, shown: list[str]) -> str:
    """Those that change come first, and otherwise those that matter most."""
    as_good = _as_good(result) if shown else {}
    shown = [name for name in dict.fromkeys([*as_good, *shown]) if name in shown]
    different = changed(result)
    shown.sort(key=lambda name: name not in different)
    rows = []
    for name in shown:
        values = [result.alternatives[i][name] for i in compared(result)]
        cells = [name, *map(names.value, values)]
        if len(values) > 1:
            cells.append(_change(*values))
        if as_good:
            cells.append(as_good.get(name, ""))
        rows.append(cells)
    header = ["Variable", *(["Baseline", "Choice", "Change"] if len(compared(result)) > 1 else ["Choice"])]
    kinds = ["changed" if name in different else "" for name in shown]
    if not as_good:
        return markup.table(header, rows, kinds)
    condition = f"lose at most {leeway.little_loss(result):.2g}"
    if result.constraints:
        condition += " and keep the limits"
    said = [
        f"“As good” has the values that {condition}, while the other variables stay.",
        "It is a rough guide from the runs nearby, and promises nothing.",
    ]
    return markup.table([*header, "As good"], rows, kinds) + markup.small_print(said)


def _change(old: Any, new: Any) -> str:
    if names.are_same(old, new):
        return ""
    if is_number(old) and is_number(new):
        sign = "+" if new > old else ""
        return sign + names.value(new - old)
    return "changed"


def _as_good(result: Findings) -> dict[str, str]:
    """By variable, how far it can move. Those that matter most come first, and nothing where none can move."""
    if not varying_axes(result) or not result.feasible:
        return {}
    landscape = Landscape(result)
    found = {}
    for each in leeway.leeways(result, landscape):
        values = list(dict.fromkeys(map(names.value, each.values)))
        separator = ", " if landscape.scale(each.name).names else " to "
        found[each.name] = separator.join(values) if len(values) > 1 else "no other"
    return found if set(found.values()) != {"no other"} else {}
