"""Plans that are out with the user, and the checks on what comes back."""

import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rs_solvers.base import Bools, Floats, checks
from rs_solvers.base.named import Named, named_cells
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.requests import Request
from rs_solvers.goal import Goal, Reading
from rs_solvers.plan import Plan

NamedCells = dict[tuple[int, int], Named]  # the named outputs of a plan's runs, by row and column


@dataclass
class Ticket:
    """A pending plan. `outputs` holds the runs told one by one, with NaN for the rest."""

    plan: Plan
    request: Request
    outputs: Floats | None = None
    n_told: int = 0
    named: NamedCells = field(default_factory=dict)

    def told(self) -> Floats:
        if self.outputs is None:
            self.outputs = np.full((len(self.plan.indices), self.plan.beta), np.nan)
        return self.outputs

    def checked(self, outputs: Any, goal: Goal, space: Space, active: Bools) -> tuple[Floats, NamedCells]:
        """The plan's objectives and named outputs. Those of alternatives that are not `active` may be anything."""
        shape, named = (len(self.plan.indices), self.plan.beta), dict(self.named)
        cells = named_cells(outputs, shape)
        if cells is None:
            block = _shaped(self.plan, outputs)
            cells = None if goal.objective is None else block.ravel().tolist()
        if cells is not None:
            block = np.full(shape, np.nan)
            for (row, column), cell in zip(np.ndindex(shape), cells):
                try:
                    block[row, column], outputs = goal.read(
                        cell, self._where(space, row, column), self.plan.alternatives[row]
                    )
                except ValueError:
                    if active[self.plan.indices[row]]:
                        raise
                else:
                    named.update({} if outputs is None else {(row, column): outputs})
        bad = goal.invalid(block)
        if bad.any():
            for row, column in np.argwhere(bad & active[self.request.indices, None])[:1]:
                raise goal.refusal(float(block[row, column]), self._where(space, row, column))
            block = np.where(bad, np.nan if self.outputs is None else self.outputs, block)
        if self.outputs is not None:
            for row, column in np.argwhere(~np.isnan(self.outputs) & (self.outputs != block))[:1]:
                raise ValueError(
                    f"expected {self.outputs[row, column]} {self._where(space, row, column)}, as already told; "
                    f"got {block[row, column]}"
                )
        return block, named

    def checked_run(self, row: int, column: int, output: Any, goal: Goal, space: Space) -> tuple[int, int, Reading]:
        row = checks.whole("row", row, 0, len(self.plan.indices) - 1)
        column = checks.whole("column", column, 0, self.plan.beta - 1)
        value = goal.read(output, where := self._where(space, row, column), self.plan.alternatives[row])
        if not np.isnan(self.told()[row, column]):
            raise ValueError(f"expected a new run, but the output {where} was already told")
        return row, column, value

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
