"""The base of policies that work in stages on a ladder of common scenarios."""

import functools
import math
from abc import abstractmethod

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.ladder import Ladder, with_gaps
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.policies.base import BasePolicy


class Staged(BasePolicy):
    """Each stage sets how many runs every alternative is to have, and ends when they have them."""

    def setup(self) -> None:
        self.ladder = Ladder(len(self.view.space))
        self.goal = np.zeros(len(self.view.space), dtype=np.int64)
        self._rung_of_observed: dict[int, int] = {}

    @abstractmethod
    def next_goal(self) -> Ints:
        """The runs that each alternative should have after the next stage: more for at least one active one."""

    def guessed_goal(self) -> Ints | None:
        """A goal beyond the pending plans, for a policy that need not wait for them."""
        return None

    def propose(self) -> list[Request]:
        if (self.goal > self.ladder.claimed).any():
            return self.ladder.requests(self.goal)
        goal = self.next_goal() if not self.view.pending else self.guessed_goal() if self._may_guess else None
        if goal is None:
            return []
        self.goal = goal * self.view.active
        return self.ladder.requests(self.goal)

    @property
    def _may_guess(self) -> bool:
        """Runs beyond a pending one are of no use until it ends, so a lost plan must not let them pile up for ever."""
        usable = int(self.ladder.filled.sum())
        piled = self.settings.budget is None and self.ladder.claimed.sum() - usable > usable + 4 * self.view.ahead
        return self.view.may_guess and not piled

    def could_ask(self, request: Request) -> bool:
        if request.rung is None or not all(self.ladder.next_free[request.indices] == request.rung):
            return False
        rungs = range(request.rung + 1, request.rung + request.beta)
        return not self._rung_of_observed or all(self.ladder.is_free(i, r) for i in request.indices for r in rungs)

    def issued(self, request: Request) -> None:
        self.ladder.claim(request)

    def dropped(self, position: int) -> None:
        self.goal[position] = 0

    def learn(self, batch: Batch) -> None:
        if batch.rung is not None:
            self.put(batch, batch.rung, slice(None))
            return
        # Observed runs take the place of planned ones, and those on one seed share a rung where they can.
        position = int(batch.indices[0])
        homes = [self.view.rung_of(s, self._rung_of_observed.get(s, -1)) for s in batch.scenarios]
        for column in np.argsort(np.less(homes, 0), kind="stable").tolist():
            rung = homes[column]
            if rung < 0 or not self.ladder.is_free(position, rung):
                rung = int(self.ladder.next_free[position])
                self._rung_of_observed.setdefault(batch.scenarios[column], rung)
            self.put(batch, rung, slice(column, column + 1))

    def put(self, batch: Batch, rung: int, columns: slice) -> None:
        self.ladder.put(batch.indices, rung, with_gaps(batch.outputs, batch.gaps)[:, columns].copy())

    def paired_variances(self, a: Ints, b: Ints) -> tuple[Ints, Floats, Floats | float]:
        """For each pair: its common rungs, the variance of its difference on one, and that one's degrees of freedom."""
        noise = self.settings.noise
        common, _, squares = self.ladder.differences(a, b)
        if noise is not None and (noise.ndim == 2 or not self.view.crn):
            variances = self.view.variances()
            paired = np.maximum(variances[a] + variances[b] - (2 * noise[a, b] if self.view.crn else 0), 0)
            df: Floats | float = math.inf
        else:
            df = np.where(common > 1, common - 1, np.nan)
            paired = np.where(squares > 0, squares, self.tally.width**2) / df
        return common, paired, df

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        """Paired on the common rungs. Each one's other runs count as independent."""
        (common, paired, df), counts = self.paired_variances(a, b), self.tally.counts
        own, of_a, of_b = self.view.variances(own=True), np.maximum(counts[a], 1), np.maximum(counts[b], 1)
        unpaired = own[a] * (of_b - common) + own[b] * (of_a - common)
        return np.sqrt((paired * common + unpaired) / (of_a * of_b)), df


class Judging(Staged):
    """It works out its verdicts as cached properties, which last until something is learnt."""

    def setup(self) -> None:
        super().setup()
        self.view.require_budget(len(self.view.space), "one run of each alternative")
        self._shuffled = self.rng.permutation(len(self.view.space))

    @functools.cached_property
    def _members(self) -> Ints:
        """Those that are not excluded, in an order that breaks ties at random."""
        return self._shuffled[self.view.active[self._shuffled]]

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
        self._forget()

    def dropped(self, position: int) -> None:
        super().dropped(position)
        self._forget()

    def _forget(self) -> None:
        for name in [
            name for name in vars(self) if isinstance(getattr(type(self), name, 0), functools.cached_property)
        ]:
            del vars(self)[name]
