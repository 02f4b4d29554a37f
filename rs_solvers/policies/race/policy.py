"""What `auto` does on a list: a race that settles pairs for `delta`, and thins the field for `budget`."""

import copy

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.paired import Paired, beaten
from rs_solvers.engine.protocol import Capabilities, Selection
from rs_solvers.engine.requests import Batch
from rs_solvers.policies.race.field import FEWEST_IF_CONSTANT, FEWEST_TO_SETTLE, Field, affordable
from rs_solvers.policies.staged import Staged
from rs_solvers.priors import NormalPrior
from rs_solvers.targets import ALL_TARGETS
from rs_solvers.voi.sequential import LOOK_EVERY


class RacePolicy(Staged):
    """Holds two races, which are one until the budget forces a thinning.

    Only settled pairs decide `_sure`, so only it can give the guarantee. `_quick` is also thinned, and chooses the
    runs. If it ends with budget to spare, those that it dropped catch up in `_sure`.
    """

    can = Capabilities(
        noise=True, crn=True, priors=(NormalPrior,), correlated_prior=True, targets=ALL_TARGETS, promise="guarantee"
    )

    def setup(self) -> None:
        super().setup()
        self.view.require_budget(len(self.view.space), "one run of each alternative")
        noise = self.settings.noise
        if noise is not None and noise.ndim == 2 and self.view.crn:
            self._known: Floats | None = np.array(noise, order="C")
        else:  # variances alone settle a difference's only on separate seeds
            self._known = None if noise is None or self.view.crn else self.view.variances()[None]
        self._restart()

    def _restart(self) -> None:
        settings = self.settings
        self._sure = self._quick = Field(self.view.active, settings.target, self.rng.permutation(len(self.view.space)))
        self._constant = False
        self._paired: Paired | None = None

    @property
    def _leading(self) -> Field:
        """The race that the answer comes from."""
        return self._sure if self._sure.over else self._quick

    @property
    def _running(self) -> Field:
        return self._sure if self._quick.over else self._quick

    def _next_look(self, race: Field) -> int:
        if self.settings.budget is None and self._known is None:
            return max(race.next_look, FEWEST_TO_SETTLE)
        return race.next_look

    def _thin(self, rounds: int) -> None:
        """To as many as the budget can take on from `rounds` scenarios, judged on those that have been looked at.

        Thinning waits until runs are asked for, so that observed ones are all looked at first.
        """
        race = self._running
        if race is not self._quick or not race.rounds or self.settings.budget is None:
            return
        fewest = 2 * int(np.count_nonzero(np.diff(race.places)))
        ahead = int((self.ladder.claimed[race.runners] - rounds).sum())
        size = affordable(len(race.runners), rounds, self.view.remaining + ahead, fewest)
        if size < len(race.runners):
            race = self._quick = copy.deepcopy(race) if race is self._sure else race
            outputs, prior, k = race.look(self.ladder, race.rounds), self.settings.prior, len(self.view.space)
            if isinstance(prior, NormalPrior):
                outputs = race.weigh(outputs, np.full(k, self.view.goal.signed(prior.mean)), prior.variances(k))
            race.thin(outputs, size)
            self._advance()

    def _goal_of(self, rounds: int) -> Ints:
        goal = np.zeros(len(self.view.space), dtype=np.int64)
        goal[self._running.runners] = rounds
        return goal

    def next_goal(self) -> Ints:
        self._thin(self._running.rounds)
        return self._goal_of(self._next_look(self._running))

    def guessed_goal(self) -> Ints:
        """One more stage. Those that it cannot afford are dropped now, or they would hold back every later look."""
        goal, claimed = self.next_goal(), self.ladder.claimed
        if (goal > claimed).any():
            return goal
        self._thin(int(claimed[self._running.runners].min()))
        rounds = int(claimed[self._running.runners].min())
        return self._goal_of(rounds + 1 + rounds // LOOK_EVERY)

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
        self._advance()

    def dropped(self, position: int) -> None:
        super().dropped(position)
        self._restart()  # it may have beaten the best of the rest
        self._advance()

    def _advance(self) -> None:
        self._paired, delta = None, self.settings.delta
        for race in [self._quick] if self._quick is self._sure or delta is None else [self._quick, self._sure]:
            while not race.over and (filled := int(self.ladder.filled[race.runners].min())) > race.rounds:
                if filled < self._next_look(race) and (self.view.remaining > 0 or self.view.pending):
                    break
                outputs = race.look(self.ladder, min(filled, self._next_look(race)))
                if delta is not None and (race.rounds >= FEWEST_TO_SETTLE or self._known is not None):
                    race.settle(outputs, delta, self.settings.alpha, self.tally.width, self._known)
                elif delta is None and race.rounds >= FEWEST_IF_CONSTANT and not self.tally.width:
                    self._constant = race is self._sure and not self.tally.squares.any()

    def stop(self) -> str | None:
        return "confidence" if self._sure.over else "complete" if self._constant else None

    def _estimates(self) -> Paired:
        if self._paired is None:
            order = self._running.runners if not self._leading.over else np.flatnonzero(self.view.active)
            if self._leading.over:
                order = order[np.argsort(self._leading.tier[order], kind="stable")]
            self._paired = Paired(
                self.ladder, self.tally, int(order[self.ladder.filled[order].argmax()]), self.view.crn
            )
        return self._paired

    def means(self) -> Floats:
        return self._estimates().means

    def stderr(self) -> Floats:
        return self._estimates().stderr(self.view.variances(own=True))

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        """On common seeds, the means are compared on the scenarios that they share, and on no others."""
        if not self.view.crn or self._known is not None:
            return super().gap_error(a, b)
        shared, _, squares = self.ladder.differences(a, b)
        df = np.where(shared > 1, shared - 1, np.nan)
        return np.sqrt(np.where(squares > 0, squares, self.tally.width**2) / df / (df + 1)), df

    def scores(self) -> Floats:
        race = self._leading
        first = np.flatnonzero(self.view.active & (race.tier == 0))
        if len(first) != 1:
            return np.where(race.tier == 0, self.means(), np.nan)
        return np.where(race.tier == 0, 0.0, np.nan)  # no estimates are needed, and this is asked after every stage

    def order(self) -> Ints:
        keys = -self.means(), self._leading.tier, ~self.view.active
        return np.lexsort(keys)[: np.count_nonzero(self.view.active)]

    def plausible(self) -> Ints:
        order = self.order()
        alpha = self.settings.alpha / max(len(order) - 1, 1)
        return order[~beaten(self.ladder, order, alpha, self.tally.width)]

    def selection(self) -> Selection:
        return super().selection()._replace(crn_gain=self._estimates().gain)

    def notes(self) -> list[str]:
        tally, notes = self.tally, []
        still = int(np.count_nonzero(self.view.active & (tally.counts > 1) & (tally.squares == 0)))
        if still and not tally.width and self.settings.noise is None:
            notes.append(
                f"The outputs of {still} alternative{'s' * (still > 1)} never varied and were assumed to be constant. "
                "To allow for rare events, give bounds=."
            )
        if self._sure.over and self._known is None and self.view.n_runs:
            notes.append("It assumes that averages of differences are roughly normal.")
        if self.settings.prior is not None:
            notes.append("The prior only chooses whom to drop when the budget is short. No promise rests on it.")
        if self.settings.noise is not None and self._known is None:
            notes.append("Variances alone do not fix those of differences on common seeds, so these were estimated.")
        gain = self._estimates().gain
        if gain is not None and self._estimates().clear_effect:
            saved = "nearly all noise" if gain > 1000 else f"about {self.view.n_runs * (gain - 1):,.0f} runs"
            notes.append(f"Common seeds saved {saved}: separate ones need {gain:.3g} times as many.")
        elif gain is not None:
            notes.append(
                "Common seeds had no effect that could be seen. Check that the simulator uses its seed, "
                "and keeps its random streams in step across alternatives."
                if gain > 0.75
                else "Common seeds made comparisons noisier, so crn=False would need fewer runs."
            )
        return notes
