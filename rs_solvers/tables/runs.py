"""Runs that exist already, from a file, a DataFrame, a mapping or an array."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.base.expressions import Expression
from rs_solvers.base.named import as_named
from rs_solvers.tables import numbers, summaries
from rs_solvers.tables.files import Source, open_file
from rs_solvers.tables.layout import Layout, find_layout, find_named
from rs_solvers.tables.table import Table, tidy
from rs_solvers.tables.workbook import cell_text

MOST_ALTERNATIVES = 10_000
_MOST_PAIRED = 50_000_000  # alternatives times shared scenarios


@dataclass
class Runs:
    """`shared` has a row for each scenario that alternatives have in common, and NaN where one was not run on it."""

    alternatives: list[Any]
    outputs: list[Floats]
    shared: Floats | None
    notes: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)  # the other columns that hold outputs


class Reading(TypedDict, total=False):
    """These settle a table that can be read in two ways. A column is given by its name, or its number from 1.

    Keyword Args:
        layout: "long" for a row for each run, or "wide" for a column for each alternative.
        alternative_column: in a long table, the column that names the alternative.
        output_column: in a long table, the column of outputs.
        seed_column: the column that names the scenario.
        ignore_column: columns to leave out.
        header_row: the row that holds the names, from 1; or 0 if there is none.
        decimal: the decimal mark, "point" or "comma".
        encoding: the file's encoding, such as "cp1251".
        delimiter: the character between cells.
        sheet: the sheet of a workbook.
    """

    layout: str | None
    alternative_column: str | int | None
    output_column: str | int | None
    seed_column: str | int | None
    ignore_column: Sequence[str] | None
    header_row: int | None
    decimal: str | None
    encoding: str | None
    delimiter: str | None
    sheet: str | None


def read_runs(
    data: Any,
    *,
    common: bool | None = None,
    expression: Expression | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
    **columns: Any,
) -> Runs:
    """With an `expression` of its columns, the table must be long, and that is each run's output."""
    if isinstance(data, str | os.PathLike):
        table = Table(open_file(data, encoding, delimiter, sheet), header_row, decimal)
    elif (rows := _records(data)) is not None:
        table = Table(
            Source("the data", lambda: ([cell_text(cell) for cell in row] for row in rows())), 1, decimal or "."
        )
    elif expression is not None:
        raise ValueError(
            "named outputs need a table with a row for each run, or a mapping from alternatives to such runs"
        )
    else:
        return _from_mapping(data, common) if isinstance(data, Mapping) else _from_array(data, common)
    layout = find_layout(table, **columns) if expression is None else find_named(table, expression, **columns)
    runs = (
        _wide(table, layout, common)
        if layout.alternative is None
        else _long(table, layout, layout.alternative, common, expression)
    )
    if hasattr(data, "columns"):  # a DataFrame's own objects come back
        own = data.columns if layout.alternative is None else _indexed(data).iloc[:, layout.alternative].unique()
        originals = {tidy(cell_text(each)): each for each in own.tolist()}
        runs.alternatives = [originals.get(name, name) for name in runs.alternatives]
    runs.notes, runs.columns = table.notes + runs.notes, [table.names[i] for i in layout.others]
    return runs


def _indexed(frame: Any) -> Any:
    return frame.reset_index() if any(frame.index.names) and not set(frame.index.names) & set(frame.columns) else frame


def _records(data: Any) -> Any:
    """For data with named columns, a function that gives the header and then the rows."""
    if hasattr(data, "columns") and hasattr(data, "itertuples"):
        frame = _indexed(data)
        frame = frame.astype(object).where(frame.notna(), None)
        return lambda: (row for part in ([frame.columns], frame.itertuples(index=False, name=None)) for row in part)
    if isinstance(data, Mapping) and {"alternative", "output"} <= {str(name).casefold() for name in data}:
        if len(set(map(len, data.values()))) > 1:
            raise ValueError(f"the columns {', '.join(data)} must have the same length")
        return lambda: [data, *zip(*data.values())]
    if isinstance(data, Mapping) and all(
        isinstance(runs, list | tuple) and runs and as_named(runs[0]) for runs in data.values()
    ):
        paired = len(set(map(len, data.values()))) == 1  # as for plain numbers, positions are then common scenarios
        data = [
            {"alternative": x, **({"seed": j} if paired else {}), **(as_named(run) or {})}
            for x, runs in data.items()
            for j, run in enumerate(runs)
        ]
    first = data[0] if isinstance(data, list | tuple) and data else None
    if isinstance(first, Mapping):
        names = list({name: None for row in data for name in row})
        return lambda: [names, *([row.get(name) for name in names] for row in data)]
    if isinstance(first, list | tuple) and len(first) in (2, 3) and isinstance(first[0], str):
        return lambda: [["alternative", *["seed"] * (len(first) - 2), "output"], *data]
    return None


def _from_array(data: Any, common: bool | None) -> Runs:
    matrix = checks.reals("the data", data)
    if matrix.ndim != 2:
        raise ValueError(
            f"expected a row for each scenario and a column for each alternative; got shape {matrix.shape}"
        )
    return _of_matrix(list(range(matrix.shape[1])), matrix, common, [])


def _from_mapping(data: Mapping[Any, Any], common: bool | None) -> Runs:
    if data and all(isinstance(runs, Mapping) for runs in data.values()):
        seeds = list({seed: None for runs in data.values() for seed in runs})
        _limit(len(data), len(seeds))
        return _of_matrix(
            list(data),
            checks.reals("the outputs", [[runs.get(s) for runs in data.values()] for s in seeds]),
            common,
            [],
        )
    columns = [checks.reals(f"the outputs of {name!r}", runs) for name, runs in data.items()]
    if not columns or any(column.ndim != 1 for column in columns):
        raise ValueError(
            "expected each alternative to have a flat sequence of outputs, or a mapping from seeds to them"
        )
    longest = max(map(len, columns))
    _limit(len(columns), longest)
    matrix = np.column_stack([np.pad(c, (0, longest - len(c)), constant_values=np.nan) for c in columns])
    return _of_matrix(list(data), matrix, min(map(len, columns)) == longest if common is None else common, [])


def _limit(k: int, scenarios: int = 0) -> None:
    if k > MOST_ALTERNATIVES or k * scenarios > _MOST_PAIRED:
        raise ValueError(
            f"there are {k:,} or more alternatives{f' on {scenarios:,} scenarios' * bool(scenarios)}. The limits are "
            f"{MOST_ALTERNATIVES:,} alternatives and, unless common=False is passed, {_MOST_PAIRED:,} pairs of the two"
        )


def _of_matrix(alternatives: list[Any], matrix: Floats, common: bool | None, notes: list[str]) -> Runs:
    _limit(len(alternatives))
    for row, column in np.argwhere((matrix > 1e70) | (matrix < -1e70))[:1]:
        raise ValueError(
            f"expected finite outputs; {alternatives[column]!r} has {matrix[row, column]} at position {row}"
        )
    made = ~np.isnan(matrix)
    notes += _skipped(int(made.size - made.sum()))
    outputs = [column if kept.all() else column[kept] for column, kept in zip(matrix.T, made.T)]
    return Runs(alternatives, outputs, None if common is False else matrix, notes)


def _skipped(n: int) -> list[str]:
    return [f"{n:,} empty or missing output{'s were' if n > 1 else ' was'} skipped."] if n else []


def _wide(table: Table, layout: Layout, common: bool | None) -> Runs:
    _limit(len(layout.outputs))
    mark, parts = table.decimal_mark(layout.outputs), []
    others = [repr(name) for i, name in enumerate(table.names) if name and i not in layout.outputs]
    notes = ["Each column is an alternative" + (f", except {', '.join(others[:10])}." if others else ".")]
    last: list[tuple[int, str]] = []
    for stretch in table.stretches():
        rows, cells = stretch = summaries.without_labelled(stretch, layout.seed, notes)
        keys = [""] * len(rows) if layout.seed is None else cells[layout.seed]
        last = [*last, *zip(rows[-40:].tolist(), keys[-40:])][-40:]
        parts.append(np.column_stack([table.numbers(stretch, column, mark) for column in layout.outputs]))
    matrix = summaries.without_footer(table, np.concatenate(parts), layout.seed, last, notes)
    return _of_matrix([table.names[i] for i in layout.outputs], matrix, common, notes)


def _long(table: Table, layout: Layout, alternative: int, common: bool | None, expression: Expression | None) -> Runs:
    seed, what = (
        None if common is False else layout.seed,
        expression.text if expression else table.names[layout.outputs[0]],
    )
    mark, names, seeds, parts = table.decimal_mark(layout.outputs), dict[str, int](), dict[str, int](), []
    notes = [f"The alternatives are column {table.names[alternative]!r}, and the outputs {what!r}."]
    for stretch in table.stretches():
        rows, cells = stretch
        values = _computed(expression, [table.numbers(stretch, column, mark) for column in layout.outputs])
        positions = np.array([names.setdefault(name, len(names)) for name in cells[alternative]])
        scenarios = rows if seed is None else np.array([seeds.setdefault(s, len(seeds)) for s in cells[seed]])
        if len(names) > 4 * MOST_ALTERNATIVES:
            _limit(len(names))
        parts.append((rows, positions, scenarios, values))
    rows, positions, scenarios, values = map(np.concatenate, zip(*parts))
    made = ~np.isnan(values)
    notes += _skipped(int(np.count_nonzero(~made)))
    spelt = [tidy(name) for name in names]
    summary = np.array(list(map(summaries.is_summary, spelt))) & (np.bincount(positions) == 1)
    notes += summaries.skipped(rows[summary[positions]])
    listed = np.unique(positions[~summary[positions] & (made | np.array(list(map(bool, spelt)))[positions])])
    rows, positions, scenarios, values = (
        part[made & ~summary[positions]] for part in (rows, positions, scenarios, values)
    )
    for row in rows[np.array([not name for name in spelt])[positions]][:1]:
        raise ValueError(f"{table.where(row, alternative)}: this run has no alternative. Fill it in")
    if seed is not None:
        codes: dict[str, int] = {}
        keys = np.array([codes.setdefault(key, len(codes)) if (key := _seed(cell)) else -1 for cell in seeds])[
            scenarios
        ]
        scenarios = np.where(keys < 0, len(codes) + rows, keys)  # a run with no seed shares nothing
    labels, positions = _merged(spelt, listed, positions, scenarios, notes)
    _limit(len(labels))

    order = np.lexsort((scenarios, positions))
    rows, positions, scenarios, values = (part[order] for part in (rows, positions, scenarios, values))
    again = np.flatnonzero((np.diff(positions) == 0) & (np.diff(scenarios) == 0)) + 1
    for at in again[values[again] != values[again - 1]][:1]:
        raise ValueError(
            f"{table.where(rows[at], seed or 0)}: {labels[positions[at]]!r} has another output for this scenario in "
            f"row {rows[at - 1]}. Remove one, or pass seed_column= or common=False"
        )
    if len(again):
        notes.append(
            f"{len(again):,} rows repeat an earlier one, and count once. The first is row {rows[again].min()}."
        )
        positions, scenarios, values = (np.delete(part, again) for part in (positions, scenarios, values))
    outputs = np.split(values, np.searchsorted(positions, np.arange(1, len(labels))))
    in_common = np.bincount(scenarios, minlength=1)[scenarios] > 1
    if not in_common.any():
        return Runs(labels, outputs, None, notes)
    distinct, at = np.unique(scenarios[in_common], return_inverse=True)
    _limit(len(labels), len(distinct))
    shared = np.full((len(distinct), len(labels)), np.nan)
    shared[at, positions[in_common]] = values[in_common]
    return Runs(labels, outputs, shared, [*notes, f"The scenarios are column {table.names[seed or 0]!r}."])


def _computed(expression: Expression | None, inputs: list[Floats]) -> Floats:
    """NaN where an input is missing."""
    if expression is None or expression.is_name:
        return inputs[0]
    rows = np.column_stack(inputs)
    return np.where(np.isnan(rows).any(axis=1), np.nan, [expression.value(row) for row in rows.tolist()])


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
