"""A run's output, from what its program printed or wrote."""

import contextlib
import csv
import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

from rs_adapters.cli import matching, printed
from rs_adapters.cli.documents import Document, documents
from rs_adapters.cli.doubts import doubt
from rs_adapters.cli.form import LAST_LINE, FirstRun, Form
from rs_adapters.cli.processes import Processes
from rs_solvers.base.lists import ABSENT, looked_up, whole_of
from rs_solvers.tables import numbers

_PAIR = re.compile(r"(?<![\w.-])[\d.-]*+([A-Za-z_][\w.-]*+(?:\[\d++\])?)['\"]?\s*+[:=]\s*+([^\s;{}]+)|([{}])")
_WORD = re.compile(r"[^\W\d_]+")
_LOG_TAIL = 2**22  # characters of a log that are read, where it is no JSON or XML
_LONGEST_MATCH = 60.0  # seconds, if there is no --timeout


class Read(NamedTuple):
    """A number or named outputs, and a sentence on where that came from."""

    output: float | dict[str, Any]
    source: str


class _Found(NamedTuple):
    """As `Read`, with the `kind` of text and the `names` that were read, where these are not simply the wanted ones."""

    output: float | dict[str, Any]
    kind: str
    source: str
    names: list[str] | None = None


class Reader:
    """`wanted` has the outputs that the goal names, or is None if a run gives one number.

    `wanted_among` gives them for a run with certain outputs, whose names may look like arithmetic.
    """

    def __init__(
        self,
        flags: Mapping[str, Any],
        wanted: list[str] | None,
        processes: Processes | None = None,
        wanted_among: Callable[[Container[str]], list[str]] | None = None,
    ) -> None:
        self._wanted_among = wanted_among
        self._field, self.wanted, self._is_file = flags.get("field"), wanted, "output_file" in flags
        self._decimal = {".": "point", ",": "comma"}.get(flags.get("decimal", ""), flags.get("decimal") or None)
        self._thousands, self._may_be_echo = bool(flags.get("thousands")), True
        self._processes, self._timeout = processes or Processes(), flags.get("timeout") or _LONGEST_MATCH
        self._first = FirstRun()
        self._settings = [wanted, *(flags.get(name) for name in ("field", "pattern", "output_file"))]
        try:
            self._pattern = re.compile(flags["pattern"], re.M) if "pattern" in flags else None
        except (re.error, RecursionError, OverflowError) as error:
            raise ValueError(f"--pattern is no regular expression: {error}") from None
        if self._pattern and self._field:
            raise ValueError("give either --pattern or --field, and not both")
        if self._pattern and not self._pattern.groupindex and self._pattern.groups > 1:
            raise ValueError("--pattern needs one group for the number, or a named one for each output: (?P<cost>...)")

    def settled(self) -> Any:
        """What the first run has settled, as JSON."""
        return {"settings": self._settings, "form": self._first.form}

    def resume(self, settled: Any) -> None:
        """Go on from an earlier call's first run, unless the output is now to be read in another way."""
        if settled and settled["settings"] == self._settings:
            self._first.form = Form(*settled["form"])

    def __call__(self, text: str, inputs: Mapping[str, Any]) -> Read:
        found = self._by_pattern(text, self._pattern) if self._pattern else self._by_shape(text, inputs)
        with self._first.lock:
            output, source, names, passed = found.output, found.source, found.names or [], list[str]()
            if isinstance(output, dict) and self.wanted is None:
                name, passed = self._first.only_output(output)
                source = _source_of_only(output, name, source)
                output, names = _only(output, name), [name]
            elif isinstance(output, dict):
                output = self._with_wanted(output)
            if isinstance(output, float) and not abs(output) < 1e70:
                raise ValueError(f"it printed {output}, and not a finite number")
            cut = found.kind not in ("JSON", "XML") and re.search(r"\d[-+.,eE]*\Z", text[-4:]) is not None
            self._first.check(Form(found.kind, names, passed, text.endswith("\n")), ends_in_output=cut)
        return Read(output, source)

    def _with_wanted(self, named: dict[str, Any]) -> dict[str, Any]:
        """Those that stand beside a wanted one in a document come first, since they are the likeliest to matter."""
        for name in self.wanted or ():
            if (value := looked_up(name, named)) is None or value is ABSENT or value != value:
                raise ValueError(f"it gave no value for {name!r}. Its outputs are {', '.join(list(named)[:30])}")
        parents = {name.rpartition(".")[0] for name in self.wanted or ()}
        names = sorted(named, key=lambda name: name.rpartition(".")[0] not in parents)
        return {name: float(named[name]) if isinstance(named[name], bool) else named[name] for name in names}

    def _by_pattern(self, text: str, pattern: re.Pattern[str]) -> _Found:
        """The last match counts, and of named groups the last of each."""
        given = json.dumps([pattern.pattern, text[-_LOG_TAIL:].replace("\r\n", "\n")]).encode()
        try:
            command = [sys.executable, "-I", "-S", matching.__file__]
            last, groups = json.loads(self._processes.run(command, self._timeout, given, stdout=subprocess.PIPE))
        except TimeoutError:
            raise ValueError(
                f"--pattern took over {self._timeout:g} s to match. Avoid a repeat within a repeat, such as (a+)+"
            ) from None
        if last is None:
            raise ValueError(f"--pattern matches nothing in its last lines:{_lines(text)}")
        source = f"the match {last.strip()[:100]!r}"
        for texts in (texts for texts in groups.values() if len(texts) > 1):
            source += (
                f". Warning: the pattern's matches differ within that one output, in {len(texts):,} ways from "
                f"{texts[0][:30]!r} to {texts[-1][:30]!r}, and only the last counts"
            )
            break
        if pattern.groupindex:
            return _Found({name: self._number(texts[-1], name) for name, texts in groups.items()}, "a match", source)
        return _Found(self._number(groups[""][-1], "--pattern"), "a match", source)

    def _number(self, text: str, name: str) -> float:
        if len(printed.numbers_in(re.sub(r"(?<=\d)[, ](?=\d)", "", text))) > 1:
            raise ValueError(f"{name} matches {text!r}, which holds several numbers")
        return printed.last_number(text, self._decimal, self._thousands).value

    def _by_shape(self, text: str, inputs: Mapping[str, Any]) -> _Found:
        whole = documents(text, is_file=self._is_file, decimal_comma=self._decimal == "comma")
        text = text[-_LOG_TAIL:]
        if self._field:
            return self._by_field(whole, text, self._field)
        if self.wanted and self._wanted_among and self._wanted_among(text) != self._wanted_among(()):
            given = [name for each in whole for name in each.fields()] or [*(self._table(text) or _pairs(text))]
            self.wanted = self._wanted_among(given) or self.wanted
        if self.wanted:
            found = self._wanted_in(whole, self.wanted) or self._wanted_in_text(text, self.wanted, whole)
        else:
            found = self._any_in(whole, text, inputs)
        return found or self._last_number(text, inputs)

    def _by_field(self, whole: list[Document], text: str, field: str) -> _Found:
        for document in whole:
            try:
                value = document.at(field)
            except LookupError:
                if isinstance(document.value, list):
                    _require_one(field, document.ending_in(field))
                continue
            if not isinstance(value, int | float):
                raise ValueError(f"its field {field!r} is {json.dumps(value)[:200]}, and not a number")
            return _Found(float(value), document.kind, f"the field {field!r}")
        table = self._table(text) if (self._is_file or self.wanted) and not whole else None
        if not table or not isinstance(cell := table.get(field), float):
            raise ValueError(f"it printed no JSON object or XML with the field {field!r}, but {text.strip()[-200:]!r}")
        return _Found(cell, "a table", f"the column {field!r}")

    def _wanted_in(self, whole: list[Document], wanted: list[str]) -> _Found | None:
        """The end of a name is enough where only one field has it."""
        exact = next((each for each in whole if not each.fields().keys().isdisjoint(wanted)), None)
        for document in [exact] if exact else whole:
            fields, paths = document.fields(), []
            for name in wanted:
                if name not in fields and (elements := document.list_of_numbers(whole_of(name))) is not None:
                    fields[whole_of(name)] = elements
                    if whole_of(name) not in paths:
                        paths.append(whole_of(name))
                    continue
                ends = {name: fields[name]} if name in fields else _require_one(name, document.ending_in(name))
                for path, value in ends.items():
                    fields = {name if each == path else each: x for each, x in fields.items()} | {name: value}
                    paths.append(path)
            if paths or (document.kind == "XML" and document.certain):
                return _Found(fields, document.kind, document.kind, paths)
        return None

    def _wanted_in_text(self, text: str, wanted: list[str], whole: list[Document]) -> _Found | None:
        table = None if whole and self._is_file else self._table(text)
        if table and _has_any(table, wanted):
            return _Found(table, "a table", "a table")
        if _has_any(pairs := _pairs(text), wanted):
            named = {name: self._cell(value.rstrip(",.")) for name, value in pairs.items()}
            return _Found(named, "names and values", "names and values")
        if wanted != ["output"]:
            known = f" Its outputs are {', '.join(list(whole[0].fields())[:30])}." if whole else ""
            raise ValueError(
                f"it gave no {wanted[0]!r} as JSON, XML, CSV or name=value.{known} Pass --pattern with a named group "
                f"for each output. Its last lines:{_lines(text)}"
            )
        return None

    def _any_in(self, whole: list[Document], text: str, inputs: Mapping[str, Any]) -> _Found | None:
        """Where the goal names no output. The run's own variables are none."""
        for document in whole:
            fields = {name: value for name, value in document.fields().items() if name not in inputs}
            numeric = [name for name, value in fields.items() if isinstance(value, float)]
            if not document.certain and not (numeric and self._is_file):
                continue
            if document.kind == "XML" and len(numeric) > 1 and self._first.form is None:
                raise ValueError(
                    f"its XML has several numbers. Name one with --minimize or --maximize: {', '.join(numeric[:40])}"
                )
            if isinstance(document.value, list) and self._is_file:
                raise ValueError("its JSON is a list of several records. Pick a number, as in --field=-1.cost")
            if document.kind == "XML" or (self._is_file and document.value):
                return _Found(fields, document.kind, document.kind)
        if self._is_file and (table := self._table(text)):
            return _Found({name: cell for name, cell in table.items() if name not in inputs}, "a table", "a table")
        return None

    def _last_number(self, text: str, inputs: Mapping[str, Any]) -> _Found:
        last = printed.last_number(text, self._decimal, self._thousands)
        if last.value == last.value and (why := doubt(last, inputs, may_be_echo=self._may_be_echo)):
            raise ValueError(
                f"its last number, {last.written}, {why}. Say which number is the output with --pattern, as in "
                f"--pattern 'cost = (\\S+)', or with --field or --output-file. Its last lines:{_lines(text)}"
            )
        self._may_be_echo &= last.written in map(str, inputs.values())
        source = f"the last number of the line {last.line.strip()[-120:]!r}"
        return _Found(last.value, LAST_LINE, source, _words(last, inputs))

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
        try:
            rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
        except csv.Error:  # a line of a log may be longer than any cell
            return None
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


def _has_any(values: Mapping[str, Any], wanted: list[str]) -> bool:
    return any(looked_up(name, values) is not ABSENT for name in wanted)


def _only(fields: Mapping[str, Any], name: str) -> float:
    if not isinstance(value := fields.get(name), int | float):
        raise ValueError(f"it gave no number for {name!r}, which the first run gave, but {str(dict(fields))[:200]}")
    return float(value)


def _source_of_only(fields: Mapping[str, Any], name: str, source: str) -> str:
    numeric = [each for each, value in fields.items() if isinstance(value, float)]
    if len(numeric) < 2:
        return f"{name!r} in {source}"
    return f"{name!r} in {source}, the first of {', '.join(numeric[:10])}. For another, pass --minimize or --maximize"


def _require_one(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    if len(fields) > 1:
        first, *_, last = fields
        raise ValueError(
            f"it has {name!r} {len(fields):,} times, in inner records from {first} to {last}. Have it write a total, "
            "give the whole name, or pick one with --field"
        )
    return fields


def _words(last: printed.Last, inputs: Mapping[str, Any]) -> list[str]:
    """Those that stand with the last number in its line, other than the run's own name."""
    line = last.before[-100:].rpartition("\n")[2] + " " + last.after[:100].partition("\n")[0]
    own = set(_WORD.findall(" ".join(map(str, inputs.values())).casefold()))
    words = _WORD.findall(" ".join(printed.without_numbers(line)).casefold())
    return [word for word in dict.fromkeys(words) if word not in own]


def _pairs(text: str) -> dict[str, str]:
    """The last value of each name. One within braces within braces counts only if the name stands nowhere else."""
    groups: list[list[tuple[str, str, int]]] = [[]]  # for each open brace, its (name, value, depth)
    inner: list[tuple[str, str]] = []
    for name, value, brace in _PAIR.findall(text):
        if brace == "{":
            groups.append([])
        elif brace == "}" and len(groups) > 1:
            closed = groups.pop()
            inner += [(name, value) for name, value, depth in closed if depth]
            groups[-1] += [(name, value, 1) for name, value, depth in closed if not depth]
        elif name:
            groups[-1].append((name, value, 0))
    times = Counter(name for name, _ in inner)
    outer = {name: value for group in groups for name, value, _ in group}
    return {name: value for name, value in inner if times[name] == 1} | outer


def _lines(text: str) -> str:
    return "".join(f"\n    {line[-200:]}" for line in text.strip().splitlines()[-5:]) or " none"
