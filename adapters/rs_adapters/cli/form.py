"""The first run settles which number is the output. A later run that gives it in another form has failed."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

from rs_solvers.study.failures import CannotGoOn

ANY_NAME = "*"  # a label that may differ between runs, since it holds the alternative or the seed


class Form(NamedTuple):
    """How a run gave its outputs.

    `kind` is such as JSON or a table, and `names` are the fields that were read, or the label of the last number.
    `passed` are the fields before them that held no number. `ends_line` is whether the text ended with a line break.
    """

    kind: str
    names: list[str]
    passed: list[str]
    ends_line: bool

    def __str__(self) -> str:
        named = [repr(name) for name in self.names if name != ANY_NAME]
        return f"{', '.join(named)} in {self.kind}" if named else f"a number in {self.kind}"


class FirstRun:
    """From any thread. `form` is None until a run has succeeded."""

    def __init__(self) -> None:
        self.form: Form | None = None
        self.lock = threading.Lock()

    def only_output(self, fields: Mapping[str, Any]) -> tuple[str, list[str]]:
        """Where the goal names none: the name of the field that counts, and those before it that held no number."""
        numeric = [name for name, value in fields.items() if isinstance(value, float)]
        numeric = numeric or [name for name, value in fields.items() if isinstance(value, bool)]
        if self.form is None or self.form.names in ([], [ANY_NAME]):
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
        if form.kind != first.kind or (form.names != first.names and ANY_NAME not in (*form.names, *first.names)):
            raise ValueError(
                f"it gave {form}, but the first run gave {first}. If both are the output, pick it with --pattern"
            )
        if first.ends_line and ends_in_output:
            raise ValueError("its output seems cut off, since its last line has no end and the first run's had one")
