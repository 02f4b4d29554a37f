"""A long table: a row for each run, or for each step of a run."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.expressions import Expression
from rs_solvers.base.formatting import first_few
from rs_solvers.lattice import point_class
from rs_solvers.quantity import Quantity
from rs_solvers.tables import measures, numbers, summaries, totals
from rs_solvers.tables.loaded import in_order_of_appearance
from rs_solvers.tables.reading.reading import Long
from rs_solvers.tables.sample import Runs, limit, skipped
from rs_solvers.tables.table import tidy


class LongTable:
    """It gives the `runs` of any column or expression. `steps` is "mean", "last" or None.

    Unless its designs are to be `compared`, one is enough.
    """

    def __init__(self, reading: Long, common: bool | None, steps: str | None, *, compared: bool = True) -> None:
        self._reading = reading
        self._data = data = reading.data
        self._table = data.table
        self._common = common
        self._steps = steps
        self.notes = list(data.notes)
        self.output = reading.output or 0
        factors = reading.factors
        if compared and len(factors) == 1 and len(designs := data.levels(factors[0]).names) == 1:
            raise ValueError(
                f"expected runs of two or more alternatives, but {self._table.name} holds only {designs[0]!r}"
            )
        self._positions = data.as_written(factors[0]).codes if reading.is_plain else data.combined(factors)
        limit(int(self._positions.max()) // (4 if reading.is_plain else 1))
        firsts = in_order_of_appearance(self._positions)[1]
        cells = [
            [tidy(own.names[code]) for code in own.codes[firsts].tolist()] for own in map(data.as_written, factors)
        ]
        self._labels = cells[0]
        self.points: dict[str, Any] = {}
        if not reading.is_plain:
            names = tuple(data.names[i] for i in factors)
            self._labels = [", ".join(map("{}={}".format, names, row)) for row in zip(*cells)]
            values = [list(map(_value, column)) if all(map(numbers.is_number, column)) else column for column in cells]
            self.points = dict(zip(self._labels, map(point_class(names), zip(*values))))
        self._scenarios = self._scenario_codes()
        self._runs: Ints | None = None  # each row's, where runs have steps
        if reading.steps:
            self._group_steps()

    @property
    def output_names(self) -> list[str]:
        reading = self._reading
        columns = {*reading.outputs, *reading.hints.named} - ({self.output} if reading.hints.sought else set())
        return [*reading.hints.sought, *filter(None, (self._data.names[i] for i in sorted(columns)))]

    def _scenario_codes(self) -> Ints:
        """A run with no seed shares nothing. Where factors are pooled, each of their values has its own scenarios."""
        data, reading = self._data, self._reading
        if reading.seed is None or (self._common is False and not reading.steps):
            return np.arange(len(data.rows))
        (own, written), codes = data.as_written(reading.seed), dict[str, int]()
        keys = np.array([codes.setdefault(seed, len(codes)) if (seed := _seed(cell)) else -1 for cell in written])[own]
        keys = np.where(keys < 0, len(codes) + np.arange(len(keys)), keys)
        return (
            keys
            if not reading.pooled
            else in_order_of_appearance(keys + (keys.max() + 1) * data.combined(reading.pooled))[0]
        )

    def _group_steps(self) -> None:
        data, reading = self._data, self._reading
        by_seed = self._scenarios * len(self._labels) + self._positions
        is_counted = reading.counter is not None and len(data.levels(reading.counter).names) < len(by_seed)
        runs, firsts = in_order_of_appearance(data.combined([reading.counter or 0]) if is_counted else by_seed)
        self._runs, self._counted, clock = runs, np.ones(len(runs), dtype=bool), reading.steps[0]
        if self._steps == "last":
            times = data.numbers(clock) if data.kinds[clock] == "number" else data.levels(clock).codes
            np.fmax.at(last := np.full(len(firsts), -np.inf), runs, times)
            self._counted = times == last[runs]
        is_guessed = not is_counted and reading.hints.seed is None
        if is_guessed and len(np.unique(runs * len(runs) + data.combined(reading.steps))) < len(runs):
            raise ValueError(
                f"{self._table.name} has rows with the same design, seed and {data.names[clock]!r}. "
                "Name each factor with alternative_column="
            )
        self._firsts = firsts
        self._moments, self._moment_firsts = in_order_of_appearance(runs * len(runs) + data.levels(clock).codes)
        if len(firsts) < len(runs):
            how = "its last step" if self._steps == "last" else "its mean over them"
            other = ". For its last step, pass steps='last'" if self._steps is None else ""
            self.notes.append(
                f"Each run has rows for several steps ({data.names[clock]!r}), and counts once, by {how}{other}."
            )

    def by_run(self, values: Floats) -> Floats:
        """From a value for each row to one for each run. Its steps weigh the same, however many agents each has."""
        if self._runs is None:
            return values
        by_step = _means(self._moments, np.where(self._counted, values, np.nan))
        return _means(self._runs[self._moment_firsts], by_step)

    def numbers(self, column: int, *, lenient: bool) -> Floats:
        """Each run's value in a column."""
        return self.by_run(self._data.numbers(column, lenient=lenient))

    def cells(self, column: int) -> list[str]:
        """Each run's text in a column."""
        codes, names = self._data.as_written(column)
        return [tidy(names[code]) for code in (codes if self._runs is None else codes[self._firsts]).tolist()]

    def _values(self, name: str) -> Floats:
        """Each row's number, or its row of a list's elements."""
        if elements := self._table.elements(name):
            return np.column_stack(list(map(self._values, elements)))
        if name in self._reading.hints.sought:
            return measures.joined(self._reading, name)
        return self._data.numbers(self._table.column(name, ""))

    def _of_summaries(self, what: Quantity | int, labels: list[str], rows: Ints, notes: list[str]) -> Runs:
        """Of a table whose `rows` are each a design's mean."""
        reading = self._reading
        mean: int | None = self.output
        if not isinstance(what, int) and what.names != list(reading.hints.sought[:1]):
            mean = self._table.find(what.names[0])
        summary = dict(reading.summaries).get(-1 if mean is None else mean)
        if mean is None or summary is None or not (isinstance(what, int) or what.is_name):
            raise ValueError(
                f"{self._table.name} holds means and not runs, so a goal can only name a column of means that has its "
                "error beside it. To take each row as one run, pass layout='long'"
            )
        each = summaries.stand_ins(self._data, mean, summary)
        outputs = [each[at] for at in np.searchsorted(self._data.rows, rows).tolist()]
        notes = [*notes, summaries.note(self._data, mean, summary)]
        return Runs(labels, outputs, None, notes, [own[:, None] for own in outputs])

    def runs(self, what: Quantity | int) -> Runs:
        table, reading, notes = self._table, self._reading, list[str]()
        if isinstance(what, int):
            text, parts = self._data.names[what], [self._data.numbers(what)]
        else:
            text = what.text
            parts = [
                _computed(each, list(map(self._values, each.names)), len(self._data.rows)) for each in what.per_run
            ]
        values = np.column_stack(list(map(self.by_run, parts)))
        rows, positions, scenarios = self._data.rows, self._positions, self._scenarios
        if self._runs is not None:
            rows, positions, scenarios = rows[self._firsts], positions[self._firsts], scenarios[self._firsts]
            scenarios = np.arange(len(rows)) if self._common is False else scenarios
        noun = "columns" if len(reading.factors) > 1 else "column"
        columns = f"{noun} {', '.join(repr(table.names[i]) for i in reading.factors)}"
        notes += [f"The alternatives are {columns}, and the outputs {text!r}.", *_other_columns(reading), *self.notes]

        made, spelt = ~np.isnan(values).any(axis=1), self._labels
        notes += skipped(int(np.count_nonzero(~made)))
        summary = np.array([self._is_summary(name) for name in spelt]) & (np.bincount(positions) == 1)
        notes += totals.skipped(rows[summary[positions]])
        named = np.array(list(map(bool, spelt)))[positions]
        listed = np.flatnonzero(np.bincount(positions[~summary[positions] & (made | named)]))
        for row in rows[made & ~named][:1]:
            raise ValueError(f"{table.where(row, reading.factors[0])}: this run has no alternative. Fill it in")
        rows, positions, scenarios, values = (
            x[made & ~summary[positions]] for x in (rows, positions, scenarios, values)
        )
        labels, positions = _merged(spelt, listed, positions, scenarios, notes)
        limit(len(labels))
        if reading.summaries:
            return self._of_summaries(what, [labels[i] for i in positions], rows, notes)
        runs = self._paired(what, labels, rows, positions, scenarios, values, notes)
        if (
            reading.has_fixed_seed
            and all((each == each[:1]).all() for each in runs.measures)
            and len(values) > len(labels)
        ):
            said = "The seed never changes, and nor does any design's output, so its rows are copies of one run."
            return Runs(
                labels, [each[:1] for each in runs.outputs], None, [*notes, said], [x[:1] for x in runs.measures]
            )
        return runs

    def _is_summary(self, label: str) -> bool:
        return totals.is_summary(label) or any(totals.is_summary(str(x)) for x in self.points.get(label, ())[:1])

    def _paired(
        self,
        what: Quantity | int,
        labels: list[str],
        rows: Ints,
        positions: Ints,
        scenarios: Ints,
        values: Floats,
        notes: list[str],
    ) -> Runs:
        table, seed = self._table, self._reading.seed or 0
        order = np.argsort(positions * (scenarios.max(initial=0) + 1) + scenarios, kind="stable")
        rows, positions, scenarios, values = rows[order], positions[order], scenarios[order], values[order]
        again = np.flatnonzero((np.diff(positions) == 0) & (np.diff(scenarios) == 0)) + 1
        for at in again[(values[again] != values[again - 1]).any(axis=1)][:1]:
            raise ValueError(
                f"{table.where(rows[at], seed)}: {labels[positions[at]]!r} has another output for this scenario in "
                f"row {rows[at - 1]}. Remove one, or pass seed_column= or common=False"
            )
        if len(again):
            notes.append(
                f"{len(again):,} rows repeat an earlier one, and count once. The first is row {rows[again].min()}."
            )
            positions, scenarios, values = (
                np.delete(positions, again),
                np.delete(scenarios, again),
                np.delete(values, again, axis=0),
            )
        measures = np.split(values, np.searchsorted(positions, np.arange(1, len(labels))))
        outputs = [own[:, 0] if isinstance(what, int) else what.scores(own) for own in measures]
        repeated = np.bincount(scenarios, minlength=1) > 1
        if not (in_common := repeated[scenarios]).any():
            return Runs(labels, outputs, None, notes, measures)
        limit(len(labels), int(repeated.sum()))
        shared = np.full((repeated.sum(), len(labels)), np.nan)
        shared[(np.cumsum(repeated) - 1)[scenarios[in_common]], positions[in_common]] = np.concatenate(outputs)[
            in_common
        ]
        return Runs(labels, outputs, shared, [*notes, _on_scenarios(self._reading)], measures)


def _means(groups: Ints, values: Floats) -> Floats:
    """Of the values that are not NaN."""
    known = ~np.isnan(values)
    counts = np.bincount(groups, known)
    return np.bincount(groups, np.where(known, values, 0)) / np.where(counts > 0, counts, np.nan)


def _on_scenarios(reading: Long) -> str:
    names = reading.data.table.names
    if reading.seed is None or reading.seed >= len(names):
        return "Each column of runs is taken as a common scenario."
    return f"The scenarios are column {names[reading.seed]!r}."


def _other_columns(reading: Long) -> list[str]:
    def listed(columns: Sequence[int | None]) -> str:
        shown = [repr(reading.data.names[i] or f"column {i + 1}") for i in columns if i is not None]
        return first_few(shown, 12)

    kinds: dict[str, Sequence[int | None]] = {
        "numbers the runs": [reading.counter],
        "a run's steps": reading.steps,
        "constant": reading.constants,
        "left out": reading.unused,
    }
    said = [f"{kind}: {listed(columns)}" for kind, columns in kinds.items() if listed(columns)]
    notes = [f"Other columns: {'; '.join(said)}."] if said else []
    if reading.pooled:
        notes.append(
            f"Runs were pooled over {listed(reading.pooled)}. To keep them apart, add alternative_column= for each."
        )
    return notes


def _value(cell: str) -> int | float:
    value = next(x for mark in ".," if (x := numbers.parse(cell, mark)) is not None)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _computed(expression: Expression, inputs: list[Floats], rows: int) -> Floats:
    """NaN where an input is missing."""
    if expression.length([each[0].tolist() for each in inputs]) is not None:
        raise ValueError(expression.not_one_number())
    if not inputs:
        return np.full(rows, expression.value([]))
    if expression.is_name:
        return inputs[0]
    values = list(map(expression.value, zip(*(each.tolist() for each in inputs))))
    return np.where(np.isnan(np.column_stack(inputs)).any(axis=1), np.nan, values)


def _seed(cell: str) -> str:
    cell = cell.strip().casefold()
    return cell if cell.isdecimal() else "" if cell in numbers.MISSING else cell.removesuffix(".0")


def _merged(
    spelt: Sequence[str], listed: Any, positions: Any, scenarios: Any, notes: list[str]
) -> tuple[list[str], Any]:
    """Names that differ only in case are one, under the commonest spelling, unless they meet on a scenario."""
    counts = np.bincount(positions, minlength=len(spelt))
    groups: dict[str, list[int]] = {}
    for i in listed.tolist():
        groups.setdefault(unicodedata.normalize("NFKC", spelt[i]).casefold(), []).append(i)
    labels: dict[str, int] = {}
    numbered = np.zeros(len(spelt), dtype=np.int64)
    for members in groups.values():
        spellings, name = {spelt[i] for i in members}, spelt[max(members, key=counts.__getitem__)]
        theirs = scenarios[np.isin(positions, members)] if len(spellings) > 1 else ()
        one = len(np.unique(theirs)) == len(theirs)
        if one and len(spellings) > 1:
            notes.append(f"{' and '.join(map(repr, sorted(spellings)))} were taken as one alternative.")
        for i in members:
            numbered[i] = labels.setdefault(name if one else spelt[i], len(labels))
    return list(labels), numbered[positions]
