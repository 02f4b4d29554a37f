"""The linear part of a text `where`, so that points can be drawn and moved within it, and not merely tested.

It may differ between categories: of "rule == 'a' or p == 0", all that is left for another rule is "p == 0".
"""

import ast
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from rs_solvers.base import Floats, syntax
from rs_solvers.base.expressions import Condition, Expression
from rs_solvers.variables.kind import Columns, Kind
from rs_solvers.variables.polytope import Polytope

_SIGNS = {ast.Eq: 1, ast.LtE: 1, ast.Lt: 1, ast.GtE: -1, ast.Gt: -1}
_MARGIN = 1e-9  # by which a strict inequality must hold, against the size of its terms
_MOST_REMEMBERED = 2000


class LinearPart:
    """`slices` has each variable's columns. It `is_fixed` if all points have the same polytope."""

    def __init__(self, where: Condition, kinds: Sequence[Kind], slices: Sequence[slice], columns: Columns) -> None:
        self._where = where
        self._kinds = kinds
        self._slices = slices
        self._columns = columns
        self._clauses = [clause for clause in where.clauses if any(map(self._is_even, self._places(clause)))]
        named = sorted({place for clause in self._clauses for place in self._places(clause)})
        self._deciding = [place for place in named if not kinds[place].columns[0].ordered]
        self._optional = [place for place in named if kinds[place].condition is not None]
        self.is_fixed = not (self._deciding or self._optional)
        self._known: dict[Hashable, Polytope | None] = {}

    def _places(self, expression: Expression) -> list[int]:
        return [self._where.source(name)[0] for name in expression.names]

    def _is_even(self, place: int) -> bool:
        return not np.isnan(self._kinds[place].columns[0].step)

    def polytope(self, point: Sequence[Any], row: Floats) -> Polytope | None:
        """For points in the same categories as this one, whose coordinates are `row`."""
        categories = tuple(row[self._slices[place]].tobytes() for place in self._deciding)
        key = categories, tuple(point[place] is None for place in self._optional)
        if key not in self._known:
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            found = [each for clause in self._clauses for each in self._constraints(clause, point)]
            self._known[key] = None
            if found:
                normals, limits, is_equality = map(np.array, zip(*found))
                columns = self._columns
                self._known[key] = Polytope(normals, limits, is_equality, columns.low, columns.high, columns.discrete)
        return self._known[key]

    def is_all_of_where(self, point: Sequence[Any]) -> bool:
        parts = [part for clause in self._where.clauses for part in self._where.elements(clause, point)]
        are_linear = (isinstance(part.tree, ast.Compare) and any(self._constraints(part, point)) for part in parts)
        return self.is_fixed and all(are_linear)

    def _constraints(self, clause: Expression, point: Sequence[Any]) -> Iterator[tuple[Floats, float, bool]]:
        """A normal, a limit and whether it is an equality, for each part that must hold and is linear."""
        for part in self._where.elements(clause, point):
            match part.tree:
                case ast.BoolOp(ast.Or(), operands):
                    open_ones = self._undecided(list(map(part.of_tree, operands)), point)
                    for tree in syntax.conjuncts(open_ones[0].tree) if len(open_ones) == 1 else ():
                        yield from self._constraints(part.of_tree(tree), point)
                case ast.Compare(left, [sign], [right]) if type(sign) in _SIGNS and _is_arithmetic(left, right):
                    if found := self._constraint(part.of_tree(ast.BinOp(left, ast.Sub(), right)), sign, point):
                        yield found

    def _undecided(self, operands: list[Expression], point: Sequence[Any]) -> list[Expression]:
        """Of the operands of an `or`, those that the point's categories leave open. None if they satisfy it."""
        found = []
        for operand in operands:
            parts = list(map(operand.of_tree, syntax.conjuncts(operand.tree)))
            decided = [part for part in parts if set(self._places(part)) <= set(self._deciding)]
            if not all(self._where.part_holds(part, point) is not False for part in decided):
                continue
            if len(decided) == len(parts):
                return []
            found.append(operand)
        return found

    def _constraint(
        self, difference: Expression, sign: ast.cmpop, point: Sequence[Any]
    ) -> tuple[Floats, float, bool] | None:
        """Its coefficients are the difference's values where one number is 1 and all others are 0."""
        places = dict(zip(difference.names, self._places(difference)))
        even = {name for name, place in places.items() if self._is_even(place)}
        is_known = all(name in even or place in self._deciding for name, place in places.items())
        if not (even and is_known and difference.is_linear(even)):
            return None
        varied = sorted({places[name] for name in even})
        if any(point[place] is None for place in varied):
            return None

        def value(numbers: Floats) -> float:
            values = list(point)
            for place in varied:
                own = numbers[self._slices[place]].tolist()
                values[place] = own[0] if self._kinds[place].length is None else tuple(own)
            return _SIGNS[type(sign)] * difference.value(self._where.inputs(difference, values))

        columns = self._columns
        slopes = np.zeros(len(columns.low))
        constant = value(slopes)
        size = 2.0 ** np.ceil(np.log2(1 + abs(np.nan_to_num(constant))))  # so that the constant hides no digits
        for column in np.r_[tuple(self._slices[place] for place in varied)]:
            slopes[column] = (value(size * (np.arange(len(slopes)) == column)) - constant) / size
        if not np.isfinite([constant, *slopes]).all():
            return None
        normal = slopes * np.nan_to_num(columns.step)
        limit = -constant - slopes @ np.nan_to_num(columns.origin)
        if isinstance(sign, ast.Lt | ast.Gt):
            limit -= _MARGIN * (abs(limit) + np.abs(normal).sum())
            if columns.discrete[normal != 0].all() and not (normal % 1).any():
                limit = np.floor(limit)
        return normal, float(limit), isinstance(sign, ast.Eq)


def _is_arithmetic(*sides: ast.expr) -> bool:
    return not any(isinstance(side, ast.Constant) and isinstance(side.value, str | bool | None) for side in sides)
