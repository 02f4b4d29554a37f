"""Which columns of a table are alternatives, scenarios and outputs."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.expressions import Expression
from rs_solvers.tables import numbers
from rs_solvers.tables.table import Table, kind_of

# Headers that say what a column is, the surest first.
_ALTERNATIVE = "alternative alt design system label option policy config configuration variant candidate name site"
_SEED = "seed randomseed scenario replication replicate rep repetition date day datetime timestamp trial run iteration"
_ROW = _SEED + " time year month week hour period sample index idx id no nr number row unnamed"
_ONLY_OUTPUT = "output value result response objective"
_OUTPUT = _ONLY_OUTPUT + " y"  # beside x and z, y is an alternative


class Layout(NamedTuple):
    """Long has an `alternative` column and one of `outputs`. Wide has one of `outputs` for each alternative."""

    alternative: int | None
    seed: int | None
    outputs: list[int]
    others: Sequence[int] = ()  # of a long table with named outputs, all the columns of numbers that are no keys


class _Columns:
    def __init__(self, table: Table, ignored: list[int]) -> None:
        self.table = table
        self.cells = [[cell.strip() for cell in column[:2000] if cell.strip()] for column in table.sample]
        self.used = [i for i, name in enumerate(table.names) if i not in ignored and (name or self.cells[i])]
        self.kinds = [Counter(map(kind_of, cells[:60])) for cells in self.cells]

    def named(self, words: str, among: Sequence[int]) -> list[int]:
        def word(name: str) -> str:
            name = re.sub(r"^unnamed.*|^#?$", "unnamed", name.casefold())
            name = re.sub(r"[\W_]+", "", re.sub(r"\s*[(\[].*", "", name))
            return name if name in ranks else re.sub(r"(?<=...)(id|no|nr|num|number|name|s)$", "", name)

        ranks = {each: rank for rank, each in enumerate(words.split())}
        return sorted(
            (i for i in among if word(self.table.names[i]) in ranks), key=lambda i: ranks[word(self.table.names[i])]
        )

    def kind(self, column: int) -> str:
        """Mostly numbers count as numbers, so that a slip among them is an error and does not hide the column."""
        kinds = self.kinds[column]
        return (
            "number"
            if 3 * kinds["number"] >= kinds["text"] + kinds["date"]
            else max(("text", "date"), key=kinds.__getitem__)
        )

    def distinct(self, column: int) -> int:
        return len(set(self.cells[column]))

    def repeats(self, column: int) -> bool:
        return self.distinct(column) < len(self.cells[column])

    def has_levels(self, column: int) -> bool:
        return 0 < self.distinct(column) <= len(self.cells[column]) / 2

    def whole(self, column: int) -> list[int] | None:
        values = [cell for cell in self.cells[column] if numbers.is_number(cell)]
        return [int(cell) for cell in values] if values and all(cell.isdecimal() for cell in values) else None

    def counts_rows(self, column: int) -> bool:
        values = self.whole(column) or []
        return len(values) > 3 and values[0] in (0, 1) and set(np.diff(values)) == {1}

    def unsure(self, column: int, question: str) -> ValueError:
        return ValueError(f"{self.table.where(self.table.first_row, column)}: {question}")


def find_layout(
    table: Table,
    layout: str | None = None,
    alternative_column: str | None = None,
    seed_column: str | None = None,
    output_column: str | None = None,
    ignore_column: Sequence[str] | None = None,
) -> Layout:
    checks.one_of("layout=", layout, (None, "long", "wide"))
    given = {"alternative_column=": alternative_column, "seed_column=": seed_column, "output_column=": output_column}
    alternative, seed, output = (None if name is None else table.column(name, flag) for flag, name in given.items())
    if layout == "wide" and (alternative is not None or output is not None):
        raise ValueError("alternative_column= and output_column= are for layout='long'")
    ignored = [ignore_column] if isinstance(ignore_column, str) else ignore_column or ()
    columns = _Columns(table, [table.column(name, "ignore_column=") for name in ignored])
    free = [i for i in columns.used if i not in (alternative, seed, output)]
    if alternative is None and layout != "wide":
        alternative = _alternative(columns, free, must=layout == "long" or output is not None)
    if alternative is None:
        return _wide(columns, free, seed, sure=layout == "wide")
    free = [i for i in free if i != alternative]
    if seed is None:
        dates = [i for i in free if columns.kind(i) == "date"]
        seed = next(iter(columns.named(_SEED, free) + dates), None)
    if output is None:
        numeric = [i for i in free if i != seed and columns.kind(i) == "number" and columns.cells[i]]
        keys = [i for i in columns.named(_ROW, numeric) if columns.whole(i) and not columns.named("time", [i])]
        found = columns.named(_OUTPUT, numeric)[:1] or [i for i in numeric if i not in keys] or numeric
        if len(found) != 1:
            choices = ", ".join(table.names[i] for i in found[:10]) or "no column holds numbers"
            raise columns.unsure(
                (found or [alternative])[0],
                f"with {table.names[alternative]!r} as the alternatives, which is the output ({choices})? Pass "
                "output_column=, and seed_column= if there is one; or layout='wide' if each column is an alternative",
            )
        output = found[0]
    return Layout(alternative, seed, [output])


def find_named(table: Table, expression: Expression, **given: Any) -> Layout:
    """A long table, whose `outputs` are the columns that an expression names."""
    if given.pop("output_column", None) is not None or given.get("layout") == "wide" or not expression.names:
        raise ValueError(f"{expression.text!r} must name columns of a long table, in place of output_column=")
    inputs = [table.column(name, repr(expression.text)) for name in expression.names]
    alternative, seed, *_ = find_layout(table, **{**given, "layout": "long"}, output_column=str(inputs[0] + 1))
    ignored = given.get("ignore_column") or ()
    columns = _Columns(table, [table.column(name, "") for name in ([ignored] if isinstance(ignored, str) else ignored)])
    free = [i for i in columns.used if i not in (alternative, seed) and columns.cells[i] and table.names[i]]
    keys = [i for i in columns.named(_ROW, free) if columns.whole(i) and not columns.named("time", [i])]
    return Layout(alternative, seed, inputs, [i for i in free if i not in keys and set(columns.kinds[i]) == {"number"}])


def _alternative(columns: _Columns, free: list[int], *, must: bool) -> int | None:
    keys = columns.named(_ROW, free)
    measured = [i for i in free if columns.kind(i) == "number" and i not in keys]
    outputs = columns.named(_ONLY_OUTPUT, measured)
    looks_long = bool(outputs) or any(columns.repeats(i) for i in columns.named(_SEED, free))

    # An alternative of a wide table may be called "design", and so may all of them.
    named = columns.named(_ALTERNATIVE, free)
    if len(set(named) & set(measured)) > 1 and not looks_long:
        named = [i for i in named if i not in measured]
    named = [i for i in named if i not in measured or columns.has_levels(i) or (columns.whole(i) and looks_long)]
    texts = [i for i in free if columns.kind(i) == "text" and columns.repeats(i)]
    # Some simulation packages call an alternative a scenario.
    scenarios = [i for i in columns.named("scenario", free) if columns.repeats(i)]
    unnamed = [i for i in texts if i not in columns.named(_ROW, free)]
    if (
        not must
        and len(measured) > 1
        and not columns.named(_OUTPUT, measured)
        and any(not columns.repeats(i) for i in keys)
    ):
        unnamed = []  # each row is a scenario of its own, so the text is a remark on it
    found = named[:1] or unnamed or scenarios
    levels = [i for i in measured if i not in outputs and columns.has_levels(i)] if looks_long and not found else []
    found = found or (levels if len(measured) == 2 else [])
    if len(found) > 1 or ((must or levels) and not found):
        raise columns.unsure(
            (found or levels or columns.used)[0],
            "which column names the alternative? Pass alternative_column=, or layout='wide' if each column is one",
        )
    return found[0] if found else None


def _wide(columns: _Columns, free: list[int], seed: int | None, *, sure: bool) -> Layout:
    names = columns.table.names
    fractional = [i for i in free if columns.kind(i) == "number" and columns.cells[i] and not columns.whole(i)]
    keys = [
        i for i in free if columns.kind(i) != "number" or (i == free[0] and seed is None and columns.counts_rows(i))
    ]
    keys += [
        i
        for i in columns.named(_ROW, free)
        if i not in keys and (i == free[0] or i not in fractional) and (names[i] or i == free[0])
    ]
    outputs = [i for i in free if i not in keys]
    for i in outputs:
        if not names[i] or [names[j] for j in outputs if names[j] == names[i]][1:]:
            raise columns.unsure(i, "each alternative needs a name of its own. Name it, or pass ignore_column=")
    if len(outputs) < 2:
        raise columns.unsure(
            (outputs or columns.used)[0],
            "expected a column of numbers for each of two or more alternatives, or the columns alternative, seed and "
            "output. Pass alternative_column=, header_row= or delimiter=",
        )
    first, last = outputs[0], outputs[-1]
    whole = columns.whole(first) if last in fractional else None
    unlike = whole or (not columns.has_levels(last) and columns.distinct(last) >= 3 * columns.distinct(first))
    few = len(outputs) <= 3 and columns.has_levels(first) and unlike
    if not sure and len(columns.cells[first]) > 3 and (few or (whole and (np.diff(whole) > 0).all())):
        raise columns.unsure(
            first,
            "these numbers may not be outputs. Pass seed_column= if they number the rows, "
            "alternative_column= if they name alternatives, or layout='wide' if they are outputs",
        )
    return Layout(None, seed if seed is not None else min(keys, default=None), outputs)
