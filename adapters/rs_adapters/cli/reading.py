"""A run's output, from what its program printed or wrote."""

import contextlib
import csv
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from rs_adapters.cli import printed
from rs_adapters.cli.doubts import doubt
from rs_solvers.tables import numbers

_PAIR = re.compile(r"([A-Za-z_][\w.-]*)['\"]?\s*[:=]\s*([^\s;}]+)")


class Read(NamedTuple):
    """A number or named outputs, and a sentence on where that came from."""

    output: float | dict[str, Any]
    source: str


class Reader:
    """`wanted` has the outputs that the goal names, or is None if a run gives one number."""

    def __init__(self, flags: Mapping[str, Any], wanted: list[str] | None) -> None:
        self._field, self._wanted, self._is_file = flags.get("field"), wanted, "output_file" in flags
        self._decimal = {".": "point", ",": "comma"}.get(flags.get("decimal", ""), flags.get("decimal") or None)
        self._thousands, self._may_be_echo = bool(flags.get("thousands")), True
        try:
            self._pattern = re.compile(flags["pattern"], re.M) if "pattern" in flags else None
        except re.error as error:
            raise ValueError(f"--pattern is no regular expression: {error}") from None
        if self._pattern and self._field:
            raise ValueError("give either --pattern or --field, and not both")
        if self._pattern and not self._pattern.groupindex and self._pattern.groups > 1:
            raise ValueError("--pattern needs one group for the number, or a named one for each output: (?P<cost>...)")

    def __call__(self, text: str, inputs: Mapping[str, Any]) -> Read:
        found = self._by_pattern(text, self._pattern) if self._pattern else self._by_shape(text, inputs)
        if isinstance(found.output, dict) and self._wanted is None:
            if not (numeric := [name for name, value in found.output.items() if isinstance(value, float)]):
                raise ValueError(f"it gave no number, but {text.strip()[-200:]!r}")
            others = f", the first of {', '.join(numeric[:10])}. For another, pass --minimize or --maximize"
            found = Read(found.output[numeric[0]], f"{numeric[0]!r} in {found.source}" + others * (len(numeric) > 1))
        for name in self._wanted or ():
            if isinstance(found.output, dict) and ((value := found.output.get(name)) is None or value != value):
                raise ValueError(f"it gave no value for {name!r}. Its outputs are {', '.join(list(found.output)[:30])}")
        if isinstance(found.output, float) and not abs(found.output) < 1e70:
            raise ValueError(f"it printed {found.output}, and not a finite number")
        return found

    def _by_pattern(self, text: str, pattern: re.Pattern[str]) -> Read:
        """The last match counts, and of named groups the last of each."""
        if not (matches := list(pattern.finditer(text.replace("\r\n", "\n")))):
            raise ValueError(f"--pattern matches nothing in its last lines:{_lines(text)}")
        source = f"the match {matches[-1][0].strip()[:100]!r}"
        if pattern.groupindex:
            named = {name: x for match in matches for name, x in match.groupdict().items() if x is not None}
            return Read({name: self._number(named[name], name) for name in pattern.groupindex if name in named}, source)
        return Read(self._number(matches[-1][pattern.groups] or "", "--pattern"), source)

    def _number(self, text: str, name: str) -> float:
        if len(printed.numbers_in(re.sub(r"(?<=\d)[, ](?=\d)", "", text))) > 1:
            raise ValueError(f"{name} matches {text!r}, which holds several numbers")
        return printed.last_number(text, self._decimal, self._thousands).value

    def _by_shape(self, text: str, inputs: Mapping[str, Any]) -> Read:
        if self._field and (value := printed.json_field(text, self._field)) is not None:
            return Read(value, f"the field {self._field!r}")
        table = self._table(text) if self._is_file or self._wanted else None
        if self._field:
            if not table or not isinstance(cell := table.get(self._field), float):
                raise ValueError(
                    f"it printed no JSON object with the field {self._field!r}, but {text.strip()[-200:]!r}"
                )
            return Read(cell, f"the column {self._field!r}")
        if self._wanted or self._is_file:
            objects = map(_flat, printed.json_objects(text))
            pairs = (
                {name: self._cell(value.rstrip(",.")) for name, value in _PAIR.findall(text)} if self._wanted else {}
            )
            for named, source in [
                *((each, "JSON") for each in objects),
                (table, "a table"),
                (pairs, "names and values"),
            ]:
                if named and (self._wanted is None or set(self._wanted) & set(named)):
                    return Read({name: x for name, x in named.items() if self._wanted or name not in inputs}, source)
        if self._wanted and self._wanted != ["output"]:
            raise ValueError(
                f"it gave no {self._wanted[0]!r} as JSON, CSV or name=value. Pass --pattern with a named group for "
                f"each output. Its last lines:{_lines(text)}"
            )
        last = printed.last_number(text, self._decimal, self._thousands)
        if last.value == last.value and (why := doubt(last, inputs, may_be_echo=self._may_be_echo)):
            raise ValueError(
                f"its last number, {last.written}, {why}. Say which number is the output with --pattern, as in "
                f"--pattern 'cost = (\\S+)', or with --field or --output-file. Its last lines:{_lines(text)}"
            )
        self._may_be_echo &= last.written in map(str, inputs.values())
        return Read(last.value, f"the last number of the line {last.line.strip()[-120:]!r}")

    def _cell(self, cell: str) -> float | str:
        """An output that the goal needs and that is no number fails the run later."""
        if numbers.parse(cell, ".") is None and numbers.parse(cell, ",") is None:
            with contextlib.suppress(ValueError):
                return float(cell.lower().replace("d", "e"))
            return cell
        return self._number(cell or "nan", "a cell")

    def _table(self, text: str) -> dict[str, Any] | None:
        """A row of names over one of values, or rows of a name and a value."""
        lines = [line for line in text.lstrip("\ufeff").splitlines() if line.strip()]
        lines = lines if self._is_file else lines[-2:]
        delimiter = next((each for each in "\t;," if lines and each in lines[0]), ",")
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
        if len(rows) < 2 or len(set(map(len, rows))) > 1 or (len(rows[0]) == 1 and not rows[0][0].isidentifier()):
            return None
        is_name = [[bool(cell) and not numbers.is_number(cell) for cell in row] for row in rows]
        if len(rows[0]) == 2 and all(row[0] for row in is_name) and not (len(rows) == 2 and is_name[0][1]):
            return {name: self._cell(value) for name, value in rows[is_name[0][1] :]}
        if any(map(numbers.is_number, rows[0])) or (not any(map(numbers.is_number, rows[-1])) and len(rows[0]) == 1):
            return None
        if len(rows) > 2:
            raise ValueError(
                f"its table has {len(rows) - 1:,} rows of values. Have it write one, or pick the output with "
                "--pattern, whose last match counts"
            )
        return {name: self._cell(cell) for name, cell in zip(*rows) if name}


def _flat(value: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Fields within fields are named with dots."""
    found: dict[str, Any] = {}
    for name, each in value.items():
        if isinstance(each, dict):
            found |= _flat(each, f"{prefix}{name}.")
        elif not isinstance(each, list):
            found[prefix + name] = float(each) if isinstance(each, int | float) else each
    return found


def _lines(text: str) -> str:
    return "".join(f"\n    {line[-200:]}" for line in text.strip().splitlines()[-5:]) or " none"
