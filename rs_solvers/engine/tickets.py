"""Plans that are out with the user, and the checks on what comes back."""

import copy
import functools
import uuid
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Bools, Floats, checks
from rs_solvers.base.named import Named, named_cells
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.failures import error_text
from rs_solvers.engine.requests import Request
from rs_solvers.goal import UNNAMED, Goal, Reading
from rs_solvers.plan import Plan

NamedCells = dict[tuple[int, int], Named]  # the named outputs of a plan's runs, by row and column


class Outcome(NamedTuple):
    """What a plan's runs gave. NaN marks one that has no output, and `skipped` has the errors of those that failed."""

    outputs: Floats
    named: NamedCells
    skipped: dict[tuple[int, int], str]

    @staticmethod
    def empty(plan: Plan) -> "Outcome":
        return Outcome(np.full((len(plan.indices), plan.beta), np.nan), {}, {})

    @property
    def ended(self) -> Bools:
        """The runs that were made or skipped."""
        return ~np.isnan(self.outputs) | self.where_skipped

    @property
    def where_skipped(self) -> Bools:
        found = np.zeros(self.outputs.shape, dtype=bool)
        for cell in self.skipped:
            found[cell] = True
        return found

    def add(self, cell: tuple[int, int], run: Reading | str) -> None:
        """A run's checked output, or else its error."""
        if isinstance(run, str):
            self.skipped[cell] = run
            return
        self.outputs[cell] = run.value
        if run.named is not None:
            self.named[cell] = run.named


@dataclass
class Ticket:
    """A pending plan. Where its checks are `skipping`, an output that would be refused is a failed run."""

    plan: Plan
    request: Request
    n_told: int = 0

    @functools.cached_property
    def told(self) -> Outcome:
        """The runs that were told one by one."""
        return Outcome.empty(self.plan)

    def checked(self, outputs: Any, goal: Goal, space: Space, active: Bools, *, skipping: bool) -> Outcome:
        """The whole plan's outputs. Those of alternatives that are not `active` may be anything."""
        cells = named_cells(outputs, (len(self.plan.indices), self.plan.beta))
        if cells is None:
            block = _shaped(self.plan, outputs)
            plain = goal.objective is None and goal.sources in (None, (UNNAMED,))
            if plain and not self.n_told and not goal.invalid(block).any():
                return Outcome(block, {}, {})
            cells = block.ravel().tolist()
        found = copy.deepcopy(self.told)
        for (row, column), cell in zip(np.ndindex(found.outputs.shape), cells):
            try:
                run = self._read(row, column, cell, goal, space, skipping=skipping)
            except ValueError:
                if active[self.plan.indices[row]]:
                    raise
                continue
            before = found.skipped.get((row, column), found.outputs[row, column])
            if not isinstance(run, str):
                goal = goal.settled_by(run.named)
            if before != before:
                found.add((row, column), run)
            elif isinstance(before, str) != isinstance(run, str) or (not isinstance(run, str) and run.value != before):
                raise ValueError(
                    f"expected {'a failure' if isinstance(before, str) else before} {self._where(space, row, column)}, "
                    f"as already told; got {cell if isinstance(run, str) else run.value}"
                )
        return found

    def checked_run(
        self, row: int, column: int, output: Any, goal: Goal, space: Space, *, skipping: bool
    ) -> tuple[tuple[int, int], Reading | str]:
        row = checks.whole("row", row, 0, len(self.plan.indices) - 1)
        column = checks.whole("column", column, 0, self.plan.beta - 1)
        run = self._read(row, column, output, goal, space, skipping=skipping)
        if not np.isnan(self.told.outputs[row, column]) or (row, column) in self.told.skipped:
            raise ValueError(f"expected a new run, but the output {self._where(space, row, column)} was already told")
        return (row, column), run

    def _read(self, row: int, column: int, output: Any, goal: Goal, space: Space, *, skipping: bool) -> Reading | str:
        try:
            return goal.read(output, self._where(space, row, column), self.plan.alternatives[row])
        except ValueError as error:
            if not skipping or goal.is_mistaken(error):
                raise
            return error_text(error)

    def _where(self, space: Space, row: int, column: int) -> str:
        label, seed = space.label(self.plan.indices[row]), self.plan.seeds[column]
        return f"for alternative {label} on seed {seed} (row {row}, column {column})"


class Tickets:
    """Hands out plan ids, and finds the ticket for one."""

    def __init__(self) -> None:
        self._prefix = uuid.uuid4().hex[:12] + "-"
        self._issued = 0
        self.pending: dict[str, Ticket] = {}
        self.foreign: set[str] = set()  # pending plans that the policy did not choose, and cannot plan around
        # Plans that `exclude` closed. The user may not know that, and may still tell or cancel them.
        self.lapsed: dict[str, Ticket] = {}

    def next_id(self) -> str:
        self._issued += 1
        return f"{self._prefix}{self._issued}"

    def find(self, plan: Plan | str) -> Ticket:
        key = plan.id if isinstance(plan, Plan) else plan
        if not isinstance(key, str):
            raise ValueError(f"expected a plan from ask(), or its id; got {plan!r}")
        ticket = self.pending.get(key) or self.lapsed.get(key)
        if ticket is not None and (key is plan or plan is ticket.plan or plan == ticket.plan):
            return ticket
        number = key.removeprefix(self._prefix)
        if ticket is None and number != key and number.isdecimal() and int(number) <= self._issued:
            raise ValueError(f"expected a pending plan, but plan {key} was already told or cancelled")
        raise ValueError(f"expected a plan from this solver's ask(); plan {key} is unknown, or another solver's")


def _shaped(plan: Plan, outputs: Any) -> Floats:
    """The outputs as a rectangle of the plan's shape."""
    block = checks.reals("outputs", outputs)
    shape = len(plan.indices), plan.beta
    if block.shape == shape or (block.ndim <= 1 and 1 in shape and block.size == plan.n_runs):
        return block.reshape(shape)
    raise ValueError(
        f"expected outputs of shape {shape}, a row for each alternative and a column for each seed; "
        f"got {'None' if outputs is None else f'shape {block.shape}'}"
    )
