"""A lattice's `where` as text. It is arithmetic on the axes and nothing else, so a file may hold it.

Most decimals have no exact float, so 0.1 + 0.2 is not 0.3. Each value therefore carries a bound on its rounding error,
and two values that differ by no more than their bounds are equal. Whole numbers are exact.
"""

import ast
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

Rounded = tuple[float, float]  # a value, and how far rounding may have moved it
Term = Callable[[Sequence[Rounded]], Rounded]

_ROUNDING = 2.0**-44  # relative. It leaves room for an axis that was built by repeated addition
_EXACT_UP_TO = 2.0**53


def _quotient(a: Rounded, b: Rounded) -> Rounded:
    value = a[0] / b[0]
    return value, (a[1] + abs(value) * b[1]) / abs(b[0])


def _floor_quotient(a: Rounded, b: Rounded) -> Rounded:
    value, error = _quotient(a, b)
    return (float(round(value)) if error and abs(value - round(value)) <= error else a[0] // b[0]), 0.0


def _remainder(a: Rounded, b: Rounded) -> Rounded:
    times = _floor_quotient(a, b)[0]
    return (a[0] % b[0] if times == a[0] // b[0] else 0.0), a[1] + abs(times) * b[1]


def _power(a: Rounded, b: Rounded) -> Rounded:
    value = math.pow(a[0] if abs(a[0]) > a[1] else 0.0, b[0])
    return value, abs(value) * (abs(b[0] / a[0]) * a[1] + abs(math.log(abs(a[0]))) * b[1]) if a[0] else 0.0


_ARITHMETIC: dict[type, Callable[[Rounded, Rounded], Rounded]] = {
    ast.Add: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ast.Sub: lambda a, b: (a[0] - b[0], a[1] + b[1]),
    ast.Mult: lambda a, b: (a[0] * b[0], abs(a[0]) * b[1] + abs(b[0]) * a[1]),
    ast.Div: _quotient,
    ast.FloorDiv: _floor_quotient,
    ast.Mod: _remainder,
    ast.Pow: _power,
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_UNARY: dict[type, Callable[[Rounded], Rounded]] = {
    ast.USub: lambda a: (-a[0], a[1]),
    ast.UAdd: lambda a: a,
    ast.Not: lambda a: (float(abs(a[0]) <= a[1]), 0.0),
}
_FUNCTIONS: dict[str, Callable[..., Rounded]] = {"abs": lambda a: (abs(a[0]), a[1]), "min": min, "max": max}


class Condition:
    """With `decimal=False` floats are compared as they are, which is what some stored studies mean.

    >>> Condition("a + b == 0.3 and a < b", ["a", "b"])((0.1, 0.2))
    True
    """

    def __init__(self, text: str, names: Sequence[str], decimal: bool = True) -> None:
        self.text, self._names, self.decimal = text, tuple(names), decimal
        try:
            tree = ast.parse(text.strip(), mode="eval").body
            self._term = self._compiled(tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError) as error:
            raise ValueError(
                f"where={text!r} cannot be read ({error}). An example is 's <= S and s + S < 100'"
            ) from None
        if not isinstance(tree, ast.Compare | ast.BoolOp | ast.UnaryOp):
            raise ValueError(f"where={text!r} must be a comparison, such as 's <= S'")

    def __call__(self, point: Sequence[Any]) -> bool:
        try:
            value, error = self._term([self._rounded(float(value)) for value in point])
        except (ArithmeticError, ValueError):  # a point at which it has no value is ruled out
            return False
        return abs(value) > error

    def __reduce__(self) -> tuple[Any, ...]:
        return Condition, (self.text, self._names, self.decimal)

    def _rounded(self, value: float, error: float = 0.0) -> Rounded:
        exact = not self.decimal or math.isinf(value) or (value.is_integer() and abs(value) <= _EXACT_UP_TO)
        return value, error if exact else error + _ROUNDING * abs(value)

    def _compiled(self, node: ast.AST) -> Term:
        match node:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                constant = self._rounded(float(number))
                return lambda _: constant
            case ast.Name(name) if name in self._names:
                return operator.itemgetter(self._names.index(name))
            case ast.Name(name) | ast.Call(ast.Name(name)) if name not in _FUNCTIONS:
                raise ValueError(f"where={self.text!r} names {name!r}, but the axes are {', '.join(self._names)}")
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                combine, a, b = _ARITHMETIC[type(op)], self._compiled(left), self._compiled(right)
                return lambda values: self._rounded(*combine(a(values), b(values)))
            case ast.UnaryOp(op, operand) if type(op) in _UNARY:
                change, a = _UNARY[type(op)], self._compiled(operand)
                return lambda values: change(a(values))
            case ast.Call(ast.Name(name), arguments, []) if arguments and (len(arguments) == 1) == (name == "abs"):
                function, terms = _FUNCTIONS[name], list(map(self._compiled, arguments))
                return lambda values: function(*[term(values) for term in terms])
            case ast.BoolOp(op, operands):
                return _first_to_settle(list(map(self._compiled, operands)), isinstance(op, ast.Or))
            case ast.Compare(first, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                terms = list(map(self._compiled, [first, *others]))
                links = [_comparison(_COMPARISONS[type(op)], a, b) for op, a, b in zip(ops, terms, terms[1:])]
                return links[0] if len(links) == 1 else _first_to_settle(links, False)
        raise ValueError(
            f"where={self.text!r} may hold only numbers, axes, arithmetic, comparisons, "
            "and, or, not, abs(x), min(x, y) and max(x, y)"
        )


def _comparison(compare: Callable[[float, float], bool], left: Term, right: Term) -> Term:
    def term(values: Sequence[Rounded]) -> Rounded:
        (a, a_error), (b, b_error) = left(values), right(values)
        return float(compare(a, a if abs(a - b) <= a_error + b_error < math.inf else b)), 0.0

    return term


def _first_to_settle(terms: list[Term], truth: bool) -> Term:
    """`or` where `truth` is true, and `and` where it is false. Later terms are not computed."""

    def term(values: Sequence[Rounded]) -> Rounded:
        for each in terms:
            value = each(values)
            if (abs(value[0]) > value[1]) == truth:
                break
        return value

    return term
