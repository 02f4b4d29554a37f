"""The runs that a study file holds, in the order in which it got them."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.requests import Purpose
from rs_solvers.goal import Goal
from rs_solvers.lattice import Lattice
from rs_solvers.study import definition, purposes
from rs_solvers.study.codec import decode
from rs_solvers.study.earlier.runs import EarlierRun, Source
from rs_solvers.study.store import Store


class Stored(NamedTuple):
    """The design with this `key` among a study's `alternatives`. `labels` are those that it was given, if any."""

    key: Any
    alternatives: Any
    labels: list[str] | None


def read_study(store: Store, name: str) -> Source:
    """Call it inside a transaction. Runs that are still out have the flaw "pending"."""
    events = list(store.events())
    starts = [detail for _, kind, detail in events if kind == "start"]
    if not starts or events[0][1] != "define":
        raise store.damaged("its definition is missing")
    options = starts[-1]
    alternatives = definition.restore(events[0][2])[0]
    source = Source(name, [], [])
    goal = Goal.parse(*(decode(options.get(each)) for each in ("direction", "minimize", "maximize", "subject_to")))
    source.objective = goal.objective.name if goal.objective else None
    places: dict[str, int] = {}
    excluded = {repr(detail) for _, kind, detail in events if kind == "exclude"}
    for key, run in _runs(store, events, _purposes(events, alternatives, options)):
        if repr(key) not in places:
            places[repr(key)] = len(places)
            source.designs.append(Stored(key, alternatives, options.get("labels")))
        if run.flaw == "excluded":
            excluded.add(repr(key))
        source.runs.append(run._replace(design=places[repr(key)]))
    gone = {places.get(key) for key in excluded}
    source.runs = [run._replace(flaw=run.flaw or "excluded") if run.design in gone else run for run in source.runs]
    for _, kind, detail in events:
        if kind in ("ask", "earlier"):
            source.seeds += detail["seeds"]
        if kind == "earlier" and detail["batches"]:
            source.unlisted = max(source.unlisted, detail["unlisted"]["designs"])
    return source


def _purposes(events: list[tuple[int, str, Any]], alternatives: Any, options: dict[str, Any]) -> dict[int, Purpose]:
    """By plan. A baseline's runs were to measure a gain, which makes them no test of an answer."""
    plans = {number: detail for number, kind, detail in events if kind == "ask"}
    found = {number: plan["purpose"] for number, plan in plans.items() if "purpose" in plan}
    if unmarked := {number: plan for number, plan in plans.items() if number not in found}:
        baseline = _baseline_key(alternatives, options)
        found |= purposes.inferred(unmarked, baseline, searched=isinstance(alternatives, Lattice))
    return {number: Purpose.FRESH if each == Purpose.FRESH else Purpose.CHOOSE for number, each in found.items()}


def _baseline_key(alternatives: Any, options: dict[str, Any]) -> Any:
    if "baseline" in options:
        with contextlib.suppress(ValueError):  # labels may not fit a lattice whose `where` was a function
            space = Space(alternatives, options.get("labels"), can_search=True)
            position = space.find(decode(options["baseline"]))
            return position if space.lattice is None else definition.key_of(space.lattice, space.items[position])
    return None


def _runs(
    store: Store, events: list[tuple[int, str, Any]], purpose_of: dict[int, Purpose]
) -> Iterator[tuple[Any, EarlierRun]]:
    """Each with the key of its design."""
    closed = {detail for _, kind, detail in events if kind == "close"}
    study = store.get("id")
    for number, kind, detail in events:
        if kind == "ask":
            yield from _of_plan(store, number, detail, purpose_of[number], is_closed=number in closed)
        elif kind == "observe":
            for column, output in enumerate(detail.get("named") or detail["outputs"]):
                scenario = detail["seeds"][column] if detail["seeds"] else f"{study}:{number}-{column}"
                yield detail["alternative"], EarlierRun(0, scenario, output, (number, 0))
        elif kind == "earlier":
            for at, batch in enumerate(detail["batches"]):
                for row, column, value, named in batch["runs"]:
                    output = value if named is None else named
                    run = EarlierRun(0, batch["scenarios"][column], output, (number, at), Purpose(batch["purpose"]))
                    yield batch["alternatives"][row], run._replace(is_price=named is None)


def _of_plan(
    store: Store, number: int, plan: Any, purpose: Purpose, *, is_closed: bool
) -> Iterator[tuple[Any, EarlierRun]]:
    made = {(run.row, run.column): run for run in store.runs(number)}
    for row, key in enumerate(plan["alternatives"]):
        for column, seed in enumerate(plan["seeds"]):
            found = EarlierRun(0, seed, None, (number, 0), purpose)
            if (run := made.get((row, column))) is None:
                if not is_closed:
                    yield key, found._replace(flaw="pending")
            elif math.isnan(run.output):
                yield key, found._replace(flaw="failed" if run.skipped else "excluded")
            elif run.named is None:
                yield key, found._replace(output=run.output, is_price=run.failure is not None)
            else:
                yield key, found._replace(output=run.named)
