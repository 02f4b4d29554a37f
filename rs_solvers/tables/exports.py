"""Files that simulation tools write in a shape of their own, as plain tables."""

import csv
import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rs_solvers.tables.source import Source

RUN_NUMBER = "[run number]"  # with which the table of NetLogo's BehaviorSpace begins
_TOP = 12  # rows, within which it does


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
    rows = [[RUN_NUMBER, *(keys[i] for i in settings), *["[step]"] * ("[step]" not in reporters), *reporters]]
    for run, columns in runs.items():
        own = [values for row in lines[data + 1 :] if any(values := [row[column] for column in columns])]
        for step, values in enumerate(own):
            steps = [total[columns[0]] if len(own) == 1 else str(step)] * ("[step]" not in reporters)
            rows.append([run, *(lines[i][columns[0]] for i in settings), *steps, *values])
    return _of_rows(source, rows, "It was read as a BehaviorSpace spreadsheet, which has columns for each run.")


def _omnet(source: Source) -> Source:
    """Scavetool's rows each give one name and value. A scalar is named with its module if several have it."""
    lines = source.rows()
    names = [cell.strip() for cell in next(lines)]
    records = [dict(zip(names, row)) for row in lines if any(row)]
    scalars = dict.fromkeys((each["module"], each["name"]) for each in records if each.get("type") == "scalar")
    shared = {
        name for (_, name), count in zip(scalars, itertools.count()) if [n for _, n in scalars].index(name) != count
    }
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
        names = list({name: None for each in data for name in each})
        rows = [["" if each.get(name) is None else str(each[name]) for name in names] for each in data]
        return _of_rows(source, [names, *rows], "It was read as JSON, with a record for each run.")
    raise ValueError(f"{file} is JSON, but not a list of records or hyperfine's results. Save the runs as CSV")
