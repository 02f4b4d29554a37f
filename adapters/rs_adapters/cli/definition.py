"""A study's alternatives and options, from flags and a TOML file."""

import math
import os
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from rs_adapters.cli.options import given, read_table

_SOURCES = ("alternatives", "alternative", "alternatives_file", "axis")
_MOST_STEPS = 1_000_000


def with_config(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, over the file's keys. The file's paths start from its own folder."""
    flags = given(flags)
    if "config" not in flags:
        return flags
    path, context = Path(flags.pop("config")), click.get_current_context()

    from rs_solvers.tables.files import refuse_database

    refuse_database(path)
    raw = path.read_bytes()
    try:
        keys = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not TOML in UTF-8: {error}") from None
    known = {parameter.name: parameter for parameter in context.find_root().command.commands["run"].params}  # type: ignore[attr-defined]
    config: dict[str, Any] = {"folder": str(path.parent)} if "command" in keys and "command" not in flags else {}
    for key, value in keys.items():
        name = {"axes": "axis"}.get(key, key.replace("-", "_"))
        if name not in known or name in ("config", "as_json"):
            raise ValueError(f"{path} has the unknown key {key!r}. The keys are the flags of `rs-solvers run --help`")
        if name == "axis" and isinstance(value, dict):
            value = [f"{axis}={_joined(values)}" for axis, values in value.items()]
        elif name == "alternatives" and isinstance(value, list):
            name = "alternative"
        elif name in ("alternatives_file", "store"):
            value = os.path.join(path.parent, str(value))
        if name in ("command", "axis", "alternative"):
            if not isinstance(value, list) or any(isinstance(item, dict | list) for item in value):
                raise ValueError(f'{path}: {key} must be a list, such as ["./simulate", "{{seed}}"] or ["A", "B"]')
            config[name] = tuple(map(str, value))
        else:
            config[name] = known[name].type.convert(_joined(value), known[name], context)
    if any(name in flags for name in _SOURCES):
        config = {name: value for name, value in config.items() if name not in _SOURCES}
    return {**config, **flags}


def _joined(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def define(flags: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    import rs_solvers as rs

    options: dict[str, Any] = {
        name: flags[name]
        for name in ("direction", "budget", "delta", "alpha", "cost", "solver", "seed")
        if name in flags
    }
    if "direction" not in options:
        raise ValueError("pass --direction minimize or --direction maximize")
    if not {"budget", "delta", "cost"} & set(options):
        raise ValueError("say when to stop: pass --budget, --delta or --cost")
    if sum(name in flags for name in _SOURCES) != 1:
        raise ValueError(
            "give the alternatives in one way: --alternatives, --alternative, --alternatives-file or --axis"
        )
    if "axis" not in flags and ("where" in flags or "start" in flags):
        raise ValueError("--where and --start are for a lattice, given by --axis")
    options |= {name: _numbers(flags[name], f"--{name}") for name in ("start", "bounds") if name in flags}
    if "rare" in flags:
        options["rare"] = None if flags["rare"].lower() == "none" else _numbers(flags["rare"], "--rare")[0]
    options |= {"target": rs.Top(flags["top"])} if "top" in flags else {}
    options |= {"crn": False} if flags.get("independent") else {}
    if "axis" in flags:
        axes = [_axis(text) for text in flags["axis"]]
        _require_distinct([name for name, _ in axes], "axis")
        return rs.Lattice(dict(axes), where=flags.get("where")), options
    if "alternatives_file" in flags:
        alternatives, options["labels"] = _from_table(read_table(flags["alternatives_file"], flags, numeric=False))
        return alternatives, options
    names = list(flags.get("alternative") or [name.strip() for name in flags["alternatives"].split(",")])
    _require_distinct(names, "alternative")
    return names, options


def _require_distinct(names: list[str], what: str) -> None:
    seen = {""}
    for name in names:
        if name in seen:
            raise ValueError(f"each {what} needs a name of its own; got {name!r}{' twice' * bool(name)}")
        seen.add(name)


def _numbers(text: str, flag: str) -> list[Any]:
    try:
        return [int(part) if part.strip().lstrip("+-").isdecimal() else float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{flag} expects numbers; got {text!r}") from None


def _axis(text: str) -> tuple[str, Any]:
    import rs_solvers as rs

    name, equals, values = (part.strip() for part in text.partition("="))
    flag = f"--axis {name}, as in s=20..80, s=20..80:5, s=1,2,5 or x=0.0..1.5,"
    if name in ("seed", "alternative"):
        raise ValueError(f"an axis cannot be called {name!r}, which is a placeholder of its own")
    if ".." not in values or not equals:
        return name, _numbers(values, flag)
    ends = _numbers(values.replace("..", ",", 1).replace(":", ","), flag)
    if len(ends) == 2:
        whole = all(isinstance(end, int) or math.isinf(end) for end in ends) and not all(map(math.isinf, ends))
        return name, rs.Interval(ends[0], ends[1], integer=whole)
    if len(ends) != 3 or not (ends[2] > 0 and 0 <= (ends[1] - ends[0]) / ends[2] <= _MOST_STEPS):
        raise ValueError(f"{flag} expects LOW..HIGH:STEP, with at most {_MOST_STEPS:,} steps upwards; got {values!r}")
    if all(isinstance(end, int) for end in ends):
        return name, range(ends[0], ends[1] + 1, ends[2])
    low, high, step = (Decimal(str(end)) for end in ends)
    return name, [float(low + i * step) for i in range(int((high - low) / step) + 1)]


def _from_table(table: Any) -> tuple[list[dict[str, str]], list[str]]:
    """Cells stay as they were written, except that a number loses its locale."""
    from rs_solvers.tables import numbers

    rows: list[int] = []
    columns: list[list[str]] = [[] for _ in table.names]
    for numbered, cells in table.stretches():
        rows += numbered.tolist()
        for column, part in zip(columns, cells):
            column += [cell.strip() for cell in part]
    used = [i for i, name in enumerate(table.names) if name or any(columns[i])]
    _require_distinct([table.names[i] for i in used], f"column of {table.name}")
    naming = next((i for i in used if table.names[i].casefold() in ("name", "label", "alternative")), None)
    numeric = [i for i in used if i != naming and all(map(numbers.is_number, columns[i]))]
    mark = table.decimal_mark(numeric)
    for i in used:
        for at, cell in enumerate(columns[i]):
            if not cell:
                raise ValueError(f"{table.where(rows[at], i)} is empty. Fill it in")
            if i in numeric and (mark == "," or numbers.parse_plain([cell], ".") is None) and not cell.isdecimal():
                columns[i][at] = f"{table.numbers(([rows[at]], {i: [cell]}), i, mark)[0]:.15g}"
    alternatives = [{table.names[i]: columns[i][at] for i in used} for at in range(len(rows))]
    if naming is not None or len(used) == 1:
        labels = columns[used[0] if naming is None else naming]
    else:
        labels = [", ".join(f"{name}={value}" for name, value in row.items()) for row in alternatives]
    _require_distinct(labels, f"alternative in {table.name}")
    return alternatives, labels
