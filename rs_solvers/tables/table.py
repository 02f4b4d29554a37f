"""A table under its header, read a stretch at a time so that a large file needs little memory."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rs_solvers.base import Floats, Ints, checks
from rs_solvers.base.formatting import counted
from rs_solvers.base.lists import elements_among, whole_of
from rs_solvers.tables import numbers
from rs_solvers.tables.source import Source

MOST_CELLS = 50_000_000
LARGEST = 1e70  # of an output
_FIRST_CELLS = 200_000  # of the first stretch, by which the columns are judged
_LATER_ROWS = 300  # of the others, which are then freed before Python's collector looks at them
_ADVICE = "Correct it, empty it, or pass ignore_column="
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(\D.*)?|\d{4}-\d\d|\d{1,2}:\d\d.*"
    r"|(\d{1,2}\.?[- ])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[- ]\d[\d, -]*",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-–%#$€£¥]|\w{1,4}/\w{1,4}|°\w|[mµn]?s|secs?|seconds|mins?|minutes|h|hrs?|hours|days?|[ck]?m|k?g"
    r"|[kM]?Wh?|[kMG]B|EUR|USD|GBP|pcs|units?|count"
)

Stretch = tuple[Ints, list[tuple[str, ...]]]  # row numbers, and columns


class NoRows(ValueError):
    """A table has only its header."""


def kind_of(cell: str) -> str:
    cell = cell.strip()
    if cell.lower() in numbers.MISSING:
        return "empty"
    return "number" if numbers.is_number(cell) else "date" if _DATE.fullmatch(cell) else "text"


def _are_units(row: list[str], below: list[str], *, by_signs: bool = False) -> bool:
    """Whether a row has no number, and text that is like units over the numbers of the next one.

    Unless that is judged `by_signs` alone, any text over two or more numbers counts.
    """
    kinds = list(map(kind_of, row))
    over = [cell.strip() for cell, kind, under in zip(row, kinds, below) if kind == "text" and numbers.is_number(under)]
    if "number" in kinds or "date" in kinds or not over:
        return False
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in over) > len(over) or (len(over) > 1 and not by_signs)


def tidy(name: str) -> str:
    """Without stray spaces, or the apostrophe that keeps a spreadsheet from running it."""
    name = " ".join(name.split())
    return name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name


class Table:
    """`header_row` counts from 1, and 0 means that there is none. Unless `numeric`, rows may be all text."""

    def __init__(
        self, source: Source, header_row: int | None = None, decimal: str | None = None, *, numeric: bool = True
    ) -> None:
        self._source, self.name, self.notes = source, source.name, list(source.notes)
        self._mark = {"point": ".", "comma": ","}.get(decimal or "", decimal)
        checks.one_of("decimal=", self._mark, (None, ".", ","))
        given = source.header_row if header_row is None else checks.whole("header_row=", header_row)
        filled = ((number, row) for number, row in enumerate(source.rows(), 1) if "".join(row).strip())
        top = list(itertools.islice((each for each in filled if each[0] >= (given or 0)), 200))
        if not top:
            raise ValueError(f"{self.name} is empty")
        self._header = self._find_header(top, numeric) if given is None else top[0][0] if given else 0
        names = dict(top).get(self._header) or [f"column {i + 1}" for i in range(max(len(row) for _, row in top))]
        self.names = [tidy(name) for name in names]
        self.headers = tuple(self.names)  # as they are written, since names may be respelt
        if above := sum(number < self._header for number, _ in top):
            self.notes.append(f"The header is row {self._header}. The reader skipped {counted(above, 'row')} above it.")
        self._last_above = self._header
        below = [each for each in top if each[0] > self._header]
        if self._header and len(below) > 1 and _are_units(below[0][1], below[1][1]):
            self._last_above = below[0][0]
            self.notes.append(f"Row {self._last_above} has no number, and was skipped as a row of units.")
        first = next(self.stretches(), None)
        if first is None:
            raise NoRows(f"{self.name} has a header, but no rows under it")
        self.first_row, self.sample = int(first[0][0]), first[1]

    def _find_header(self, top: list[tuple[int, list[str]]], numeric: bool) -> int:
        """The first row that is as full as most, unless it is a title over a row of names."""
        kinds = [[kind_of(cell) if cell.strip() else "" for cell in row] for _, row in top]
        fills = [sum(map(bool, row)) for row in kinds]
        usual = max(Counter(fills[len(fills) // 3 :]).most_common(1)[0][0], min(max(fills), 2))
        at = next(i for i, fill in enumerate(fills) if fill + (not kinds[i][0] and fill > 1) >= usual)
        while at + 2 < len(top) and set(kinds[at + 1]) <= {"text", ""} and fills[at + 1] >= fills[at] + (not numeric):
            if 2 * sum(map(numbers.is_figure_and_more, top[at + 1][1])) >= fills[at + 1] and "text" in kinds[at]:
                break
            if fills[at + 1] == fills[at] and _are_units(top[at + 1][1], top[at + 2][1], by_signs=True):
                break
            at += 1
        number, row = top[at]
        if numeric and at + 1 < len(top) and "number" in kinds[at] and kinds[at] == kinds[at + 1]:
            whole = all(cell.strip().isdecimal() for cell in row)
            if not whole or all(cell.strip().isdecimal() for cell in top[at + 1][1]):
                raise ValueError(
                    f"{self.name}, row {number}, column {kinds[at].index('number') + 1}: this may be a header or a "
                    f"run. Pass header_row={number} if it holds names, or header_row=0 if there is no header"
                )
        return number

    def where(self, row: int, column: int) -> str:
        name = self.names[column] if column < len(self.names) else ""
        return f"{self.name}, row {row}, column {repr(name) if name else column + 1}"

    def find(self, name: Any) -> int | None:
        """The column that the user named, or numbered from 1."""
        for fold in (str, str.casefold):
            found = [i for i, each in enumerate(self.names) if fold(each) == fold(tidy(str(name)))]
            if len(found) == 1:
                return found[0]
        if str(name).isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        return None

    def column(self, name: Any, flag: str) -> int:
        if (found := self.find(name)) is None:
            raise ValueError(f"{flag}: {self.name} has no one column {name!r}. It has {', '.join(self.headers[:30])}")
        return found

    def respell(self, known: Iterable[str]) -> None:
        """Give a header that differs from one known name only in case that name's spelling."""
        spellings: dict[str, set[str]] = {}
        for name in known:
            spellings.setdefault(name.casefold(), set()).add(name)
        for at, name in enumerate(self.names):
            whole = whole_of(name)
            if len(found := spellings.get(whole.casefold(), set())) == 1:
                respelt = min(found) + name[len(whole) :]
                self.names[at] = name if respelt in self.names else respelt

    def heading(self, column: int) -> str | int:
        """What the user can call it."""
        name = self.names[column]
        return name if name and self.find(name) == column else column + 1

    def elements(self, name: str) -> list[str]:
        """The names of a list's elements, if the table has a column for each and none for the whole."""
        return [] if name in self.names else elements_among(name, self.names)

    def names_of(self, names: Iterable[str]) -> list[str]:
        """With each such list's elements in its place."""
        return [each for name in names for each in self.elements(name) or [name]]

    def stretches(self) -> Iterator[Stretch]:
        """The rows that are not empty, by column."""
        rows = itertools.islice(self._source.rows(), self._last_above, None)
        width = len(self.names)
        at = self._last_above + 1
        filled = 0
        while block := list(itertools.islice(rows, _LATER_ROWS if filled else max(_FIRST_CELLS // width, 100))):
            numbered = np.arange(at, at + len(block))
            at += len(block)
            if set(map(len, block)) != {width} or not all(row[0].strip() for row in block):
                kept = [i for i, row in enumerate(block) if "".join(row).strip()]
                numbered, block = numbered[kept], [self._fitted(block[i], numbered[i]) for i in kept]
            filled += len(block)
            if filled * width > MOST_CELLS:
                raise ValueError(f"{self.name} has more than {MOST_CELLS:,} cells, which is the limit")
            if block:
                yield numbered, list(zip(*block))

    def _fitted(self, row: list[str], number: int) -> list[str]:
        for column in range(len(self.names), len(row)):
            if row[column].strip():
                raise ValueError(
                    f"{self.where(number, column)}: {row[column]!r} is beyond the header's {len(self.names)} columns. "
                    "Quote numbers that hold commas, or pass delimiter= or header_row="
                )
        return (row + [""] * len(self.names))[: len(self.names)]

    @property
    def usual_mark(self) -> str:
        """A number like 1.234 is decimal where the delimiter belongs to locales that write it so."""
        return "," if self._source.delimiter == ";" else "."

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """From the first number that can be read in one way only. Others must then agree with it."""
        doubt, usual = None, self.usual_mark
        unusual = ".,".replace(usual, "")
        for rows, cells in () if self._mark else self.stretches():
            joined = {column: "".join(cells[column]) for column in columns}
            for column, text in joined.items():
                for row, cell in zip(rows[: None if unusual in text else 50].tolist(), cells[column]):
                    point, comma = numbers.parse(cell, "."), numbers.parse(cell, ",")
                    if (point is None) != (comma is None):
                        self._mark = "." if comma is None else ","
                        return self._mark
                    if point != comma and point == point and unusual in cell:
                        doubt = doubt or f"{self.where(row, column)}: {cell.strip()!r} may be {point:g} or {comma:g}"
            if not doubt and any(usual in text for text in joined.values()):
                break
        if doubt:
            raise ValueError(f"{doubt}. Pass decimal='point' or decimal='comma'")
        return self._mark or usual

    def numbers(
        self, stretch: Stretch, column: int, mark: str, advice: str = _ADVICE, *, lenient: bool = False
    ) -> Floats:
        """NaN where a value is missing, or if `lenient`, is no number."""
        rows, cells = stretch[0], stretch[1][column]
        values = numbers.parse_plain(cells, mark)
        if values is None:
            values = numbers.parse_grouped(cells, mark)
        if values is None:
            parsed = [numbers.parse(cell, mark) for cell in cells]
            if None in parsed and not lenient:
                cell, place = cells[at := parsed.index(None)], self.where(rows[at], column)
                other = f"Others have a decimal {'point' if mark == '.' else 'comma'}: correct it, or pass decimal="
                advice = other if numbers.is_number(cell) else advice
                raise ValueError(f"{place}: expected a number; got {cell.strip()[:60]!r}. {advice}")
            values = np.array(parsed, dtype=float)
        for at in np.flatnonzero(np.abs(values) > LARGEST)[: not lenient].tolist():
            raise ValueError(f"{self.where(rows[at], column)}: {cells[at]!r} is too large")
        return values
