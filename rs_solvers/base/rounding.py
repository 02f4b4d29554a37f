"""Arithmetic in which 0.1 + 0.2 is 0.3.

Most decimals have no exact float. Each value therefore carries a bound on its rounding error, and two values that
differ by no more than their bounds are equal. Whole numbers are exact. NaN is a value that is unknown, as NULL is in
SQL: a comparison with it is unknown too, and `and` and `or` follow Kleene's logic.
"""

import ast
import math
import operator
from collections.abc import Callable, Iterable

Rounded = tuple[float, float]  # a value, and how far rounding may have moved it

UNKNOWN: Rounded = math.nan, 0.0
_ROUNDING = 2.0**-44  # relative. It leaves room for an axis that was built by repeated addition
_EXACT_UP_TO = 2.0**53


def rounded(value: float, error: float = 0.0) -> Rounded:
    """With the error of its own last digits added."""
    is_exact = math.isinf(value) or (value.is_integer() and abs(value) <= _EXACT_UP_TO)
    return value, error if is_exact else error + _ROUNDING * abs(value)


def unrounded(value: float, error: float = 0.0) -> Rounded:
    return value, error


def _quotient(a: Rounded, b: Rounded) -> Rounded:
    value = a[0] / b[0]
    return value, (a[1] + abs(value) * b[1]) / abs(b[0])


def _floor_quotient(a: Rounded, b: Rounded) -> Rounded:
    value, error = _quotient(a, b)
    if error and not math.isnan(value) and abs(value - round(value)) <= error:
        return float(round(value)), 0.0
    return a[0] // b[0], 0.0


def _remainder(a: Rounded, b: Rounded) -> Rounded:
    times = _floor_quotient(a, b)[0]
    if math.isnan(times):
        return UNKNOWN
    return (a[0] % b[0] if times == a[0] // b[0] else 0.0), a[1] + abs(times) * b[1]


def _power(a: Rounded, b: Rounded) -> Rounded:
    value = math.pow(0.0 if abs(a[0]) <= a[1] else a[0], b[0])
    return value, abs(value) * (abs(b[0] / a[0]) * a[1] + abs(math.log(abs(a[0]))) * b[1]) if a[0] else 0.0


def total(values: list[Rounded]) -> Rounded:
    return math.fsum(value for value, _ in values), sum(error for _, error in values)


def _extreme(pick: Callable[[list[Rounded]], Rounded]) -> Callable[[list[Rounded]], Rounded]:
    return lambda values: UNKNOWN if any(math.isnan(value) for value, _ in values) else pick(values)


def truth(a: Rounded) -> Rounded:
    return UNKNOWN if math.isnan(a[0]) else (float(abs(a[0]) > a[1]), 0.0)


def compared(compare: Callable[[float, float], bool], a: Rounded, b: Rounded) -> Rounded:
    if math.isnan(a[0]) or math.isnan(b[0]):
        return UNKNOWN
    are_equal = abs(a[0] - b[0]) <= a[1] + b[1] < math.inf
    return float(compare(a[0], a[0] if are_equal else b[0])), 0.0


def first_to_settle(values: Iterable[Rounded], settling: bool) -> Rounded:
    """`or` where true is `settling`, and `and` where false is. Later values are not computed."""
    is_unknown = False
    for value in values:
        if math.isnan(value[0]):
            is_unknown = True
        elif (abs(value[0]) > value[1]) == settling:
            return value
    return UNKNOWN if is_unknown else value


ARITHMETIC: dict[type, Callable[[Rounded, Rounded], Rounded]] = {
    ast.Add: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ast.Sub: lambda a, b: (a[0] - b[0], a[1] + b[1]),
    ast.Mult: lambda a, b: (a[0] * b[0], abs(a[0]) * b[1] + abs(b[0]) * a[1]),
    ast.Div: _quotient,
    ast.FloorDiv: _floor_quotient,
    ast.Mod: _remainder,
    ast.Pow: _power,
}
COMPARISONS: dict[type, Callable[[float, float], bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
UNARY: dict[type, Callable[[Rounded], Rounded]] = {
    ast.USub: lambda a: (-a[0], a[1]),
    ast.UAdd: lambda a: a,
    ast.Not: lambda a: (1 - truth(a)[0], 0.0),
}
REDUCTIONS: dict[str, Callable[[list[Rounded]], Rounded]] = {"sum": total, "min": _extreme(min), "max": _extreme(max)}
