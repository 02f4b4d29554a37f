"""A solver with the runs of its open plans. The solver sees a plan only when it is closed, so their order is ours."""

import contextlib
from collections.abc import Iterable
from contextlib import AbstractContextManager

import numpy as np

from rs_solvers.base import Bools
from rs_solvers.engine.core import Engine
from rs_solvers.engine.failures import Failure, Failures
from rs_solvers.engine.tickets import Outcome
from rs_solvers.goal import Reading
from rs_solvers.plan import Plan
from rs_solvers.result import Result
from rs_solvers.study.store import Run, Try


class Entry:
    """An open plan, with what its runs have given so far.

    A failed run that is neither skipped nor given a value ends its row, and its alternative is excluded when the plan
    closes.
    """

    def __init__(self, number: int, plan: Plan) -> None:
        self.number, self.plan, self.told = number, plan, Outcome.empty(plan)
        self.failures: dict[tuple[int, int], str] = {}  # other than those that were skipped
        self.tries: list[Try] = []
        self.ends = np.full(len(plan.indices), plan.beta)

    @property
    def n_made(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.told.outputs)))

    def add(self, run: Run) -> None:
        cell = run.row, run.column
        if run.skipped:
            self.told.add(cell, run.failure or "")
            return
        self.told.add(cell, Reading(run.output, run.named))
        if run.failure is not None:
            self.failures[cell] = run.failure
            if np.isnan(run.output):
                self.ends[run.row] = min(self.ends[run.row], run.column)


class Ledger:
    """Changes are made inside `changing`."""

    stores = False

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.open: dict[int, Entry] = {}  # oldest first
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
            self._add(self.open[number], runs)

    def _add(self, entry: Entry, runs: Iterable[Run]) -> None:
        for run in runs:
            entry.add(run)
            if run.failure is None:
                self.engine.settle(run.named)

    def record_tries(self, tries: list[Try]) -> None:
        for each in tries:
            if each.plan in self.open:
                self.open[each.plan].tries.append(each)

    def wanted(self, entry: Entry) -> Bools:
        """The runs that count, made or not."""
        active = self.engine.view.active[list(entry.plan.indices)]
        return np.arange(entry.plan.beta) < (entry.ends * active)[:, None]

    def missing(self, entry: Entry) -> Bools:
        return self.wanted(entry) & ~entry.told.ended

    def close(self, number: int) -> None:
        """Tell the solver the plan's finished runs, and cancel the rest."""
        entry, engine = self.open.pop(number), self.engine
        self._list_failures(entry, engine.view.failures)
        engine.close(engine.ticket(entry.plan), self._outcome(entry))
        for row in np.flatnonzero(entry.ends < entry.plan.beta).tolist():
            engine.exclude(entry.plan.indices[row], failed=True)

    def _outcome(self, entry: Entry) -> Outcome:
        told, wanted = entry.told, self.wanted(entry)
        skipped = {cell: error for cell, error in told.skipped.items() if wanted[cell]}
        return Outcome(np.where(wanted, told.outputs, np.nan), told.named, skipped)

    def _list_failures(self, entry: Entry, failures: Failures) -> None:
        """Those that the engine does not see: the runs that exclude or were given a value, and the retries."""
        plan, outputs, active = entry.plan, entry.told.outputs, self.engine.view.active
        for (row, column), error in sorted(entry.failures.items()):
            if column <= entry.ends[row] and active[plan.indices[row]]:
                output = None if np.isnan(outputs[row, column]) else float(outputs[row, column])
                failures.final.append(Failure(plan.alternatives[row], plan.seeds[column], error, output))
        for _, row, column, error in sorted(entry.tries):
            if not np.isnan(output := float(outputs[row, column])) and (row, column) not in entry.failures:
                failures.retry(plan.indices[row], Failure(plan.alternatives[row], plan.seeds[column], error, output))

    def result(self) -> Result:
        """With the runs of open plans, which a copy of the engine takes in."""
        begun = [entry for entry in self.open.values() if entry.told.ended.any() or entry.failures]
        engine = self.engine.with_runs({entry.plan.id: self._outcome(entry) for entry in begun})
        for entry in begun:
            self._list_failures(entry, engine.view.failures)
        return Result(**vars(engine.as_it_stands(self.engine.stop_reason)))
