"""Asking and telling through sheets, for runs that are made by hand or by a scheduler."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.study.journal import Journal
from rs_solvers.study.store import Run
from rs_solvers.tables import numbers, writing
from rs_solvers.tables.table import Table, tidy


def variables(alternative: Any) -> dict[str, Any]:
    """A lattice's point, or a row of a table of alternatives, by name."""
    return (
        alternative._asdict()
        if hasattr(alternative, "_asdict")
        else dict(alternative)
        if isinstance(alternative, Mapping)
        else {}
    )


def sheet(rows: list[tuple[str, Any, str, list[Any]]], last: list[str]) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows, for runs given as (id, alternative, label, values of the `last` columns)."""
    names = list({name: None for _, alternative, _, _ in rows for name in variables(alternative)})
    cells = [[key, label, *map(variables(x).get, names), *rest] for key, x, label, rest in rows]
    return writing.header(["run", "alternative"], map(str, names), last), cells


def ask_sheet(journal: Journal, runs: int | None, *, only_new: bool) -> tuple[list[str], list[list[Any]]]:
    """The runs that have no output yet. More are planned if there are none, or fewer than `runs`."""
    with journal.changing():
        journal.close_finished()
        earlier, solver = set(journal.open), journal.solver
        if runs is not None or only_new or not earlier:
            wanted = runs or max(min((solver._settings.budget or 0) // 10, 200), solver._n_runs // 4, 20)
            made = sum(entry.n_made for entry in journal.open.values())
            ahead = wanted + (solver._spent - solver._n_runs if only_new else made)
            while entry := journal.ask(ahead):
                journal.store.lease(entry.number, time.time() + 7 * 86_400)
        rows = [
            (
                f"{journal.id}-{number}-{row}-{column}",
                plan.alternatives[row],
                solver._space.label(plan.indices[row]),
                [plan.seeds[column], None],
            )
            for number, entry in journal.open.items()
            for plan in [entry.plan]
            if not (only_new and number in earlier)
            for row, column in np.argwhere(journal.missing(entry)).tolist()
        ]
    return sheet(rows, ["seed", "output"])


class Told(NamedTuple):
    new: int
    known: int
    empty: int


def tell_sheet(journal: Journal, table: Table) -> Told:
    """Store the filled rows: all of them, or none if any is refused."""
    run, output = (table.column(name, "a sheet from `rs-solvers ask` is expected") for name in ("run", "output"))
    named = {name.casefold(): i for i, name in enumerate(table.names)}
    mark, known, empty = table.decimal_mark([output]), 0, 0
    with journal.changing():
        stored: dict[int, dict[tuple[int, int], float]] = {}
        asked: dict[int, Any] = {}
        new: dict[int, list[Run]] = {}
        labels = {tidy(journal.solver._space.label(i)).casefold() for i in range(len(journal.solver._space))}
        for stretch in table.stretches():
            rows, cells = stretch
            for at, value in enumerate(table.numbers(stretch, output, mark).tolist()):
                if math.isnan(value):
                    empty += 1
                    continue
                try:
                    number, row, column = _locate(journal, cells[run][at], asked)
                except (ValueError, LookupError, OverflowError):
                    raise ValueError(
                        f"{table.where(rows[at], run)}: {cells[run][at]!r} is not a run of {journal.store.path}"
                    ) from None
                # A spreadsheet may rewrite a name or a seed, but not into another one. That is a sort gone wrong.
                seed, label = asked[number]["seeds"][column], tidy(journal.label(asked[number]["alternatives"][row]))
                shown = {
                    name: tidy(cells[named[name]][at]) if name in named else "" for name in ("seed", "alternative")
                }
                digits = shown["seed"].translate(str.maketrans("", "", ",. '"))
                wrong_seed = digits.isdecimal() and seed not in (
                    int(digits),
                    *(numbers.parse(shown["seed"], m) for m in ".,"),
                )
                if wrong_seed or (
                    shown["alternative"].casefold() in labels and shown["alternative"].casefold() != label.casefold()
                ):
                    raise ValueError(
                        f"{table.where(rows[at], run)}: this run is of {label} on seed {seed}, "
                        "which the row does not say. Were its columns sorted apart?"
                    )
                if number not in stored:
                    stored[number] = {(each.row, each.column): each.output for each in journal.store.runs(number)}
                if (old := stored[number].get((row, column))) is not None:
                    if not math.isclose(old, value, rel_tol=1e-7):  # a spreadsheet saves fewer digits
                        raise ValueError(
                            f"{table.where(rows[at], output)}: {value!r} conflicts with {old!r}, "
                            "which this run already has. Nothing was told"
                        )
                    known += 1
                elif number not in journal.open:
                    raise ValueError(f"{table.where(rows[at], run)}: this run was cancelled. Remove the row")
                else:
                    stored[number][row, column] = journal.solver._allowed.one(
                        value, f"at {table.where(rows[at], output)}"
                    )
                    new.setdefault(number, []).append(Run(row, column, value))
        for number, runs in new.items():
            journal.record(number, runs)
        journal.close_finished()
    return Told(sum(map(len, new.values())), known, empty)


def _locate(journal: Journal, key: str, asked: dict[int, Any]) -> tuple[int, int, int]:
    """The plan, row and column of a run's id. The plan's event is added to `asked`."""
    study, *place = key.strip().lower().split("-")
    number, row, column = map(int, place)
    if number not in asked and (event := journal.store.event(number)) and event[1] == "ask":
        asked[number] = event[2]
    if study != journal.id or row >= len(asked[number]["alternatives"]) or column >= len(asked[number]["seeds"]):
        raise LookupError(key)
    return number, row, column
