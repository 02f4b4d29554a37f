"""The books of a study, and the view through which a policy reads them."""

import math
from typing import Any

import numpy as np

from rs_solvers.base import Bools, Floats, Ints, checks
from rs_solvers.base.expressions import Expression
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.earlier import Unlisted
from rs_solvers.engine.failures import Failures
from rs_solvers.engine.record import Record
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.scenarios import Scenarios
from rs_solvers.engine.tally import Tally, locked
from rs_solvers.engine.tickets import Tickets
from rs_solvers.goal import Goal
from rs_solvers.inference.losses import Allowance
from rs_solvers.options import Settings


class Books:
    """What changes as a study goes on. Only the engine writes here."""

    def __init__(self, space: Space, goal: Goal, rng: np.random.Generator) -> None:
        self.space, self.scenarios, self.tickets = space, Scenarios(rng), Tickets()
        self.tally = Tally(len(space), goal)
        self.active = locked(np.ones(len(space), dtype=bool))
        self.asked = np.zeros(len(space), dtype=np.int64)
        self.record, self.spent, self.n_runs = Record(), 0, 0
        self.failures = Failures()
        self.unlisted = Unlisted()
        self.held = 0  # runs of the budget that are kept from the policy
        self.ahead: int | None = None  # what the last `ask` was given

    def grow(self) -> None:
        """Make room for the points that a searched lattice has admitted."""
        if extra := len(self.space) - len(self.active):
            self.tally.grow(extra)
            self.asked = np.pad(self.asked, (0, extra))
            self.active = locked(np.pad(self.active, (0, extra), constant_values=True))


class View:
    """All that a policy knows. Alternatives are positions, larger is better, and the arrays cannot be written.

    `name` is the solver's, and `crn` says whether runs share seeds.
    """

    def __init__(self, name: str, books: Books, settings: Settings, goal: Goal, *, crn: bool) -> None:
        self._books, self.space, self.tally = books, books.space, books.tally
        self.failures = books.failures
        self.name, self.settings, self.goal, self.crn = name, settings, goal, crn

    @property
    def active(self) -> Bools:
        """Those that are not excluded."""
        return self._books.active

    @property
    def asked(self) -> Ints:
        """Each one's finished, observed and pending runs."""
        return locked(self._books.asked.view())

    @property
    def unlisted(self) -> Unlisted:
        return self._books.unlisted

    @property
    def spent(self) -> int:
        """The finished and pending runs, as the budget counts them."""
        return self._books.spent

    @property
    def n_runs(self) -> int:
        """The finished runs."""
        return self._books.n_runs

    @property
    def remaining(self) -> float:
        return (self.settings.budget or math.inf) - self._books.spent - self._books.held

    @property
    def pending(self) -> list[Request]:
        return [ticket.request for ticket in self._books.tickets.pending.values()]

    @property
    def ahead(self) -> int:
        """The pending runs that the last `ask` allowed, or 0 if it left that to the policy."""
        return self._books.ahead or 0

    @property
    def may_guess(self) -> bool:
        """Whether to plan beyond pending runs. Unless asked to, only while they are a small part of the study."""
        return self._books.ahead is not None or self.spent - self.n_runs < min(self.n_runs, self.remaining) / 4

    @property
    def decided(self) -> bool:
        """Whether the target selects all that are left, so that there is nothing to compare."""
        return (
            not (self.space.open or self.goal.is_plural) and self.settings.target.tiers(int(self.active.sum()))[-1] == 0
        )

    @property
    def objective_is_fixed(self) -> bool:
        return self.goal.objective is not None and self.is_fixed(self.goal.objective)

    def is_fixed(self, expression: Expression) -> bool:
        """Whether the runs have shown it to be made of the alternatives' variables alone."""
        return self._books.record.is_fixed(expression)

    @property
    def output_names(self) -> list[str]:
        """Those that runs have given, with each element of a list."""
        return list(self._books.record.names)

    def gains(self, batch: Batch) -> Floats:
        """By row and column, each objective and slack of the runs of one of the tally's batches."""
        if (scores := self.tally.scores) is not None:
            return scores.gains[batch.numbers]
        return batch.outputs[..., None] if batch.measures is None else self.goal.gains(batch.measures)

    @property
    def allowance(self) -> Allowance:
        """What a claim about the objective must allow for."""
        return Allowance(self.settings.rare, self.tally.width, self.settings.bounds is not None)

    def rung_of(self, scenario: int, otherwise: int) -> int:
        return self._books.scenarios.rung_of.get(scenario, otherwise)

    def admit(self, coordinates: Floats) -> Ints:
        """The positions of a lattice's points, given as rows. Those that had none get the next."""
        positions = np.array([self.space.admit(row) for row in coordinates], dtype=np.int64)
        self._books.grow()
        return positions

    def variances(self, *, own: bool = False) -> Floats:
        """The sampling variances: the given ones, or else estimates. Unless `own`, they lean to the pooled one."""
        if (noise := self.settings.noise) is not None:
            return np.full(len(self.space), np.diagonal(noise) if noise.ndim == 2 else noise)
        return self.tally.own_variances() if own else self.tally.variances()

    def pilot_size(self, given: Any, members: int, fewest: int, usual: int) -> int:
        """The `given` n0, or else `usual` cut to a third of the budget. Refuses a budget that cannot pay for it."""
        fitted = max(int(min(usual, self.remaining / (3 * members))), fewest)
        n0 = fitted if given is None else checks.whole("n0", given, fewest)
        self.require_budget(n0 * members, f"a pilot of n0={n0} on {members} alternatives")
        return n0

    def require_budget(self, runs: int, purpose: str) -> None:
        if self.remaining < runs and not self.decided:
            held = f", beside {self._books.held} to measure the gain over the baseline" if self._books.held else ""
            raise ValueError(
                f"budget={self.settings.budget} is too small for {self.name!r} to start: it needs {runs} runs for "
                f"{purpose}{held}. Raise the budget, use fewer alternatives, or give 'auto' a prior"
            )
