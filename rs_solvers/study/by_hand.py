"""Asking and telling through sheets, for runs that are made by hand or by a scheduler."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base.lists import MOST_COLUMNS, elements_among, flattened, is_among, whole_of
from rs_solvers.base.named import fields_of
from rs_solvers.engine.alternatives import label_of
from rs_solvers.goal import UNNAMED, Reading
from rs_solvers.lattice import cells_of
from rs_solvers.study.chunks import Chunk
from rs_solvers.study.failures import Judge
from rs_solvers.study.journal import Journal
from rs_solvers.study.store import Run
from rs_solvers.study.task import Raised
from rs_solvers.tables import numbers, totals, writing
from rs_solvers.tables.table import Stretch, Table, tidy


def variables(alternative: Any) -> dict[str, Any]:
    """A lattice's point, or a row of a table of alternatives, by name."""
    return dict(fields_of(alternative) or {})


def _cell(value: Any) -> Any:
    return label_of(value) if callable(value) else value


def sheet(rows: list[tuple[str, Any, str, list[Any]]], last: list[str]) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows, for runs given as (id, alternative, label, values of the `last` columns)."""
    own = [cells_of(alternative) for _, alternative, _, _ in rows]
    names = list({name: None for each in own for name in each})
    cells = [
        [key, label, *(_cell(x.get(name)) for name in names), *rest] for (key, _, label, rest), x in zip(rows, own)
    ]
    return writing.header(["run", "alternative"], map(str, names), last), cells


def runs_sheet(runs: list[Any]) -> tuple[list[str], list[list[Any]]]:
    """A study's finished runs. "output" is the objective, and any named outputs come last."""
    outputs = [flattened(run.outputs, MOST_COLUMNS) for run in runs]
    names = list({name: None for each in outputs for name in each})
    if names == [UNNAMED] and all(run.outputs.get(UNNAMED, run.output) == run.output for run in runs if run.outputs):
        names = []
    rows = [(run.id, run.alternative, run.label, [*run[3:], *map(own.get, names)]) for run, own in zip(runs, outputs)]
    taken = ("run", "alternative", "seed", "output", "error")
    return sheet(rows, ["seed", "output", "error", *(f"{n} (named)" if n.lower() in taken else n for n in names)])


def ask_sheet(journal: Journal, runs: int | None, *, only_new: bool) -> tuple[list[str], list[list[Any]]]:
    """The runs that have no output yet. More are planned if there are none, or fewer than `runs`."""
    with journal.changing():
        journal.close_finished()
        earlier, engine = set(journal.open), journal.engine
        if runs is not None or only_new or not earlier:
            wanted = runs or max(min((engine.view.settings.budget or 0) // 10, 200), engine.view.n_runs // 4, 20)
            made = sum(entry.n_made for entry in journal.open.values())
            ahead = wanted + (engine.view.spent - engine.view.n_runs if only_new else made)
            while entry := journal.ask(ahead):
                journal.store.lease(entry.number, time.time() + 7 * 86_400)
        rows = [
            (
                f"{journal.id}-{number}-{row}-{column}",
                plan.alternatives[row],
                engine.view.space.label(plan.indices[row]),
                [plan.seeds[column]],
            )
            for number, entry in journal.open.items()
            for plan in [entry.plan]
            if not (only_new and number in earlier)
            for row, column in np.argwhere(journal.missing(entry)).tolist()
        ]
    view = engine.view
    needed = view.goal.outputs_beside(variables(view.space.items[0]))
    blank = [_heading(each) for name in needed for each in elements_among(name, view.output_names) or [name]] or [
        UNNAMED
    ]
    return sheet([(*row[:3], row[3] + [None] * len(blank)) for row in rows], ["seed", *blank])


def _heading(name: str) -> str:
    return f"{name} (named)" if name.lower() in ("run", "alternative", "seed", "error") else name


class Told(NamedTuple):
    new: int
    known: int
    empty: int
    corrected: int


def _output_columns(table: Table, names: Sequence[str] = (), own: Collection[str] = ()) -> dict[str, int]:
    """Those of the `names` that the goal needs, and then any others that are not the study's `own` variables.

    With no names it is "output", or in a sheet that lacks that, every column after the seed.
    """
    keys, expected = list(map(str.casefold, table.names)), "a sheet from `rs-solvers ask` is expected"
    if not names and (UNNAMED in keys or "seed" not in keys):
        return {UNNAMED: table.column(UNNAMED, expected)}
    found = {name: table.column(_heading(name), expected) for name in names}
    for at, name in enumerate(table.names):
        ours = keys[at] in ("run", "alternative", "seed", "error", UNNAMED, "") or is_among(
            name.removesuffix(" (variable)"), own
        )
        if not ours and at not in found.values() and (names or at > keys.index("seed")):
            found[name] = at
    return found or {UNNAMED: table.column(UNNAMED, expected)}


def outputs_of(
    table: Table, names: Sequence[str] = (), own: Collection[str] = ()
) -> Iterator[tuple[int, dict[str, str], Any]]:
    """Each row's number; its run, seed and alternative as shown; and its output, which is NaN if it says "failed".

    Where the goal needs `names`, a row's outputs are a mapping.
    """
    table.column("run", "a sheet from `rs-solvers ask` is expected")
    columns = _output_columns(table, names, own)
    needed = list(columns.values())[: len(names) or None]
    named = {name: i for i, name in enumerate(map(str.casefold, table.names)) if name in ("run", "seed", "alternative")}
    mark, advice = table.decimal_mark(needed), 'Correct it, empty it, or write "failed"'
    for stretch in table.stretches():
        rows, cells = _without_totals(stretch, named)
        failed = ["failed" in (cell.strip().casefold() for cell in row) for row in zip(*(cells[i] for i in needed))]
        for i in needed:
            cells[i] = tuple("" if is_failed else cell for cell, is_failed in zip(cells[i], failed))
        values = [table.numbers((rows, cells), i, mark, advice, lenient=i not in needed) for i in columns.values()]
        for at, row in enumerate(np.transpose(values).tolist()):
            shown = {name: tidy(cells[column][at]) for name, column in named.items()}
            filled = {name: x for name, x in zip(columns, row) if x == x}
            if failed[at] or np.isnan(row[: len(needed)]).all():
                yield int(rows[at]), shown, math.nan if failed[at] else None
                continue
            for name in (name for name in names if name not in filled):
                raise ValueError(
                    f"{table.where(rows[at], columns[name])} is empty, but the run's other outputs are not"
                )
            yield int(rows[at]), shown, filled if names else next(iter(filled.values()))


def _without_totals(stretch: Stretch, named: dict[str, int]) -> Stretch:
    """A row is one of totals if it says so in place of its run, or has no run and says so in another cell."""
    rows, cells = stretch
    runs = cells[named["run"]]
    kept = [
        at
        for at, run in enumerate(runs)
        if not (totals.is_summary(run) or (not run.strip() and any(totals.is_summary(each[at]) for each in cells)))
    ]
    return rows[kept], [tuple(each[at] for at in kept) for each in cells]


def tell_sheet(journal: Journal, table: Table, on_failure: Any = "raise", *, correct: bool = False) -> Told:
    """Store the filled rows: all of them, or none if any is refused."""
    judge, known, empty = Judge(0, on_failure), 0, 0
    with journal.changing():
        judge.check(journal.engine)
        view = journal.engine.view
        own = variables(view.space.items[0])
        table.respell([*own, *view.goal.names, *(each.text for each in view.goal.expressions)])
        table.respell(map(whole_of, view.output_names))
        needed = journal.engine.view.goal.outputs_beside(own, table.names)
        names = list(dict.fromkeys(table.names_of(needed)))
        columns = (
            table.column("run", "a sheet from `rs-solvers ask` is expected"),
            table.column(_heading((names or [UNNAMED])[0]), "a sheet from `rs-solvers ask` is expected"),
        )
        stored: dict[int, dict[tuple[int, int], Run]] = {}
        asked: dict[int, Any] = {}
        new: dict[int, list[Run]] = {}
        corrected: dict[int, list[Run]] = {}
        seen: set[tuple[int, int, int]] = set()
        labels = {tidy(journal.engine.view.space.label(i)).casefold() for i in range(len(journal.engine.view.space))}
        for at, shown, value in outputs_of(table, names, own):
            if value is None:
                empty += 1
                continue
            at_run, at_output = (table.where(at, each) for each in columns)
            try:
                number, row, column = place = _locate(journal, shown["run"], asked)
            except (ValueError, LookupError, OverflowError):
                raise ValueError(f"{at_run}: {shown['run']!r} is not a run of {journal.store.path}") from None
            seed, label = asked[number]["seeds"][column], tidy(journal.label(asked[number]["alternatives"][row]))
            if _says_another(shown, seed, label, labels):
                raise ValueError(
                    f"{at_run}: this run is of {label} on seed {seed}, which the row does not say. "
                    "Were its columns sorted apart?"
                )
            if number not in stored:
                stored[number] = {(each.row, each.column): each for each in journal.store.runs(number)}
            old, failed = stored[number].get((row, column)), value != value
            x = journal.alternative(asked[number]["alternatives"][row])
            reading = Reading(value) if failed else journal.engine.view.goal.read_given(value, f"at {at_output}", x)
            run, value = Run(row, column, reading.value, None, reading.named), reading.value
            if old and (old.failure if failed else _agree(old, run)):
                known += 1
            elif old and (failed or place in seen or not correct):
                advice = ". To replace it, pass correct=True" if not failed and place not in seen else ""
                raise ValueError(
                    f"{at_output}: {'failed' if failed else run.named or value} conflicts with "
                    f"{old.failure or old.named or old.output}, which this run already has. Nothing was told{advice}"
                )
            elif not old and number not in journal.open:
                raise ValueError(f"{at_run}: this run was cancelled. Remove the row")
            else:
                stored[number][row, column] = run = _failure(journal, judge, place, at_output) if failed else run
                (corrected if old else new).setdefault(number, []).append(run)
            seen.add(place)
        for number, runs in new.items():
            journal.record(number, runs)
        journal.close_finished()
        if corrected:
            journal.correct(corrected)
    return Told(sum(map(len, new.values())), known, empty, sum(map(len, corrected.values())))


def _agree(old: Run, new: Run) -> bool:
    """As far as Excel's rounding lets them."""
    before = flattened(old.named or {}, MOST_COLUMNS)
    now = flattened(new.named or {}, MOST_COLUMNS)
    pairs = [(old.output, new.output), *((before[name], now[name]) for name in before.keys() & now.keys())]
    return all(math.isclose(a, b, rel_tol=1e-6) for a, b in pairs if isinstance(a, float) and isinstance(b, float))


def _says_another(shown: dict[str, str], seed: int, label: str, labels: set[str]) -> bool:
    """A spreadsheet may rewrite a name or a seed, but not into another one. That is a sort gone wrong."""
    written, name = shown.get("seed", ""), shown.get("alternative", "").casefold()
    digits = written.translate(str.maketrans("", "", ",. '"))
    wrong_seed = digits.isdecimal() and seed not in (int(digits), *(numbers.parse(written, mark) for mark in ".,"))
    return wrong_seed or (name in labels and name != label.casefold())


def _failure(journal: Journal, judge: Judge, place: tuple[int, int, int], where: str) -> Run:
    chunk = Chunk(place[0], journal.open[place[0]].plan, [place[1:]])
    if run := judge.run_of(journal, chunk, Raised(RuntimeError("the sheet says that it failed"))):
        return run
    raise ValueError(
        f"{where}: this run failed. Pass on_failure= with skip to leave it out, with an output to give it, or with "
        "exclude if enough alternatives are left. Nothing was told"
    )


def _locate(journal: Journal, key: str, asked: dict[int, Any]) -> tuple[int, int, int]:
    """The plan, row and column of a run's id. The plan's event is added to `asked`."""
    study, *place = key.strip().lower().split("-")
    number, row, column = map(int, place)
    if number not in asked and (event := journal.store.event(number)) and event[1] == "ask":
        asked[number] = event[2]
    if study != journal.id or row >= len(asked[number]["alternatives"]) or column >= len(asked[number]["seeds"]):
        raise LookupError(key)
    return number, row, column
