"""The language of a text `where`, of objectives and of constraints. It is only arithmetic, so a file may hold it."""

import ast
import math
import operator
import re
from collections.abc import Callable, Container, Iterable, Sequence
from numbers import Real
from typing import Any

from rs_solvers.base import rounding, syntax
from rs_solvers.base.checks import OptionError
from rs_solvers.base.lists import split_element
from rs_solvers.base.rounding import Rounded

Term = Callable[[Sequence[Any]], Rounded]  # of the names' values, and last of all the place in the lists among them


class Expression:
    """Arithmetic on `names`, which are in order of first use. A name with spaces or signs stands in backticks.

    `option` is what errors call it. With `decimal=False` floats are compared as they are, as some stored studies mean.

    >>> Expression("2 * `mean wait` + prob(lost > 3)", "minimize").value([1.5, 4.0])
    4.0
    >>> Expression("sum([3, 2] * staff)", "minimize").value([[1.0, 4.0]])
    11.0
    """

    def __init__(self, text: Any, option: str, decimal: bool = True) -> None:
        if not isinstance(text, str):
            raise OptionError(f"{option} must be text, such as 'cost' or 'wages + 2 * wait'; got {text!r}")
        self.text = text.strip()
        self.decimal = decimal
        self.names: list[str] = []
        self.numeric: set[str] = set()  # the names that must be numbers, or lists of them
        self.matched: list[tuple[str, Any]] = []  # each name that is compared with text, None or a boolean, and that
        self._option = option
        self._rounded = rounding.rounded if decimal else rounding.unrounded
        self._scopes = [_Scope()]
        try:
            self.tree = tree = syntax.parsed(self.text)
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

    def of_tree(self, tree: ast.expr) -> "Expression":
        """Another, such as a part of this one, whose errors name the same option."""
        return Expression(syntax.written(tree), self._option, self.decimal)

    def length(self, inputs: Sequence[Any]) -> int | None:
        """How many numbers it gives for these inputs, if a list among them is not taken whole."""
        return self._scopes[0].length(inputs, self.text)

    def not_one_number(self, where: str = "") -> str:
        """What to tell a user whose expression gave a list."""
        expected = f"expected {self.text!r} to be one number {where}".rstrip()
        return f"{expected}, and not a list. Write sum({self.text}) or so"

    def elements(self, inputs: Sequence[Any]) -> list["Expression"]:
        """One for each of the numbers that it gives for such inputs."""
        return [self] if self.length(inputs) is None else list(map(self.of_tree, self._element_trees(inputs)))

    def _element_trees(self, inputs: Sequence[Any]) -> list[ast.expr]:
        lists = {name for name, value in zip(self.names, inputs) if type(value) is list}
        return [syntax.at_element(self.tree, lists, place) for place in range(self.length(inputs) or 0)]

    def value(self, inputs: Sequence[Any]) -> float:
        """For a value of each of `names`. A condition gives 1 or 0, and one that has no value gives NaN."""
        if self.is_name:
            return inputs[0]
        found = self._computed(inputs)
        if found is None:
            return math.nan
        return rounding.truth(found)[0] if self.is_condition else found[0]

    def holds(self, inputs: Sequence[Any]) -> bool | None:
        """None if that hangs on an input that is None. Where it has no value, as after dividing by 0, it is false."""
        found = self._computed(inputs)
        if found is None:
            return False
        return None if math.isnan(found[0]) else bool(rounding.truth(found)[0])

    def _computed(self, inputs: Sequence[Any]) -> Rounded | None:
        try:
            return self._term([*map(self._input, inputs), 0])
        except LengthError:
            raise
        except (ArithmeticError, ValueError):
            return None

    def _input(self, value: Any) -> Any:
        if type(value) is float:
            return self._rounded(value)
        return list(map(self._input, value)) if type(value) is list else (value, 0.0)

    def is_linear(self, names: Container[str]) -> bool:
        """Whether it is a constant plus multiples of these names, so that its mean follows from theirs."""
        return syntax.degree(self.tree, names) <= 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self._option, self.decimal)

    def _place(self, name: str) -> int:
        if name not in self.names:
            self.names.append(name)
        return self.names.index(name)

    def _element_of(self, name: str) -> Term:
        place = self._place(name)
        self._scopes[-1].places.append(place)
        return lambda values: values[place][values[-1]] if type(values[place]) is list else values[place]

    def _number(self, name: str) -> Term:
        self.numeric.add(name)
        element = self._element_of(name)
        return lambda values: rounding.UNKNOWN if (found := element(values))[0] is None else found

    def _among(self, name: str, others: list[ast.expr], *, wanted: bool) -> Term:
        """Whether a name has one of some values."""
        element = self._element_of(name)
        tests = [self._test_for(name, other) for other in others]
        return lambda values: (float(any(test(element(values), values) for test in tests) == wanted), 0.0)

    def _holding(self, name: str, other: ast.expr, *, wanted: bool) -> Term:
        """Whether a list has some value."""
        place = self._place(name)
        test = self._test_for(name, other)

        def term(values: Sequence[Any]) -> Rounded:
            elements = values[place] if type(values[place]) is list else [values[place]]
            return float(any(test(element, values) for element in elements) == wanted), 0.0

        return term

    def _test_for(self, name: str, other: ast.expr) -> Callable[[Any, Sequence[Any]], bool]:
        """Whether a value of a name is the `other`. A function or a class answers to its name."""
        if _is_word(other):
            word = ast.literal_eval(other)
            self.matched.append((name, word))
            return lambda value, _: answers_to(value[0], word)
        number = self._compiled(other)
        return lambda value, values: (
            type(value[0]) is float and rounding.compared(operator.eq, value, number(values))[0] == 1
        )

    def _reduction(self, function: str, argument: ast.expr) -> Term:
        self._scopes.append(scope := _Scope())
        term = self._compiled(argument)
        self._scopes.pop()
        reduce = rounding.REDUCTIONS[function]

        def reduced(values: Sequence[Any]) -> Rounded:
            length = scope.length(values, self.text)
            inputs = values[:-1]
            return self._rounded(*reduce([term([*inputs, at]) for at in range(1 if length is None else length)]))

        return reduced

    def _compiled(self, node: ast.AST) -> Term:
        match node:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                constant = self._rounded(float(number))
                return lambda _: constant
            case ast.Name(name):
                return self._number(name)
            case ast.List(elements) if elements:
                terms = list(map(self._compiled, elements))
                self._scopes[-1].lengths.append(len(terms))
                return lambda values: terms[values[-1]](values)
            case ast.Compare(ast.Name(name), [ast.Eq() | ast.NotEq() as op], [other]) if _is_word(other):
                return self._among(name, [other], wanted=isinstance(op, ast.Eq))
            case ast.Compare(other, [ast.Eq() | ast.NotEq() as op], [ast.Name(name)]) if _is_word(other):
                return self._among(name, [other], wanted=isinstance(op, ast.Eq))
            case ast.Compare(ast.Name(name), [ast.In() | ast.NotIn() as op], [ast.List(others) | ast.Tuple(others)]):
                return self._among(name, others, wanted=isinstance(op, ast.In))
            case ast.Compare(ast.Constant() as other, [ast.In() | ast.NotIn() as op], [ast.Name(name)]):
                return self._holding(name, other, wanted=isinstance(op, ast.In))
            case ast.Call(ast.Name("prob"), [ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) as condition], []):
                a = self._compiled(condition)
                return lambda values: rounding.truth(a(values))
            case ast.BinOp(left, op, right) if type(op) in rounding.ARITHMETIC:
                combine = rounding.ARITHMETIC[type(op)]
                a = self._compiled(left)
                b = self._compiled(right)
                return lambda values: self._rounded(*combine(a(values), b(values)))
            case ast.UnaryOp(op, operand) if type(op) in rounding.UNARY:
                change = rounding.UNARY[type(op)]
                a = self._compiled(operand)
                return lambda values: change(a(values))
            case ast.Call(ast.Name("abs"), [argument], []):
                a = self._compiled(argument)
                return lambda values: (abs((found := a(values))[0]), found[1])
            case ast.Call(ast.Name(name), [argument], []) if name in rounding.REDUCTIONS:
                return self._reduction(name, argument)
            case ast.Call(ast.Name("min" | "max" as name), [_, _, *_] as arguments, []):
                terms = list(map(self._compiled, arguments))
                return lambda values: rounding.REDUCTIONS[name]([term(values) for term in terms])
            case ast.BoolOp(op, operands):
                terms = list(map(self._compiled, operands))
                return lambda values: rounding.first_to_settle((term(values) for term in terms), isinstance(op, ast.Or))
            case ast.Compare(left, [op], [right]) if type(op) in rounding.COMPARISONS:
                compare = rounding.COMPARISONS[type(op)]
                a = self._compiled(left)
                b = self._compiled(right)
                return lambda values: rounding.compared(compare, a(values), b(values))
            case ast.Compare(_, [_, _, *_] as ops) if all(type(op) in rounding.COMPARISONS for op in ops):
                return self._compiled(ast.BoolOp(ast.And(), syntax.conjuncts(node)))
        message = (
            f"{self._option}={self.text!r} may hold only numbers, names, arithmetic, comparisons, and, or, not, "
            "abs(x), min(x, y), max(x, y), prob(x > y), x == 'text' and x in ['a', 'b'], and for a list x[0], sum(x), "
            "min(x), max(x) and 'a' in x. Put backticks around a name that has spaces or signs"
        )
        if re.search(r"(?i)(mean|avg|average|median|percentile|quantile|var|std|stdev|sd)\(", self.text):
            message += ". An objective or a limit may also hold mean(x), std(x), quantile(x, 0.9) and cvar(x, 0.9)"
        raise OptionError(message)


class LengthError(ValueError):
    """Lists of different lengths were put together element by element."""


class _Scope:
    """What is taken element by element together: the names at some `places`, and written lists of some `lengths`."""

    def __init__(self) -> None:
        self.places: list[int] = []
        self.lengths: list[int] = []

    def length(self, values: Sequence[Any], text: str) -> int | None:
        found = {*self.lengths, *(len(values[place]) for place in self.places if type(values[place]) is list)}
        if len(found) > 1:
            raise LengthError(f"{text!r} puts together lists of {min(found)} and {max(found)} elements")
        return found.pop() if found else None


class Condition:
    """A text that says which points hold, over the variables `names`. On a list it must hold for each element.

    A point at which it has no value is ruled out. One at which it hangs on a variable that is None is not.

    >>> Condition("a + b == 0.3 and a < b", ["a", "b"])((0.1, 0.2))
    True
    """

    def __init__(self, text: str, names: Sequence[str], decimal: bool = True, option: str = "where") -> None:
        self.text = text
        self.decimal = decimal
        self._names = tuple(names)
        self._option = option
        self.expression = Expression(text, option, decimal)
        self._known: dict[str, tuple[int, int | None]] = {}
        self.sources = {name: self.source(name) for name in self.expression.names}
        if not self.expression.is_condition:
            raise ValueError(f"{option}={text!r} must be a comparison, such as 's <= S'")
        self.clauses = list(map(self.expression.of_tree, syntax.conjuncts(self.expression.tree)))
        self._elements: dict[tuple[Expression, int], list[Expression]] = {}

    def source(self, name: str) -> tuple[int, int | None]:
        """The place of a name's variable, and its place in that if it is an element."""
        if name in self._known:
            return self._known[name]
        whole, element = (name, None) if name in self._names else split_element(name)
        if whole not in self._names:
            raise ValueError(
                f"{self._option}={self.text!r} names {name!r}, but the axes are {', '.join(self._names)}. "
                "Beside them it may hold only numbers, quoted text and operators"
            )
        return self._known.setdefault(name, (self._names.index(whole), element))

    def inputs(self, expression: Expression, point: Sequence[Any]) -> list[Any]:
        """For a part of the condition."""
        found = []
        for name in expression.names:
            place, element = self.source(name)
            value = point[place]
            found.append(as_input(value if element is None or value is None else value[element]))
        return found

    def elements(self, clause: Expression, point: Sequence[Any]) -> list[Expression]:
        """A clause on lists as one for each element."""
        inputs = self.inputs(clause, point)
        if (length := clause.length(inputs)) is None:
            return [clause]
        if (clause, length) not in self._elements:
            self._elements[clause, length] = clause.elements(inputs)
        return self._elements[clause, length]

    def holds(self, point: Sequence[Any]) -> bool | None:
        """None if that hangs on a variable that is None."""
        return _all(self.part_holds(clause, point) for clause in self.clauses)

    def part_holds(self, part: Expression, point: Sequence[Any]) -> bool | None:
        inputs = self.inputs(part, point)
        if part.length(inputs) is None:
            return part.holds(inputs)
        return _all(each.holds(self.inputs(each, point)) for each in self.elements(part, point))

    def __call__(self, point: Sequence[Any]) -> bool:
        return self.holds(point) is not False

    def __reduce__(self) -> tuple[Any, ...]:
        return Condition, (self.text, self._names, self.decimal, self._option)


def _all(truths: Iterable[bool | None]) -> bool | None:
    found: bool | None = True
    for truth in truths:
        if truth is False:
            return False
        found = found and truth
    return found


def as_input(value: Any) -> Any:
    """A variable's value as an expression takes it."""
    if type(value) is float:
        return value
    if type(value) is tuple:
        return [float(each) if type(each) is int or isinstance(each, Real) else each for each in value]
    return float(value) if type(value) is int or isinstance(value, Real) else value


def _is_word(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str | bool | None)


def answers_to(value: Any, word: str | bool | None) -> bool:
    if isinstance(word, str):
        return word in (
            value if isinstance(value, str) else None,
            getattr(value, "__name__", None),
            getattr(value, "name", None),
        )
    return value is None if word is None else isinstance(value, Real) and value == word
