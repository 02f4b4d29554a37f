"""Finding the point from which a search sets out."""

from collections import Counter

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.requests import Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.policies.search.approximation import Approximation
from rs_solvers.policies.search.comparison import Comparison
from rs_solvers.policies.search.scale import Scale
from rs_solvers.policies.search.starts import Starts
from rs_solvers.policies.search.territory import Territory

_FORMULA_STARTS = 50  # points from which the approximation is climbed
_SCENARIOS = 6  # on which several starts are compared
_COMPARING_SHARE = 0.1  # of the budget, the most that this takes
_MANY = 12  # runs, with which a point was an earlier answer


class Opening:
    """`given` has the positions of the user's starts and baseline. `first` is the point to set out from, once known."""

    def __init__(self, territory: Territory, starts: Starts, given: Floats, formula: Approximation | None) -> None:
        self._territory = territory
        self._starts = starts
        view = territory.view
        sampler = territory.sampler
        anywhere = sampler.design(1 if formula is None else _FORMULA_STARTS)  # which refuses a lattice with no point
        self.first = _first_point(sampler, anywhere, given, formula)
        view.admit(anywhere[:1] if self.first is None else self.first[None])  # so that a result has a row
        self.given: Ints = view.admit(given)
        self._scale = Scale(view, sampler)
        self._contest: Comparison | None = None
        self._has_compared = False

    def requests(self, *, inherited: bool, earlier_answer: int | None = None) -> list[Request] | None:
        """The runs that it needs next. Gives nothing once `first` is settled."""
        territory = self._territory
        view = territory.view
        if self._contest is not None:
            if self._contest.is_waiting:
                return []
            self.first = territory.points[self._winner(self._contest)]
            self._contest = None
            return None
        if inherited or not self._is_allowed(self.first):
            if not territory.has_run.any():
                return self._first_sample()
            if view.pending and not (self._scale.known and view.may_guess):
                return []
            if not inherited and not self._scale.known and (request := self._scale.request()) is not None:
                return [request] if len(request.indices) else self.requests(inherited=False)
            is_usable = earlier_answer is not None and view.active[earlier_answer]
            self.first = territory.points[earlier_answer if is_usable else self.best_run(trust_counts=inherited)]
        return self._compare()

    def survey(self, size: int) -> list[Request] | None:
        """For a search that sets out from a sample of so many points, with the given ones. Gives nothing at its end."""
        territory = self._territory
        view = territory.view
        if not self._has_compared:
            self._has_compared = True
            size = int(min(size - int(np.count_nonzero(view.asked)), view.remaining / 2))
            sample = territory.positions(territory.sampler.design(size)) if size > 0 else self.given
            first = self.given if self.first is None else view.admit(self.first[None])
            positions = np.unique(np.r_[first, self.given, sample])
            if len(positions := positions[view.active[positions] & (view.asked[positions] == 0)]):
                return [Request(positions)]
        self.first = None
        return self.requests(inherited=False)

    def _is_allowed(self, point: Floats | None) -> bool:
        territory = self._territory
        if point is None:
            return False
        return bool(territory.allows(point[None], territory.whole(point, 1 / 4))[0])

    def _compare(self) -> list[Request] | None:
        """Run the first point beside the given ones that have not had their say."""
        view = self._territory.view
        assert self.first is not None
        untried = self.given[view.active[self.given] & (view.tally.counts[self.given] < _SCENARIOS)]
        positions = np.array(list(dict.fromkeys([*view.admit(self.first[None]).tolist(), *untried.tolist()])))
        scenarios = int(min(_SCENARIOS, _COMPARING_SHARE * view.remaining / len(positions)))
        if self._has_compared or len(positions) == 1 or len(positions) > view.remaining / 2:
            return None
        self._has_compared = True
        self._contest = Comparison(view, positions)
        self._starts.include(self._contest)
        return [self._contest.request(max(scenarios, 1))]

    def _winner(self, contest: Comparison) -> int:
        gains = contest.gains()
        made = ~np.isnan(gains[..., 0])
        means = np.nansum(gains, axis=1) / np.maximum(made.sum(axis=1), 1)[:, None]
        merits = self._territory.merits(means) if made.any() else means[:, 0]
        return int(contest.positions[np.where(made.any(axis=1), merits, -np.inf).argmax()])

    def _first_sample(self) -> list[Request]:
        """A Latin hypercube. There are more for workers that would be idle, or if all its points have failed."""
        view = self._territory.view
        if view.pending and (not view.may_guess or view.spent > view.remaining):
            return []
        values = max(Counter(column for column, _ in self._territory.geometry.categories).values(), default=0)
        size = max(min(4 * max(values, self._territory.d + 2), view.remaining / 4), 2) + np.count_nonzero(~view.active)
        unasked = np.flatnonzero(view.active & (view.asked == 0))[:1]
        positions = np.union1d(unasked, self._starts.sample(int(size), None).indices)
        return [Request(positions)] if len(positions) else []

    def best_run(self, *, trust_counts: bool = False) -> int:
        """The best average. If counts are to be trusted, one with many runs was an earlier answer, and comes first."""
        territory = self._territory
        view = territory.view
        counts = view.tally.counts * view.active
        if trust_counts and counts.max() >= max(_MANY, 2 * np.median(counts)):
            return int(counts.argmax())
        merits = view.tally.means
        if view.goal.constraints and counts.any():
            columns = range(len(view.goal.expressions))
            merits = territory.merits(np.column_stack([territory.sample(column).means for column in columns]))
        return int(np.where(view.active, np.fmax(merits, -np.finfo(float).max), -np.inf).argmax())


def _first_point(sampler: Sampler, anywhere: Floats, given: Floats, formula: Approximation | None) -> Floats | None:
    """The formula's best point, or else the start, or else the middle. Some lattices have no middle to speak of."""
    if formula is not None:
        return sampler.climb(formula, anywhere, sampler.width / 2)
    if len(given):
        return given[0]
    if sampler.lacks_scale or not sampler.geometry.ordered.all():
        return None
    return sampler.middle()
