"""A race among a search's finalists, on fresh scenarios."""

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.beliefs.ladder import Ladder
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.view import View
from rs_solvers.policies.race.field import FEWEST_TO_SETTLE, Field
from rs_solvers.targets import Best


class Finals:
    """The finalists were chosen without these scenarios, so the race's guarantee holds among them."""

    def __init__(self, view: View, finalists: Ints, delta: float) -> None:
        self.view, self._delta, self.finalists = view, delta, finalists
        self.ladder = Ladder(len(view.space))
        self.race = Field(np.isin(np.arange(len(view.space)), finalists), Best(), finalists)

    @property
    def leader(self) -> int:
        return int(self.finalists[self.race.tier[self.finalists].argmin()])

    def requests(self, *, guess: bool) -> list[Request]:
        """Up to the next look. With `guess`, a scenario further if all that is pending."""
        goal, runners = np.zeros(len(self.ladder.filled), dtype=np.int64), self.race.runners
        goal[runners] = max(self._next_look(), guess * (self.ladder.claimed[runners].min() + 1))
        return self.ladder.requests(goal)

    def learn(self, batch: Batch) -> None:
        if batch.rung is not None:
            self.ladder.put(batch.indices, batch.rung, batch.outputs)
            self._advance()

    def _next_look(self) -> int:
        return max(self.race.next_look, FEWEST_TO_SETTLE)

    def _advance(self) -> None:
        race, view = self.race, self.view
        while not race.over and self.ladder.filled[race.runners].min() >= self._next_look():
            outputs = race.look(self.ladder, self._next_look())
            race.settle(outputs, self._delta, view.settings.alpha, view.tally.width, None)
