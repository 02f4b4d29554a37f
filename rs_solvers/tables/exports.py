"""All that is known of particular tools: the shapes in which they write, and what their headers mean."""

import csv
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.tables import totals
from rs_solvers.tables.loaded import Loaded
from rs_solvers.tables.source import Source

RUN_NUMBER = "[run number]"  # with which the table of NetLogo's BehaviorSpace begins
_TOP = 12  # rows, within which it does


class Declared(NamedTuple):
    """Columns by their numbers. Where a tool does not mark its `factors` and `outputs`, those are None."""

    factors: list[int] | None
    outputs: list[int] | None
    counter: int | None = None  # numbers the runs
    steps: Sequence[int] = ()  # the clock, and then any agents


def _keys(names: Sequence[str]) -> list[str]:
    return [name.casefold() for name in names]


def _matching(pattern: str, keys: list[str]) -> list[int]:
    return [i for i, key in enumerate(keys) if re.fullmatch(pattern, key)]


def declared(names: Sequence[str]) -> Declared | None:
    """What the headers say, if they are those of BehaviorSpace, SimOpt, Mesa, scikit-learn or Optuna."""
    keys = _keys(names)
    if RUN_NUMBER in keys and "[step]" in keys:
        counter, clock = keys.index(RUN_NUMBER), keys.index("[step]")
        return Declared(list(range(counter + 1, clock)), list(range(clock + 1, len(keys))), counter, [clock])
    if "designpt#" in keys and "macrorep#" in keys:
        first, seed = keys.index("designpt#"), keys.index("macrorep#")
        return Declared(list(range(first, seed)), list(range(seed + 1, len(keys))))
    if (counters := _matching("run[ _]?id", keys)) and "iteration" in keys:
        return Declared(None, None, counters[0], _matching("step", keys)[:1] + _matching("agent[ _]?id", keys))
    if "params" in keys and (settings := _matching("param_.+", keys)):
        return Declared(settings, _matching("(mean|std|split\\d+)_.+", keys))
    return _optuna(keys)


def _optuna(keys: list[str]) -> Declared | None:
    values = _matching(r"values?([_ ].+)?|objective \d+", keys)
    counters = _matching(r"(trial ?_?)?number|trial", keys)
    if not values or not counters or any(keys[: counters[0]]):
        return None
    settings = _matching(r"params?[_ ].*", keys)
    outputs = values + _matching(r"user_?attr.*", keys)
    plain = counters + _matching(r"state|datetime.*|duration|system_?attr.*|", keys)
    if not settings and "number" not in keys[0]:
        return None
    return Declared(settings or [i for i in range(len(keys)) if i not in outputs + plain], outputs, counters[0])


def without_other_rows(data: Loaded) -> Loaded:
    """Without Optuna's unfinished trials, or the row of averages that ends each of JaamSim's scenarios."""
    keys = _keys(data.names)
    used = {keys[i]: i for i in reversed(data.kinds)}
    if "state" in used and "COMPLETE" in (states := data.levels(used["state"])).names:
        complete = states.codes == states.names.index("COMPLETE")
        if not complete.all():
            return data.only(complete, [f"{np.count_nonzero(~complete):,} trials that are not complete were skipped."])
    if "scenario" in used and data.kinds.get(used.get("replication", -1)) == "number":
        blank = np.isnan(data.numbers(used["replication"], lenient=True))
        is_last = np.r_[np.diff(data.levels(used["scenario"]).codes) != 0, True]
        if (blank == is_last).all():
            return data.only(~blank, totals.skipped(data.rows[blank]))
    return data


def without_vectors(header: str, lines: Iterator[str]) -> Iterator[str]:
    """One of OMNeT++'s vectors may be longer than the csv module allows a cell to be, and is no run's output."""
    if header.startswith("run,type,module"):
        return (line for line in lines if ",vector," not in line[:300])
    return lines


def as_table(source: Source) -> Source:
    """Any other source comes back as it is."""
    top = list(itertools.islice(source.rows(), _TOP))
    firsts = [row[0].strip() if row else "" for row in top]
    if any(first.startswith(f"{RUN_NUMBER},") for first in firsts):
        notes = [*source.notes, "Each row was in one cell, and was split at its commas."]
        return as_table(replace(source, rows=lambda: _unwrapped(source), delimiter=",", notes=notes))
    if RUN_NUMBER in firsts:
        at = firsts.index(RUN_NUMBER)
        if len(top[at]) > 1 and top[at][1].strip().isdecimal():
            return _behaviorspace_spreadsheet(source, at)
        return replace(source, header_row=at + 1)
    if top and {"run", "type", "module", "name", "value"} <= {cell.strip() for cell in top[0]}:
        return _omnet(source)
    return source


def _unwrapped(source: Source) -> Iterator[list[str]]:
    for row in source.rows():
        yield next(csv.reader([(source.delimiter or ";").join(filter(None, row))]), [])


def _of_rows(source: Source, rows: list[list[str]], note: str) -> Source:
    return replace(source, rows=lambda: iter(rows), header_row=1, notes=[*source.notes, note])


def _behaviorspace_spreadsheet(source: Source, at: int) -> Source:
    """A run has a column for each reporter, and its settings stand over the first of those."""
    lines = [row for row in itertools.islice(source.rows(), at, None) if any(row)]
    width = max(map(len, lines))
    lines = [row + [""] * (width - len(row)) for row in lines]
    keys = [row[0].strip() for row in lines]
    data = next((i for i, key in enumerate(keys) if key.endswith(("values]", "value]", "run data]"))), None)
    if data is None:
        raise ValueError(f"{source.name} is a BehaviorSpace spreadsheet with no values. Export its table instead")
    settings = list(itertools.takewhile(lambda i: not keys[i].startswith("["), range(1, data)))
    total = next((lines[i] for i, key in enumerate(keys) if key in ("[steps]", "[total steps]")), [""] * width)
    runs: dict[str, list[int]] = {}
    for column in (column for column in range(1, width) if lines[0][column].strip()):
        runs.setdefault(lines[0][column], []).append(column)
    reporters = [lines[data][column] for column in next(iter(runs.values()))]
    step_header = [] if "[step]" in reporters else ["[step]"]
    rows = [[RUN_NUMBER, *(keys[i] for i in settings), *step_header, *reporters]]
    for run, columns in runs.items():
        own = [values for row in lines[data + 1 :] if any(values := [row[column] for column in columns])]
        for step, values in enumerate(own):
            number = total[columns[0]] if len(own) == 1 else str(step)
            steps = [number] if step_header else []
            rows.append([run, *(lines[i][columns[0]] for i in settings), *steps, *values])
    return _of_rows(source, rows, "It was read as a BehaviorSpace spreadsheet, which has columns for each run.")


def _omnet(source: Source) -> Source:
    """Scavetool's rows each give one name and value. A scalar is named with its module if several have it."""
    lines = source.rows()
    names = [cell.strip() for cell in next(lines)]
    records = [dict(zip(names, row)) for row in lines if any(row)]
    scalars = dict.fromkeys((each["module"], each["name"]) for each in records if each.get("type") == "scalar")
    shared = {name for name, modules in Counter(name for _, name in scalars).items() if modules > 1}
    settings: dict[str, dict[str, str]] = {}
    values: dict[str, dict[str, str]] = {}
    for each in records:
        kind, key = each.get("type"), each.get("attrname", "")
        if kind == "itervar" or (kind == "runattr" and key in ("configname", "repetition")):
            settings.setdefault(each["run"], {})[key] = each.get("attrvalue", "")
        elif kind == "scalar":
            name = f"{each['module']}.{each['name']}" if each["name"] in shared else each["name"]
            values.setdefault(each["run"], {})[name] = each.get("value", "")
    if not values or not settings:
        raise ValueError(f"{source.name} has OMNeT++'s rows of names and values, but no scalars of runs with settings")
    given, measured = (list({name: None for own in each.values() for name in own}) for each in (settings, values))
    rows = [
        [
            str(number),
            *(settings.get(run, {}).get(name, "") for name in given),
            "0",
            *(own.get(name, "") for name in measured),
        ]
        for number, (run, own) in enumerate(values.items())
    ]
    header = [RUN_NUMBER, *given, "[step]", *measured]
    return _of_rows(source, [header, *rows], "It was read as OMNeT++'s rows of names and values.")


def _by_path(record: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """The values of a record and of those within it, by names such as "metric.score"."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _by_path(value, f"{above}{name}.")
        else:
            yield above + name, value


def from_json(file: Path, encoding: str) -> Source | None:
    """hyperfine's results, or a list of records. None if the file is not JSON."""
    try:
        data = json.loads(file.read_text(encoding).lstrip("\ufeff"))
    except (ValueError, RecursionError):
        return None
    source, results = Source(str(file), lambda: iter([])), data.get("results") if isinstance(data, dict) else None
    if isinstance(results, list) and results and all(isinstance(each, dict) and "times" in each for each in results):
        rows = [[str(each.get("command")), str(seconds)] for each in results for seconds in each["times"]]
        return _of_rows(source, [["alternative", "seconds"], *rows], "It was read as hyperfine's JSON.")
    if isinstance(data, list) and data and all(isinstance(each, dict) for each in data):
        data = [dict(_by_path(each)) for each in data]
        names = list({name: None for each in data for name in each})
        rows = [["" if each.get(name) is None else str(each[name]) for name in names] for each in data]
        return _of_rows(source, [names, *rows], "It was read as JSON, with a record for each run.")
    raise ValueError(f"{file} is JSON, but not a list of records or hyperfine's results. Save the runs as CSV")
