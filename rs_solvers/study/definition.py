"""What a stored study is about, and whether a new call means the same study."""

import itertools
import json
import math
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from rs_solvers.base.expressions import Condition
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.sampler import Sampler
from rs_solvers.lattice import Choice, Lattice, Point, as_given, lengths_of
from rs_solvers.study.codec import decode, encode
from rs_solvers.variables.kind import Kind

_PROBES = 200
_SHOWN = 50  # characters in each part of a long value


def key_of(lattice: Lattice, point: Point) -> list[Any]:
    """A point as JSON. A value that JSON cannot hold is known by its place on its axis."""
    geometry = lattice.geometry
    if geometry.ordered.all() and not lengths_of(point):
        return list(point)
    keys = (kind.mapped(value, _key_of_value) for kind, value in zip(geometry.kinds, point))
    return [list(key) if isinstance(key, tuple) else key for key in keys]


def _key_of_value(kind: Kind, value: Any) -> Any:
    if isinstance(kind.axis, Choice) and not _is_json(value):
        return {"at": int(cast(list[float], kind.coordinates(value))[0])}
    return value


def _is_json(value: Any) -> bool:
    return value is None or type(value) in (str, bool, int) or (type(value) is float and math.isfinite(value))


def point_of(lattice: Lattice, key: list[Any]) -> Point:
    geometry = lattice.geometry
    return geometry.point_class(kind.mapped(x, _value_of_key) for kind, x in zip(geometry.kinds, key))


def _value_of_key(kind: Kind, key: Any) -> Any:
    return kind.axis[key["at"]] if isinstance(key, dict) else key


def describe(alternatives: Any) -> dict[str, Any]:
    """A list's items, or a lattice's axes. A `where` is code, so it is known by its answers at some points."""
    if not isinstance(alternatives, Lattice):
        return {"items": encode(Space(alternatives).items)}
    described: dict[str, Any] = {"axes": encode(alternatives.axes)}
    if isinstance(alternatives.where, Condition):
        described |= {"condition": alternatives.where.text, "decimal": alternatives.where.decimal}
    if alternatives.where is not None:
        box = Lattice(as_given(alternatives.axes))
        points = (
            list(box)
            if box.size <= 10 * _PROBES
            else map(box.geometry.point, Sampler(box, None, np.random.default_rng(0)).design(_PROBES))
        )
        described["where"] = [[key_of(box, point), alternatives.geometry.allows(point)] for point in points]
    return described


def restore(described: dict[str, Any]) -> tuple[Any, bool]:
    """The alternatives, and whether new runs can be chosen among them."""
    if "items" in described:
        return decode(described["items"]), True
    lattice = Lattice(as_given(decode(described["axes"])), where=described.get("condition"))
    return as_stored(described, lattice), "where" not in described or "condition" in described


def as_stored(described: dict[str, Any], alternatives: Any) -> Any:
    """A study keeps the points that it began with, also if its text `where` then compared floats as they are."""
    where = getattr(alternatives, "where", None)
    if isinstance(where, Condition) and "condition" in described and not described.get("decimal"):
        return Lattice(as_given(alternatives.axes), where=Condition(where.text, list(alternatives.axes), decimal=False))
    return alternatives


def caveats(described: dict[str, Any]) -> list[str]:
    """What a result must say if the study's points are not those that its `where` means."""
    if "condition" not in described or described.get("decimal"):
        return []
    condition = Condition(described["condition"], list(decode(described["axes"])))
    return [
        f"This study's `where` was computed with rounding errors, and wrongly {'allows' if allowed else 'rules out'} "
        f"some points, such as {tuple(values)}. Start a new study file to search the right ones."
        for values, allowed in described["where"]
        if condition(values) != allowed
    ][:1]


def difference(described: dict[str, Any], alternatives: Any, asked: Iterable[Any]) -> str | None:
    """The first way in which `alternatives` are not the described ones, of which those in `asked` were run."""
    if ("axes" in described) != isinstance(alternatives, Lattice):
        return "it is on a lattice, not a list" if "axes" in described else "it is on a list, not a lattice"
    if isinstance(alternatives, Lattice):
        return _lattice_difference(described, alternatives, asked)
    old, new = described["items"], describe(alternatives)["items"]
    if len(old) != len(new):
        return f"it has {len(old)} alternatives, not {len(new)}"
    for position, (a, b) in enumerate(zip(old, new)):
        if a != b and _canonical(a) != _canonical(b):
            return f"its alternative {position} is {_contrast(repr(decode(a)), repr(decode(b)))}"
    return None


def _contrast(old: str, new: str) -> str:
    """Both texts, of which long ones keep their beginning and the place where they part."""
    parting, shown = next((at for at, (a, b) in enumerate(zip(old, new)) if a != b), min(len(old), len(new))), []
    for text in (old, new):
        rest = text[parting : parting + _SHOWN] + ("..." if len(text) > parting + _SHOWN else "")
        same = text[:parting] if parting < 2 * _SHOWN else f"{text[:_SHOWN]}...{text[parting - _SHOWN : parting]}"
        shown.append(same + rest)
    return ", not ".join(shown)


def _canonical(data: Any) -> Any:
    """The order of a mapping's keys does not matter."""
    if isinstance(data, dict):
        return {
            k: sorted(map(_canonical, v), key=json.dumps) if k == "dict" else _canonical(v) for k, v in data.items()
        }
    return list(map(_canonical, data)) if isinstance(data, list) else data


def _lattice_difference(described: dict[str, Any], lattice: Lattice, asked: Iterable[Any]) -> str | None:
    stored = Lattice(as_given(decode(described["axes"]))).axes
    for old, new in itertools.zip_longest(stored.items(), lattice.axes.items()):
        if old != new and _canonical(encode(old)) != _canonical(encode(new)):
            texts = ["missing" if axis is None else f"{axis[0]}={axis[1]!r}" for axis in (old, new)]
            return f"among its alternatives' axes is {_contrast(*texts)}"
    if ("where" in described) != (lattice.where is not None):
        return f"its alternatives have {'a' if 'where' in described else 'no'} `where`"
    if (
        isinstance(lattice.where, Condition)
        and "condition" in described
        and lattice.where.text.replace(" ", "") != described["condition"].replace(" ", "")
    ):
        return f"its alternatives' `where` is {described['condition']!r}, not {lattice.where.text!r}"
    for key, allowed in [*described["where"], *((key, True) for key in asked)] if "where" in described else ():
        if lattice.geometry.allows(point := point_of(lattice, key)) != allowed:
            return f"its alternatives' `where` {'allows' if allowed else 'rules out'} {point}"
    return None
