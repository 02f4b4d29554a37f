"""A race among a search's finalists, on fresh scenarios."""

from dataclasses import replace

from rs_solvers.base import Ints
from rs_solvers.beliefs.ladder import Ladder
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.view import View
from rs_solvers.policies.race.verdicts import Rule, Verdicts


class Finals:
    """The finalists were chosen without these scenarios, so the race's guarantee holds among them."""

    def __init__(self, view: View, finalists: Ints) -> None:
        self._view, self.finalists, self.rule = view, finalists, replace(Rule.of(view), known=None)
        self.ladder = Ladder(len(view.space))
        self.verdicts = Verdicts(self.ladder, finalists, self.rule, view.tally.width)

    @property
    def leader(self) -> int:
        return int(self.verdicts.order[0])

    @property
    def over(self) -> bool:
        return len(self.finalists) == 1 or self.verdicts.settled

    def requests(self) -> list[Request]:
        waiting = self._view.pending and not self._view.may_guess
        return [] if waiting else self.ladder.requests(self.verdicts.goal(self.ladder.claimed))

    def learn(self, batch: Batch) -> None:
        if batch.rung is not None:
            self.ladder.put(batch.indices, batch.rung, batch.outputs)
            self.verdicts = Verdicts(self.ladder, self.finalists, self.rule, self._view.tally.width)
