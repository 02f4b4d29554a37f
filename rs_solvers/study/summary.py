"""A result as JSON, which lets a study be reported without rebuilding its solver."""

import dataclasses
from collections.abc import Callable
from typing import Any

from rs_solvers.engine.baseline import Gain
from rs_solvers.lattice import Lattice
from rs_solvers.result import Failure, Result
from rs_solvers.study.codec import decode, encode

_OF_ALTERNATIVES = ("alternatives", "history", "failures", "retries", "lattice")


def describe(result: Result, keys: list[Any]) -> dict[str, Any]:
    """`keys` stand for the result's alternatives."""
    positions = {id(alternative): position for position, alternative in enumerate(result.alternatives)}
    plain = {f.name: getattr(result, f.name) for f in dataclasses.fields(result) if f.name not in _OF_ALTERNATIVES}
    return {
        "fields": {name: encode(value) for name, value in plain.items()},
        "alternatives": keys,
        "history": [[runs, positions[id(best)]] for runs, best in result.history],
        "failures": [[positions[id(failure.alternative)], *failure[1:]] for failure in result.failures],
        "retries": [[positions[id(failure.alternative)], *failure[1:]] for failure in result.retries],
    }


def restore(described: dict[str, Any], alternative: Callable[[Any], Any], lattice: Lattice | None) -> Result:
    items = tuple(map(alternative, described["alternatives"]))
    fields = {name: decode(value) for name, value in described["fields"].items()}
    fields["gain"] = Gain(*fields["gain"]) if fields.get("gain") else None
    if fields["finalist_indices"] is None and fields["promise"] == "guarantee" and len(fields["order"]) < len(items):
        fields["finalist_indices"] = fields["order"]  # formats 1 and 2 do not qualify a guarantee after an exclusion
    return Result(
        alternatives=items,
        lattice=lattice,
        history=tuple((runs, items[position]) for runs, position in described["history"]),
        failures=tuple(Failure(items[position], *rest) for position, *rest in described["failures"]),
        retries=tuple(Failure(items[position], *rest) for position, *rest in described.get("retries", ())),
        **fields,
    )
