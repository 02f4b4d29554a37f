"""A study's alternatives and options, from flags and a TOML file."""

import os
import tomllib
from pathlib import Path
from typing import Any

import click

from rs_adapters.cli import axes
from rs_adapters.cli.options import given, keep_verbatim, objectives, rare, read_table

_DEEPEST = 20
_AIMS = ("direction", "minimize", "maximize")
_SOURCES = ("alternatives", "alternative", "alternatives_file", "axis")
_READING = ("decimal", "encoding", "delimiter", "header_row", "sheet")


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
    except RecursionError:
        raise ValueError(f"{path} has lists or tables that are nested too deeply to read") from None
    _require_shallow(keys, path)
    known = {parameter.name: parameter for parameter in context.find_root().command.commands["run"].params}  # type: ignore[attr-defined]
    config: dict[str, Any] = {"folder": str(path.parent)} if "command" in keys and "command" not in flags else {}
    for key, value in keys.items():
        name = {"axes": "axis"}.get(key, key.replace("-", "_"))
        if name not in known or name in ("config", "as_json", "dry_run"):
            raise ValueError(f"{path} has the unknown key {key!r}. The keys are the flags of `rs-solvers run --help`")
        if name == "axis" and isinstance(value, dict):
            config[name] = tuple(value.items())
            continue
        if name == "alternatives" and isinstance(value, list):
            name = "alternative"
        elif name in ("alternatives_file", "store"):
            value = os.path.join(path.parent, str(value))
        elif name in ("template", "input", "earlier"):
            value = [os.path.join(path.parent, str(each)) for each in (value if isinstance(value, list) else [value])]
        elif name in ("minimize", "maximize", "subject_to") and isinstance(value, str):
            value = [value]
        if name in ("delta", "minimize", "maximize") and isinstance(value, dict):
            config[name] = value
        elif name == "start":
            config[name] = _starts(value, path)
        elif name == "on_failure" and isinstance(value, dict):
            config[name] = ",".join(f"{output}={x}" for output, x in value.items())
        elif name == "command" or known[name].multiple:
            if not isinstance(value, list) or any(isinstance(item, dict | list) for item in value):
                raise ValueError(f'{path}: {key} must be a list, such as ["./simulate", "{{seed}}"] or ["A", "B"]')
            config[name] = tuple(map(str, value))
        else:
            config[name] = known[name].type.convert(_joined(value), known[name], context)
    if any(name in flags for name in _SOURCES):
        config = {name: value for name, value in config.items() if name not in _SOURCES}
    if any(name in flags for name in _AIMS):
        config = {name: value for name, value in config.items() if name not in _AIMS}
    return {**config, **flags}


def _require_shallow(keys: dict[str, Any], path: Path) -> None:
    """Dotted keys can nest tables more deeply than Python can print them."""
    level: list[Any] = [keys]
    for _ in range(_DEEPEST):
        level = [each for each in level if isinstance(each, dict | list)]
        level = [inner for each in level for inner in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise ValueError(f"{path} has lists or tables that are nested too deeply to read")


def _joined(value: Any) -> str:
    return ",".join(map(_joined, value)) if isinstance(value, list) else str(value)


def _starts(value: Any, path: Path) -> tuple[str, ...] | list[str]:
    """A text for each start. A flat list stays a list, since on a lattice it may be the values of one point."""
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, dict) for item in items):
        raise ValueError(f'{path}: start must be a point or a list of them, such as [[30, 60], [40, 70]] or ["A", "B"]')
    texts = list(map(_joined, items))
    return tuple(texts) if any(isinstance(item, list) for item in items) else texts


def _start_points(texts: tuple[str, ...] | list[str], lattice: Any) -> list[Any]:
    """One point, or a list of several."""
    columns = len(lattice.geometry.low)
    is_one_point = isinstance(texts, list) and columns > 1 and not all("," in text for text in texts)
    is_one_point |= columns > len(lattice.axes) and ",".join(texts).count(",") < columns
    points = [axes.point(text, lattice, "--start") for text in ([",".join(texts)] if is_one_point else texts)]
    return points[0] if len(points) == 1 else points


def earlier_sources(flags: dict[str, Any]) -> list[Any]:
    """Paths, but tables are opened here if flags say how to read them."""
    from rs_solvers.tables.databases import is_database

    if flags.keys().isdisjoint(_READING):
        return list(flags["earlier"])
    return [
        read_table(path, flags) if os.path.isfile(path) and not is_database(path) else path for path in flags["earlier"]
    ]


def define(flags: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    import rs_solvers as rs

    options: dict[str, Any] = {
        name: flags[name]
        for name in ("direction", "budget", "delta", "alpha", "cost", "solver", "seed", "baseline")
        if name in flags
    }
    options |= {name: objectives(flags[name]) for name in ("minimize", "maximize") if name in flags}
    if "subject_to" in flags:
        options["subject_to"] = list(flags["subject_to"])
    if not {"direction", "minimize", "maximize"} & set(options):
        raise ValueError(
            "pass --direction minimize or --direction maximize, or name an output with --minimize or --maximize"
        )
    if not {"budget", "delta", "cost", "time_limit"} & set(flags):
        raise ValueError("say when to stop: pass --budget, --delta or --cost, or to `run`, --time-limit")
    if sum(name in flags for name in _SOURCES) != 1:
        raise ValueError(
            "give the alternatives in one way: --alternatives, --alternative, --alternatives-file or --axis"
        )
    if "axis" not in flags and "where" in flags:
        raise ValueError("--where is for a lattice, given by --axis")
    if "earlier" in flags:
        options["earlier"] = earlier_sources(flags)
    options |= {"bounds": axes.numbers(flags["bounds"], "--bounds")} if "bounds" in flags else {}
    if "rare" in flags:
        options["rare"] = rare(flags["rare"])
    options |= {"target": rs.Top(flags["top"])} if "top" in flags else {}
    options |= {"crn": False} if flags.get("independent") else {}
    if "axis" in flags:
        named = list(map(axes.axis, flags["axis"]))
        _require_distinct([name for name, _ in named], "axis")
        lattice = rs.Lattice(dict(named), where=flags.get("where"))
        if "baseline" in flags:
            options["baseline"] = axes.point(flags["baseline"], lattice, "--baseline")
        if flags.get("start"):
            options["start"] = _start_points(flags["start"], lattice)
        return lattice, options
    if flags.get("start"):
        options["start"] = list(flags["start"])
    if "alternatives_file" in flags:
        alternatives, options["labels"] = _from_table(read_table(flags["alternatives_file"], flags, numeric=False))
        return alternatives, options
    names = list(flags.get("alternative") or [name.strip() for name in flags["alternatives"].split(",")])
    _require_distinct(names, "alternative")
    return names, options


def _require_distinct(names: list[str], what: str) -> None:
    keep_verbatim(names)
    seen = {""}
    for name in names:
        if name in seen:
            got = f"{name!r} twice" if name else repr(name)
            raise ValueError(f"each {what} needs a name of its own; got {got}")
        seen.add(name)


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
