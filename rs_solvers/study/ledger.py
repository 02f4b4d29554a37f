"""A solver with the runs of its open plans. The solver sees a plan only when it is closed, so their order is ours."""

import contextlib
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from rs_solvers.base import Bools
from rs_solvers.engine.core import Engine
from rs_solvers.engine.tickets import NamedCells
from rs_solvers.plan import Plan
from rs_solvers.result import Failure, Result
from rs_solvers.study.store import Run


class Entry:
    """An open plan. A failed run with no value ends its row, and its alternative is excluded when the plan closes."""

    def __init__(self, number: int, plan: Plan) -> None:
        self.number, self.plan = number, plan
        self.outputs = np.full((len(plan.indices), plan.beta), np.nan)
        self.failures: dict[tuple[int, int], str] = {}
        self.named: NamedCells = {}
        self.ends = np.full(len(plan.indices), plan.beta)

    @property
    def n_made(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.outputs)))

    def add(self, runs: Iterable[Run]) -> None:
        for row, column, output, failure, named in runs:
            self.outputs[row, column] = output
            if named is not None:
                self.named[row, column] = named
            if failure is not None:
                self.failures[row, column] = failure
                self.ends[row] = min(self.ends[row], column) if np.isnan(output) else self.ends[row]


class Ledger:
    """Changes are made inside `changing`."""

    stores = False

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.open: dict[int, Entry] = {}  # oldest first
        self._failures: list[Failure] = []
        self._asked = 0

    def changing(self) -> AbstractContextManager[None]:
        return contextlib.nullcontext()

    def ask(self, ahead: int | None) -> Entry | None:
        plan = self.engine.ask(ahead)
        self._asked += 1
        return self._enter(self._asked, plan) if plan else None

    def _enter(self, number: int, plan: Plan) -> Entry:
        self.open[number] = Entry(number, plan)
        return self.open[number]

    def pace(self, budget: int, *, timed: bool) -> None:
        self.engine.pace(budget, timed=timed)

    def seconds(self) -> float:
        """The time that earlier calls spent under a limit."""
        return 0.0

    def keep_seconds(self, seconds: float) -> None:
        """For a call that resumes."""

    def refresh(self, entry: Entry) -> Entry:
        """With the runs that were made before, or by others."""
        return entry

    def record(self, number: int, runs: list[Run]) -> None:
        if number in self.open:  # else they were no longer wanted, or another process has made them
            self.open[number].add(runs)

    def wanted(self, entry: Entry) -> Bools:
        """The runs that count, made or not."""
        active = self.engine.view.active[list(entry.plan.indices)]
        return np.arange(entry.plan.beta) < (entry.ends * active)[:, None]

    def missing(self, entry: Entry) -> Bools:
        return self.wanted(entry) & np.isnan(entry.outputs)

    def close(self, number: int) -> None:
        """Tell the solver the plan's finished runs, and cancel the rest."""
        entry, engine = self.open.pop(number), self.engine
        self._failures += self._failures_of(entry)
        engine.close(engine.ticket(entry.plan), np.where(self.wanted(entry), entry.outputs, np.nan), entry.named)
        for row in np.flatnonzero(entry.ends < entry.plan.beta).tolist():
            engine.exclude(entry.plan.indices[row], failed=True)

    def _failures_of(self, entry: Entry) -> list[Failure]:
        plan, active = entry.plan, self.engine.view.active
        return [
            Failure(plan.alternatives[row], plan.seeds[column], error, None if np.isnan(value) else float(value))
            for (row, column), error in sorted(entry.failures.items())
            for value in [entry.outputs[row, column]]
            if column <= entry.ends[row] and active[plan.indices[row]]
        ]

    def result(self) -> Result:
        outputs = {e.plan.id: (np.where(self.wanted(e), e.outputs, np.nan), e.named) for e in self.open.values()}
        result = self.engine.findings({key: part for key, part in outputs.items() if not np.isnan(part[0]).all()})
        failures = self._failures + [failure for entry in self.open.values() for failure in self._failures_of(entry)]
        return Result(**vars(replace(result, failures=tuple(failures))))
