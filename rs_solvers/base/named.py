"""Named outputs, in whichever container a simulator gives them."""

import dataclasses
import numbers
import reprlib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

Named = dict[str, Any]  # numbers as floats, lists of them, None, and anything else as text


def fields_of(value: Any) -> Mapping[Any, Any] | None:
    """The fields of a mapping, a named tuple, a lattice's point or a dataclass. None for anything else."""
    if isinstance(value, Mapping):
        return value
    if hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def _columns(value: Any) -> Mapping[Any, Any] | None:
    """As `fields_of`, and also a pandas frame's columns, or the entries of a Series that is labelled by text."""
    if isinstance(value, float | int | np.ndarray | list):
        return None
    if hasattr(value, "to_dict") and hasattr(value, "index"):
        names = value.columns if hasattr(value, "columns") else value.index
        return dict(value.items()) if len(names) and any(isinstance(name, str) for name in names) else None
    return fields_of(value)


def as_named(output: Any) -> Named | None:
    """One run's named outputs as a dict of plain values. None if it has no names."""
    if (found := _columns(output)) is None:
        return None
    if hasattr(output, "columns") and len(output) != 1:
        return {str(name): f"a column of {len(output)} rows" for name in found}
    return {str(name): value if type(value) is float else _plain(value) for name, value in found.items()}


def _plain(value: Any) -> Any:
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    if _is_number(value):
        return float(value)
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1:
        elements = value.tolist() if hasattr(value, "tolist") else value
        if all(type(each) is float or _is_number(each) for each in elements):
            return list(map(float, elements))
    return None if value is None else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_) and not (isinstance(value, int) and abs(value) > 1e300)


def named_cells(outputs: Any, shape: tuple[int, int]) -> list[Any] | None:
    """A plan's outputs, one for each run in the order of its rows. None if no run has named outputs.

    They come as a rectangle of runs, or by name, as a rectangle for each.
    """
    columns = _columns(outputs)
    if columns is not None and not (hasattr(outputs, "columns") and outputs.shape == shape and shape[1] > 1):
        flat = hasattr(outputs, "columns") and len(outputs) == shape[0] * shape[1]
        parts = [list(part) if flat else _cells(part, shape, repr(name)) for name, part in columns.items()]
        return [dict(zip(columns, values)) for values in zip(*parts)] if parts else [{}] * (shape[0] * shape[1])
    if not isinstance(outputs, list | tuple) and getattr(getattr(outputs, "dtype", None), "kind", None) != "O":
        return None
    rows = [row if _is_row(row) else [row] for row in (outputs if _is_row(outputs) else [])]
    return (
        _cells(outputs, shape, "outputs")
        if any(type(cell) is not float and _columns(cell) is not None for row in rows for cell in row)
        else None
    )


def named_runs(outputs: Any) -> list[Any] | None:
    """As `named_cells`, for any number of runs of one alternative."""
    columns = _columns(outputs)
    first: Any = outputs if columns is None else next(iter(columns.values()), None)
    n = len(first) if _is_row(first) else 1
    return named_cells(outputs, (n, 1)) if n else None


def _is_row(value: Any) -> bool:
    return (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0) and _columns(value) is None


def _cells(part: Any, shape: tuple[int, int], name: str) -> list[Any]:
    rows = [list(row) if _is_row(row) else [row] for row in (part if _is_row(part) else [part])]
    lengths = {len(row) for row in rows}
    flat = 1 in shape and lengths == {1} and len(rows) == shape[0] * shape[1]
    if not flat and (len(rows), lengths) != (shape[0], {shape[1]}):
        raise ValueError(
            f"expected {name} of shape {shape}, a row for each alternative and a column for each seed; "
            f"got {reprlib.repr(part)}"
        )
    return [cell for row in rows for cell in row]
