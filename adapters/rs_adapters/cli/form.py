"""The first run settles which number is the output. A later run that gives it in another form has failed."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

from rs_solvers.study.failures import CannotGoOn

LAST_LINE = "the last line with a number"


class Form(NamedTuple):
    """How a run gave its outputs.

    `kind` is such as JSON or a table, and `names` are the fields that were read, or the words beside the last number.
    `passed` are the fields before them that held no number. `ends_line` is whether the text ended with a line break.
    """

    kind: str
    names: list[str]
    passed: list[str]
    ends_line: bool

    def __str__(self) -> str:
        if self.kind == LAST_LINE:
            return f"a last number with the words {' '.join(self.names)!r}" if self.names else "a bare last number"
        return f"{', '.join(map(repr, self.names)) or 'a number'} in {self.kind}"

    def agrees_with(self, other: "Form") -> bool:
        """The words of a line may vary, as long as some stay."""
        if self.kind == other.kind == LAST_LINE and set(self.names) & set(other.names):
            return True
        return (self.kind, self.names) == (other.kind, other.names)


class FirstRun:
    """From any thread. `form` is None until a run has succeeded."""

    def __init__(self) -> None:
        self.form: Form | None = None
        self.lock = threading.Lock()

    def only_output(self, fields: Mapping[str, Any]) -> tuple[str, list[str]]:
        """Where the goal names none: the name of the field that counts, and those before it that held no number."""
        numeric = [name for name, value in fields.items() if isinstance(value, float)]
        numeric = numeric or [name for name, value in fields.items() if isinstance(value, bool)]
        if self.form is None or self.form.kind == LAST_LINE:
            if not numeric:
                raise ValueError(f"it gave no number, but {str(dict(fields))[:200]}")
            return numeric[0], list(fields)[: list(fields).index(numeric[0])]
        for name in (name for name in self.form.passed if name in numeric):
            raise CannotGoOn(
                f"the first run had no number for {name!r}, so {self.form.names[0]!r} was taken for the output. "
                "A later run has both. Name the output with --minimize or --maximize, and use a new store, if any"
            )
        return self.form.names[0], self.form.passed

    def check(self, form: Form, *, ends_in_output: bool) -> None:
        """Settle on this form, or refuse it."""
        first = self.form = self.form or form
        if not form.agrees_with(first):
            raise ValueError(
                f"it gave {form}, but the first run gave {first}. If both are the output, pick it with --pattern"
            )
        if first.ends_line and ends_in_output:
            raise ValueError("its output seems cut off, since its last line has no end and the first run's had one")
