"""The language of a text `where`, of objectives and of constraints. It is only arithmetic, so a file may hold it.

Most decimals have no exact float, so 0.1 + 0.2 is not 0.3. Each value therefore carries a bound on its rounding error,
and two values that differ by no more than their bounds are equal. Whole numbers are exact.
"""

import ast
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Container, Mapping, Sequence
from numbers import Real
from typing import Any

from rs_solvers.base.checks import OptionError

Rounded = tuple[float, float]  # a value, and how far rounding may have moved it
Term = Callable[[Sequence[Rounded]], Rounded]

_ROUNDING = 2.0**-44  # relative. It leaves room for an axis that was built by repeated addition
_EXACT_UP_TO = 2.0**53
_WORDS = r"""`([^`]+)`|(?<![\w.])[^\W\d]\w*(?:\.[^\W\d]\w*)*|('[^']*'|"[^"]*")"""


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


class Expression:
    """Arithmetic on `names`, which are in order of first use. A name with spaces or signs stands in backticks.

    `option` is what errors call it. With `decimal=False` floats are compared as they are, as some stored studies mean.

    >>> Expression("2 * `mean wait` + prob(lost > 3)", "minimize").value([1.5, 4.0])
    4.0
    """

    def __init__(self, text: Any, option: str, decimal: bool = True) -> None:
        if not isinstance(text, str):
            raise OptionError(f"{option} must be text, such as 'cost' or 'wages + 2 * wait'; got {text!r}")
        self.text, self._option, self.decimal = text.strip(), option, decimal
        self.names: list[str] = []
        self.numeric: set[str] = set()  # the names that must be numbers
        self.matched: list[tuple[str, Any]] = []  # each name that is compared with text, None or a boolean, and that
        self._quoted: dict[str, str] = {}
        try:
            self._tree = tree = ast.parse(re.sub(_WORDS, self._alias, self.text), mode="eval").body
            self._term = self._compiled(tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError) as error:
            raise OptionError(
                f"{option}={text!r} cannot be read ({getattr(error, 'msg', error)}). Examples are 's + S < 100' and "
                "'wages + 2 * `mean wait`', with backticks around a name that has spaces or signs"
            ) from None
        self.is_condition = isinstance(tree, ast.Compare | ast.BoolOp) or isinstance(getattr(tree, "op", None), ast.Not)
        self.is_share = isinstance(tree, ast.Call) and getattr(tree.func, "id", None) == "prob"
        self.is_name = isinstance(tree, ast.Name)
        self.name = self.names[0] if self.is_name else self.text

    def _alias(self, match: re.Match[str]) -> str:
        """Python would refuse a name in backticks, split one with dots, and rewrite one such as µ."""
        if match[2] or (match[0].isidentifier() and unicodedata.normalize("NFKC", match[0]) == match[0]):
            return match[0]
        self._quoted[alias := f"__name{len(self._quoted)}__"] = match[1] or match[0]
        return alias

    def value(self, inputs: Sequence[Any]) -> float:
        """For a value of each of `names`. A condition gives 1 or 0, and one that has no value gives NaN."""
        if self.is_name:
            return inputs[0]
        try:
            value, error = self._term(
                [self._rounded(value) if type(value) is float else (value, 0.0) for value in inputs]
            )
        except (ArithmeticError, ValueError):
            return math.nan
        return float(abs(value) > error) if self.is_condition else value

    def is_linear(self, names: Container[str]) -> bool:
        """Whether it is a constant plus multiples of these names, so that its mean follows from theirs."""

        def degree(node: ast.AST) -> float:
            parts = [degree(child) for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
            match node:
                case ast.Name(written):
                    return self._quoted.get(written, written) in names
                case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                    return max(parts)
                case ast.BinOp(op=ast.Mult()):
                    return sum(parts)
                case ast.BinOp(op=ast.Div()) if not parts[1]:
                    return parts[0]
            return math.inf if any(parts) else 0

        return degree(self._tree) <= 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self._option, self.decimal)

    def _rounded(self, value: float, error: float = 0.0) -> Rounded:
        exact = not self.decimal or math.isinf(value) or (value.is_integer() and abs(value) <= _EXACT_UP_TO)
        return value, error if exact else error + _ROUNDING * abs(value)

    def _place(self, written: str) -> int:
        if (name := self._quoted.get(written, written)) not in self.names:
            self.names.append(name)
        return self.names.index(name)

    def _among(self, written: str, others: list[ast.expr], *, wanted: bool) -> Term:
        """Whether a name has one of some values. A function or a class answers to its name."""
        place, words = self._place(written), [ast.literal_eval(other) for other in others if _is_word(other)]
        self.matched += [(self.names[place], word) for word in words]
        numbers = [self._compiled(other) for other in others if not _is_word(other)]
        equals = [_comparison(operator.eq, operator.itemgetter(place), number) for number in numbers]

        def term(values: Sequence[Rounded]) -> Rounded:
            value = values[place][0]
            found = any(_answers_to(value, word) for word in words)
            return float((found or (type(value) is float and any(each(values)[0] for each in equals))) == wanted), 0.0

        return term

    def _compiled(self, node: ast.AST) -> Term:
        match node:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                constant = self._rounded(float(number))
                return lambda _: constant
            case ast.Name(written):
                place = self._place(written)
                self.numeric.add(self.names[place])
                return operator.itemgetter(place)
            case ast.Compare(ast.Name(written), [ast.Eq() | ast.NotEq() as op], [other]) if _is_word(other):
                return self._among(written, [other], wanted=isinstance(op, ast.Eq))
            case ast.Compare(other, [ast.Eq() | ast.NotEq() as op], [ast.Name(written)]) if _is_word(other):
                return self._among(written, [other], wanted=isinstance(op, ast.Eq))
            case ast.Compare(ast.Name(written), [ast.In() | ast.NotIn() as op], [ast.List(others) | ast.Tuple(others)]):
                return self._among(written, others, wanted=isinstance(op, ast.In))
            case ast.Call(ast.Name("prob"), [ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) as condition], []):
                return _comparison(operator.ne, self._compiled(condition), lambda _: (0.0, 0.0))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                combine, a, b = _ARITHMETIC[type(op)], self._compiled(left), self._compiled(right)
                return lambda values: self._rounded(*combine(a(values), b(values)))
            case ast.UnaryOp(op, operand) if type(op) in _UNARY:
                change, a = _UNARY[type(op)], self._compiled(operand)
                return lambda values: change(a(values))
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS and min(len(arguments), 2) == 2 - (
                name == "abs"
            ):
                function, terms = _FUNCTIONS[name], list(map(self._compiled, arguments))
                return lambda values: function(*[term(values) for term in terms])
            case ast.BoolOp(op, operands):
                return _first_to_settle(list(map(self._compiled, operands)), isinstance(op, ast.Or))
            case ast.Compare(first, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                terms = list(map(self._compiled, [first, *others]))
                links = [_comparison(_COMPARISONS[type(op)], a, b) for op, a, b in zip(ops, terms, terms[1:])]
                return links[0] if len(links) == 1 else _first_to_settle(links, False)
        raise OptionError(
            f"{self._option}={self.text!r} may hold only numbers, names, arithmetic, comparisons, and, or, not, "
            "abs(x), min(x, y), max(x, y), prob(x > y), x == 'text' and x in ['a', 'b']. "
            "Put backticks around a name that has spaces or signs"
            + ". The mean is what counts, so write x for mean(x), and limit a percentile as prob(x > 45) <= 0.1"
            * bool(re.search(r"(mean|avg|average|median|percentile|quantile)\(", self.text))
        )


class Condition:
    """A lattice's `where`, over the axes `names`, of which `choices` are the unordered ones.

    A point at which it has no value is ruled out.

    >>> Condition("a + b == 0.3 and a < b", ["a", "b"])((0.1, 0.2))
    True
    """

    def __init__(
        self, text: str, names: Sequence[str], decimal: bool = True, choices: Mapping[str, Sequence[Any]] | None = None
    ) -> None:
        self.text, self._names, self.decimal = text, tuple(names), decimal
        self._expression = Expression(text, "where", decimal)
        for name in (name for name in self._expression.names if name not in names):
            raise ValueError(
                f"where={text!r} names {name!r}, but the axes are {', '.join(names)}. "
                "Beside them it may hold only numbers, quoted text and operators"
            )
        if not self._expression.is_condition:
            raise ValueError(f"where={text!r} must be a comparison, such as 's <= S'")
        for name, word in self._expression.matched if choices is not None else ():
            if not any(_answers_to(value, word) for value in (choices or {}).get(name, ())):
                raise ValueError(f"where={text!r} compares {name} with {word!r}, which is not on that axis")
        for name in self._expression.numeric.intersection(choices or ()):
            if not all(isinstance(value, Real) for value in (choices or {})[name]):
                raise ValueError(
                    f"where={text!r} uses {name} as a number, but its values are not all numbers. "
                    f"Compare it with text in quotes, as in {name} == {str((choices or {})[name][0])!r}"
                )
        self._places = [self._names.index(name) for name in self._expression.names]

    def __call__(self, point: Sequence[Any]) -> bool:
        values = (point[place] for place in self._places)
        return self._expression.value([float(x) if isinstance(x, Real) else x for x in values]) == 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Condition, (self.text, self._names, self.decimal)


def _is_word(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str | bool | None)


def _answers_to(value: Any, word: str | bool | None) -> bool:
    if isinstance(word, str):
        return word in (
            value if isinstance(value, str) else None,
            getattr(value, "__name__", None),
            getattr(value, "name", None),
        )
    return value is None if word is None else isinstance(value, Real) and value == word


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
