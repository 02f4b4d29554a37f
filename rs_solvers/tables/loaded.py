"""All of a long table's columns in memory, from one pass over it."""

import functools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.tables import summaries
from rs_solvers.tables.table import Table, tidy


class Levels(NamedTuple):
    """Each row's place among the different values of a column, which have `names` and are in order of appearance."""

    codes: Ints
    names: Sequence[str]


class _Numerals(Sequence[str]):
    """Numbers as text, on demand, since a column may have a million."""

    def __init__(self, values: Floats) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, at: int) -> str:  # type: ignore[override]
        return "" if np.isnan(value := self._values[at]) else f"{value:.15g}"


def in_order_of_appearance(values: Floats | Ints) -> tuple[Ints, Ints]:
    """Each row's code, and the first row with each code."""
    _, firsts, codes = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return np.argsort(order)[codes], firsts[order]


class Loaded:
    """The `numeric` columns are read as numbers and the `textual` ones as they are written. A column may be both.

    A cell that is no number is an error only once its column is asked for, and so is a doubt about the decimal mark.
    A row is left out if its cell in the `labelled` column calls it a total or the like.
    """

    def __init__(self, table: Table, numeric: Sequence[int], textual: Collection[int], labelled: int | None) -> None:
        self.table, self._errors = table, dict[int, ValueError]()
        self.notes: list[str] = []
        try:
            mark, self._doubt = table.decimal_mark(numeric), False
        except ValueError:
            mark, self._doubt = table.usual_mark, True
        rows, numbers = [], {column: list[Floats]() for column in numeric}
        codes, names = {column: list[Ints]() for column in textual}, {column: dict[str, int]() for column in textual}
        for stretch in table.stretches():
            stretch = summaries.without_labelled(stretch, labelled, self.notes)
            rows.append(stretch[0])
            for column, parts in numbers.items():
                try:
                    parts.append(table.numbers(stretch, column, mark))
                except ValueError as error:
                    self._errors.setdefault(column, error)
                    parts.append(table.numbers(stretch, column, mark, lenient=True))
            for column, known in names.items():
                codes[column].append(np.array([known.setdefault(x, len(known)) for x in stretch[1][column]], dtype=int))
        self.rows: Ints = np.concatenate(rows)
        self._numbers = {column: np.concatenate(numbers.pop(column)) for column in numeric}
        self._texts = {column: Levels(np.concatenate(codes[column]), list(names[column])) for column in textual}

    def keep(self, kept: np.ndarray) -> None:
        """Only these rows."""
        self.rows, self._numbers = self.rows[kept], {column: values[kept] for column, values in self._numbers.items()}
        for column, (codes, names) in self._texts.items():
            new, firsts = in_order_of_appearance(codes[kept])
            self._texts[column] = Levels(new, [names[code] for code in codes[kept][firsts].tolist()])
        vars(self).pop("_levels", None)

    def is_numeric(self, column: int) -> bool:
        return column in self._numbers

    def numbers(self, column: int, *, lenient: bool = False) -> Floats:
        """NaN where a value is missing, or if `lenient`, is no number."""
        if not lenient and self._doubt:
            self.table.decimal_mark([column])
        if not lenient and column in self._errors:
            raise self._errors[column]
        return self._numbers[column]

    @functools.cached_property
    def _levels(self) -> dict[int, Levels]:
        return {}

    def as_written(self, column: int) -> Levels:
        return self._texts.get(column) or self.levels(column)

    def levels(self, column: int) -> Levels:
        """Text that differs only in its spaces is one level, and so are equal numbers."""
        if column not in self._levels and column in self._texts:
            codes, names = self._texts[column]
            tidied = dict[str, int]()
            merged = np.array([tidied.setdefault(tidy(name), len(tidied)) for name in names], dtype=np.int64)
            self._levels[column] = Levels(merged[codes], list(tidied))
        elif column not in self._levels:
            codes, firsts = in_order_of_appearance(values := self._numbers[column])
            self._levels[column] = Levels(codes, _Numerals(values[firsts]))
        return self._levels[column]

    def combined(self, columns: Sequence[int]) -> Ints:
        """A code for each combination of the columns' values."""
        codes = np.zeros(len(self.rows), dtype=np.int64)
        for column in columns:
            own, names = self.levels(column)
            codes = codes * len(names) + own
            codes = in_order_of_appearance(codes)[0] if codes.max(initial=0) > 2**31 else codes
        return in_order_of_appearance(codes)[0]
