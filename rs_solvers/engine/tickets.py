"""Plans that are out with the user, and the checks on what comes back."""

from __future__ import annotations

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.checks import Bools, Floats
from rs_solvers.engine.requests import Request
from rs_solvers.plan import Plan

# Variances are multiplied with each other, so outputs must stay below the fourth root of the largest float.
LARGEST_OUTPUT = 1e70


@dataclass
class Ticket:
    """A pending plan. `outputs` holds the runs told one by one, with NaN for the rest."""

    plan: Plan
    request: Request
    outputs: Floats | None = None
    n_told: int = 0

    def told(self) -> Floats:
        if self.outputs is None:
            self.outputs = np.full((len(self.plan.indices), self.plan.beta), np.nan)
        return self.outputs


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


def shaped(plan: Plan, outputs: Any) -> Floats:
    """The outputs as a rectangle of the plan's shape."""
    block = checks.reals("outputs", outputs)
    shape = len(plan.indices), plan.beta
    if block.shape == shape or (block.ndim <= 1 and 1 in shape and block.size == plan.n_runs):
        return block.reshape(shape)
    raise ValueError(
        f"expected outputs of shape {shape}, a row for each alternative and a column for each seed; "
        f"got {'None' if outputs is None else f'shape {block.shape}'}"
    )


@dataclass(frozen=True)
class Allowed:
    """The outputs that a solver takes."""

    bounds: tuple[float, float] | None
    binary: bool

    def invalid(self, outputs: Floats) -> Bools:
        low, high = self.bounds or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        return (outputs != 0) & (outputs != 1) if self.binary else ~((outputs >= low) & (outputs <= high))

    def one(self, output: Any, where: str) -> float:
        """One valid output, as a float."""
        low, high = self.bounds or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        if isinstance(output, float) and low <= output <= high and not self.binary:
            return float(output)
        value = checks.reals("the output", output)
        if value.size != 1:
            raise ValueError(f"expected one number {where}; got shape {value.shape}")
        if self.invalid(value):
            raise self.refusal(value.item(), where)
        return float(value.item())

    def refusal(self, output: float, where: str) -> ValueError:
        if not np.isfinite(output):
            got = "NaN or None" if np.isnan(output) else output
            return ValueError(f"expected a finite number {where}; got {got}")
        expected = f"within bounds={self.bounds}" if self.bounds else f"below {LARGEST_OUTPUT:g} in size"
        return ValueError(f"expected an output {'of 0 or 1, and ' * self.binary}{expected} {where}; got {output}")
