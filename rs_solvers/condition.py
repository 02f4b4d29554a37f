"""A lattice's `where` as text. It is arithmetic on the axes and nothing else, so a file may hold it."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from typing import Any

_FUNCTIONS = {"abs": abs, "min": min, "max": max}
_NODES = (
    ast.Expression,
    ast.BoolOp,
    ast.boolop,
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
    ast.Load,
    ast.Not,
    ast.USub,
    ast.UAdd,
)
_OPERATORS = (
    ast.Add,
    ast.Sub,
    ast.Mult,
    ast.Div,
    ast.FloorDiv,
    ast.Mod,
    ast.Pow,
    ast.Eq,
    ast.NotEq,
    ast.Lt,
    ast.LtE,
    ast.Gt,
    ast.GtE,
)


class Condition:
    """
    >>> Condition("s <= S and s + S < 10", ["s", "S"])((2, 7))
    True
    """

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self._names = text, tuple(names)
        try:
            tree = ast.parse(text.strip(), mode="eval")
            for node in ast.walk(tree):
                self._check(node)
            self._code = compile(tree, "where", "eval")
        except (SyntaxError, RecursionError, MemoryError, OverflowError) as error:
            raise ValueError(
                f"where={text!r} cannot be read ({error}). An example is 's <= S and s + S < 100'"
            ) from None
        if not isinstance(tree.body, ast.Compare | ast.BoolOp | ast.UnaryOp):
            raise ValueError(f"where={text!r} must be a comparison, such as 's <= S'")

    def _check(self, node: ast.AST) -> None:
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            node.value = float(node.value)  # type: ignore[arg-type]  # a power of floats overflows, and cannot run for ever
        elif isinstance(node, ast.Name):
            if node.id not in (*self._names, *_FUNCTIONS):
                raise ValueError(f"where={self.text!r} names {node.id!r}, but the axes are {', '.join(self._names)}")
        elif not isinstance(node, _NODES + _OPERATORS) and not (
            isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        ):
            raise ValueError(
                f"where={self.text!r} may hold only numbers, axes, arithmetic, comparisons, "
                "and, or, not, abs, min and max"
            )

    def __call__(self, point: Sequence[Any]) -> bool:
        try:
            return bool(eval(self._code, {"__builtins__": _FUNCTIONS}, dict(zip(self._names, map(float, point)))))
        except ArithmeticError:  # a point at which it has no value is ruled out
            return False
        except TypeError as error:
            raise ValueError(f"where={self.text!r} fails at {point}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Condition, (self.text, self._names)
