"""The answer, and how it is put in words."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rs_solvers.base.checks import Floats, Ints
from rs_solvers.lattice import Point, rounded
from rs_solvers.targets import Best, Target

_STOPS = {
    "running": "Still running after {runs}.",
    "budget": "Stopped after {runs}: the budget is spent.",
    "confidence": "Stopped after {runs}: the confidence asked for is reached.",
    "cost": "Stopped after {runs}: more would cost more than they are worth.",
    "complete": "Stopped after {runs}: there is nothing left to learn.",
    "failed": "Stopped after {runs}: a run failed.",
    "interrupted": "Interrupted after {runs}.",
}
_TABLE_ROWS = 8


class Failure(NamedTuple):
    """A run that failed on every try. `output` is the value that it got, or None if its alternative was excluded."""

    alternative: Any
    seed: int
    error: str
    output: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A solver's choice and estimates. `alternatives`, `labels`, `means`, `stderr` and `counts` share one order."""

    alternatives: tuple[Any, ...]
    labels: tuple[str, ...]
    means: Floats
    stderr: Floats
    counts: Ints
    behind: Floats
    order: tuple[int, ...]
    selected_indices: tuple[int, ...]
    plausible_indices: tuple[int, ...]
    finalist_indices: tuple[int, ...] | None
    promise: str | None
    pcs: float | None
    stop_reason: str
    n_runs: int
    seed: int | None
    history: tuple[tuple[int, Any], ...]
    solver: str
    direction: str
    target: Target
    delta: float | None
    alpha: float
    crn_gain: float | None
    notes: tuple[str, ...]
    failures: tuple[Failure, ...] = ()
    _behind_whom: ClassVar[str] = "the leader"

    @property
    def best_index(self) -> Any:
        return self.order[0] if self.selected_indices else None

    @property
    def best(self) -> Any:
        return self.alternatives[self.best_index] if self.selected_indices else None

    @property
    def selected(self) -> tuple[Any, ...]:
        return tuple(self.alternatives[i] for i in self.selected_indices)

    @property
    def plausible(self) -> tuple[Any, ...]:
        return tuple(self.alternatives[i] for i in self.plausible_indices)

    @property
    def finalists(self) -> tuple[Any, ...] | None:
        return None if self.finalist_indices is None else tuple(self.alternatives[i] for i in self.finalist_indices)

    def __repr__(self) -> str:
        return "\n".join(
            [*self._table(), "", self._choice(), self._stop(), self._promise(), *self.notes, *self._failed()]
        )

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained page with the plots, which is also written to `path` if that is given."""
        from rs_solvers.report.page import page
        from rs_solvers.tables.writing import refuse_overwriting

        text = page(self)
        if path is not None:
            refuse_overwriting(path)
            Path(path).write_text(text, encoding="utf-8", errors="replace")
        return text

    def _repr_html_(self) -> str:
        from rs_solvers.report.page import fragment

        return fragment(self)

    def _json(self) -> dict[str, Any]:
        """Alternatives by label, and None for what is not known."""
        labels, chosen = self.labels, bool(self.selected_indices)

        def by_label(values: Any) -> dict[str, Any]:
            return dict(zip(labels, np.ma.masked_invalid(values).tolist()))

        plain = ("promise", "pcs", "stop_reason", "n_runs", "seed", "solver", "direction", "delta", "alpha")
        return {
            "best": labels[self.best_index] if chosen else None,
            "variables": self.best._asdict() if chosen and hasattr(self.best, "_asdict") else None,
            "selected": [labels[i] for i in self.selected_indices],
            "plausible": [labels[i] for i in self.plausible_indices],
            "finalists": self.finalist_indices and [labels[i] for i in self.finalist_indices],
            **{name: by_label(getattr(self, name)) for name in ("means", "stderr", "counts", "behind")},
            **{name: getattr(self, name) for name in plain},
            "failures": [{**failure._asdict(), "alternative": str(failure.alternative)} for failure in self.failures],
            "notes": [self._stop(), self._promise(), *self.notes],
        }

    def _table(self) -> list[str]:
        chosen = self.selected_indices[:_TABLE_ROWS]
        shown = set(chosen).union(self.order[: max(_TABLE_ROWS - len(chosen), 1)])
        rows = [("rank", "alternative", "mean", "std. error", "runs")] + [
            (str(rank), self._name(i), *with_error(self.means[i], self.stderr[i]), f"{self.counts[i]:,}")
            for rank, i in enumerate(self.order, 1)
            if i in shown
        ]
        hidden = len(self.order) - len(shown)
        return aligned(rows, "><>>>") + [f"      and {hidden:,} more"] * (hidden > 0)

    def _name(self, index: int, longest: int = 100) -> str:
        name, item = "".join(c if c.isprintable() else " " for c in self.labels[index]), self.alternatives[index]
        if isinstance(item, Point) and name == str(item):
            name = rounded(item)
        return name if len(name) <= longest else name[: longest - 3] + "..."

    def _choice(self) -> str:
        if not self.selected_indices:
            return "Nothing has been run yet, so there is no choice to report."
        if isinstance(self.target, Best):
            return f"Best ({'lowest' if self.direction == 'minimize' else 'highest'}): {self._name(self.best_index)}."
        names = [self._name(i) for i in self.selected_indices[:_TABLE_ROWS]]
        return f"Selected for {self.target}: {', '.join(names)}{', ...' * (len(self.selected_indices) > len(names))}."

    def _stop(self) -> str:
        return _STOPS[self.stop_reason].format(runs=f"{self.n_runs:,} run{'s' * (self.n_runs != 1)}")

    def _failed(self) -> list[str]:
        if not self.failures:
            return []
        first, n = self.failures[0], len(self.failures)
        given = sum(failure.output is not None for failure in self.failures)
        stated = f" {given:,} got the stated value, which is in the means." if given else ""
        return [
            f"{n:,} run{'s' * (n != 1)} failed, first {first.alternative} on seed {first.seed}: {first.error}.{stated}"
        ]

    def _promise(self) -> str:
        if not self.selected_indices:
            return "Nothing is promised."
        level = f"{100 * (1 - self.alpha):.10g}%"
        if isinstance(self.target, Best):
            good = f"within {self.delta:g} of the best" if self.delta else "the best"
        else:
            good = f"right to within {self.delta:g}" if self.delta else "right"
        if self.promise == "guarantee" and self.finalist_indices is not None:
            return (
                f"Guarantee, among the finalists only: over repeated use, such a choice is {good} of them at least "
                f"{level} of the time. That no other point is better by as much is a belief under the model."
            )
        if self.promise == "guarantee":
            return f"Guarantee: over repeated use, such a choice is {good} at least {level} of the time."
        if self.promise == "posterior" and self.pcs is not None:
            chance = f"{math.floor(self.pcs * 1000) / 10:g}%"
            return f"The model puts the chance that this choice is {good} at {chance}: a belief, not a guarantee."
        others = len(set(self.plausible_indices) - {self.best_index})
        rivals = f"; {others:,} other{'s' * (others != 1)} cannot be ruled out as the best at {level}" if others else ""
        return f"This is an estimate and nothing is promised{rivals}."


def aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    """The lines of a table, with "<" or ">" in `sides` for each column."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths)) for row in rows]


def with_error(mean: float, stderr: float) -> tuple[str, str]:
    """A mean to the digits that its standard error supports, and that error."""
    if not math.isfinite(mean):
        return "-", "-"
    if not 0 < stderr < math.inf:
        return f"{mean:.10g}", "0" if stderr == 0 else "-"
    decimals = 1 - math.floor(math.log10(stderr))
    if -6 < decimals < 9:
        return f"{mean:.{max(decimals, 0)}f}", f"{stderr:.{max(decimals, 0)}f}"
    return f"{mean:.{min(max(decimals + math.floor(math.log10(abs(mean) or stderr)), 1), 16)}e}", f"{stderr:.1e}"
