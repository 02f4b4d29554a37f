"""Regions that compete for runs.

The champion is the region of the best hill so far, and it gets every run until it has settled. From then on it shares
them with one scout at a time. A scout climbs from a value of an unordered axis that has not had its turn, or else from
a run that was too good to explain, or else from a point on no known hill. It ends when it arrives on a known hill, when
it cannot hope to win, or in a duel of fresh runs against the champion.
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.merit import Outlook
from rs_solvers.engine.baseline import gain_of
from rs_solvers.engine.requests import Request
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.region import Region
from rs_solvers.policies.regions.survey import Survey
from rs_solvers.policies.regions.tuning import TUNING

_ONE_ERROR = 0.3173  # the alpha of an interval of one standard error


class Duel(NamedTuple):
    rival: Region
    pair: tuple[int, int]  # the rival's best and the champion's
    since: int  # the batches that came before it


class Hills:
    """`rivals` are the regions that were climbed and did not win."""

    def __init__(self, ground: Ground, best: int) -> None:
        self._ground, self.champion = ground, Region(ground, best, ground.whole(best, local=True))
        self.champion.catch_up()
        self.rivals: list[Region] = []
        self._scout: Region | None = None
        self._duel: Duel | None = None
        self._wide: Outlook | None = None
        self._looked, self._starts = False, [best]
        self._returned: list[tuple[int, int]] = []  # the start and the end of each scout that led to a known hill
        self._credit = 0.0  # the runs that scouts may make before the champion's next step
        self._scouted = 0  # the scouts that have ended since the champion became it
        geometry = ground.geometry
        axes = np.flatnonzero(geometry.unordered).tolist()
        self._untried = [(axis, value) for axis in axes for value in range(int(geometry.high[axis]) + 1)]

    @property
    def done(self) -> str | None:
        """Why more runs are not needed, once the scouts have found nothing either."""
        searched = self._scouted >= TUNING.scouts_to_stop and not (self._untried or self._scout or self._duel)
        return self.champion.done if searched else None

    def step(self, most: float, *, scouting: bool) -> Request:
        """The next runs, at most `most` of them. Unless `scouting`, a scout is judged as it stands."""
        self._judge_duel()
        while (self._credit > 0 or self.champion.done) and not (self._duel or self.done) and (scouting or self._scout):
            if (request := self._scouting(most, go_on=scouting)) is not None:
                self._credit -= len(request.indices) * request.beta
                return request
        request = self.champion.step(self.champion.survey(), self._runs(self.champion, most), most)
        if (self.champion.settled or self._scout) and not self.champion.growing:
            category = self._untried or (self._scout and self._scout.held is not None)
            share = TUNING.category_runs if category else TUNING.scout_runs / (1 + TUNING.scout_decay * self._scouted)
            self._credit = min(self._credit, 0) * (not self.champion.done) + len(request.indices) * request.beta * share
        return request

    def playoff(self, runs: int) -> Request:
        """A scout that is winning the last duel must go on with it, since nothing later could undo a lucky win."""
        if self._duel is not None and self._rival_wins(self._duel):
            return Request(np.array(self._duel.pair), runs // 2)
        self._judge_duel()
        return self.champion.playoff(runs)

    def finish(self, among: Ints | None) -> None:
        """Take in the last runs, and choose, perhaps only `among` some."""
        among = None if self._duel else among
        self._judge_duel()
        self.champion.refit(among, last=True)

    def overlooks(self, position: int) -> bool:
        """Whether a point looks better than the champion, and lies beyond what that can see."""
        ground = self._ground
        beyond = self.champion.shape.distance(ground.points[position, None])[0] > ground.reach
        return bool(
            beyond and not ground.view.goal.constraints and ground.view.tally.means[position] > self.champion.value
        )

    def finalists(self) -> Ints:
        """The champion's best, those of the other hills that may be as good, and then its own plausible points."""
        bests = [region.best for region in (self.champion, *self.close_rivals())]
        return self.champion.spread_out(list(dict.fromkeys(bests)), TUNING.finalists)

    def close_rivals(self) -> list[Region]:
        active = self._ground.view.active
        close = [r for r in self.rivals if active[r.best] and r.value + self._doubt(r) >= self.champion.value]
        return sorted(close, key=lambda r: -r.value)[: TUNING.finalists // 2]

    def _doubt(self, region: Region) -> float:
        return TUNING.doubt * float(np.hypot(region.error, self.champion.error))

    def _runs(self, region: Region, most: float) -> int:
        runs = max(region.step_runs(), int(TUNING.growth_moving * self._ground.view.spent))
        return int(most if most < 1.5 * runs else runs)

    def _scouting(self, most: float, *, go_on: bool) -> Request | None:
        """Before each scout, a group looks around. Gives nothing if a scout ends without a duel."""
        if self._scout is None:
            self._looked = not self._looked
            if self._looked and not self._untried:
                return self._look_around(most)
            self._scout = self._new_scout()
        if (scout := self._scout) is None:
            self._scouted += 1
            return None
        survey, champion, doubt = scout.survey(), self.champion, self._doubt(scout)
        arrived, decided = (
            self._arrived(scout),
            scout.value - doubt > champion.value or scout.hope + doubt < champion.value,
        )
        if go_on and not (arrived or decided or scout.settled):
            return scout.step(survey, self._runs(scout, most), most)
        self._scout, self._scouted = None, self._scouted + 1
        if arrived:
            self._returned += [(self._starts[-1], scout.best)] * (scout.held is None)
            return None
        self.rivals.append(scout)
        if scout.value + doubt < champion.value or not self._ground.view.active[champion.best]:
            return None
        self._duel = Duel(scout, (scout.best, champion.best), len(self._ground.view.tally.batches))
        return Request(np.array(self._duel.pair), max(self._runs(champion, most) // 2, 1))

    def _arrived(self, scout: Region) -> bool:
        """One that is much narrower than a known region sees what that cannot, even within it."""
        known = [self.champion, *(rival for rival in self.rivals if rival.settled)]
        return any(
            region.holds(scout.shape.centre[None])[0] and (2 * scout.shape.spread > region.shape.spread).any()
            for region in known
        )

    def _judge_duel(self) -> None:
        duel, champion = self._duel, self.champion
        if duel is None or any(duel.pair[0] in request.indices for request in self._ground.view.pending):
            return
        self._duel, rival = None, duel.rival
        if self._rival_wins(duel):
            self.rivals[self.rivals.index(rival)], self.champion, self._scouted, rival.held = champion, rival, 0, None
            rival.stride = self._ground.reach

    def _rival_wins(self, duel: Duel) -> bool:
        """By its runs and by the two models, unless the runs refute these.

        Each model's value is the best of many estimates, so the less certain one is the more flattered.
        """
        view, champion, (rival, pair, since) = self._ground.view, self.champion, duel
        positions, scenarios, outputs = view.tally.runs(since)
        lead, _, high = gain_of(
            *(dict(zip(scenarios[positions == i], outputs[positions == i])) for i in pair), alpha=_ONE_ERROR
        )
        extra = rival.penalty - champion.penalty
        lead, high = lead - extra, high - extra
        believed, doubt = rival.value - champion.value, self._doubt(rival) / TUNING.doubt
        error = high - lead if np.isfinite(high) else doubt
        if abs(lead - believed) > TUNING.doubt * np.hypot(error, doubt):
            believed = lead
        else:
            believed -= TUNING.doubt * max(rival.error - champion.error, 0)
        needed = TUNING.duel * error * doubt * np.hypot(error, doubt)
        return bool(lead * doubt**2 + believed * error**2 > needed and view.active[rival.best])

    def _widely(self) -> Outlook:
        """The model of the whole lattice, in broad strokes."""
        ground, champion = self._ground, self.champion
        self._wide = ground.surface(ground.whole(champion.best), self._wide or champion.surface, coarse=True)
        return self._wide

    def _look_around(self, most: float) -> Request:
        """A group from anywhere but the known hills: half by knowledge gradient, and half in the widest gaps."""
        ground, wide, n = self._ground, self._widely(), TUNING.candidates
        if wide.is_level(TUNING.surprise):
            ground.sampler.widen()
        run, anywhere = ground.points[ground.run], ground.sampler.design(n)
        found = np.vstack([anywhere, ground.sampler.around(run, n, wide.shape.root, 1.0)])
        keep = ground.usable(found, wide.shape)
        for region in (self.champion, *self.rivals):
            keep &= ~region.holds(found)
        runs = int(min(max(2 * ground.group_size, TUNING.growth_moving * ground.view.spent), most))
        indices, beta, *_ = Survey(ground, wide, np.vstack([found[keep], run[:1]])).group(runs - runs // 2)[0]
        unseen = ground.furthest(
            run, anywhere[keep[: len(anywhere)]], wide.shape, min(runs // 2 // beta, ground.largest_group)
        )
        return ground.request(indices, unseen, beta)

    def _new_scout(self) -> Region | None:
        ground, wide = self._ground, self._widely()
        known = ground.ranked(wide, wide.positions[ground.run[wide.positions]])
        return self._for_category(wide, known) or self._for_surprise(wide) or self._for_other_hill(wide, known)

    def _for_category(self, wide: Outlook, known: Ints) -> Region | None:
        """From the best point with a value that has not had its turn."""
        ground, centre, points = self._ground, self.champion.shape.centre, self._ground.points[known]
        self._untried = [(a, v) for a, v in self._untried if centre[a] != v and (points[:, a] == v).any()]
        if not self._untried:
            return None
        first, axis, value = min((int((points[:, a] == v).argmax()), a, v) for a, v in self._untried)
        self._untried.remove((axis, value))
        return Region(ground, int(known[first]), ground.whole(int(known[first])), wide, held=axis)

    def _for_surprise(self, wide: Outlook) -> Region | None:
        """From a run that was too good for the models, and as far as its neighbours."""
        ground = self._ground
        found = [i for each in (self.champion.surface, wide) if each for i in each.surprises(TUNING.surprise)]
        if (best := next((i for i in found if i not in self._starts and ground.run[i]), None)) is None:
            return None
        nearest = np.sort(wide.shape.moved(ground.points[best]).distance(ground.points[ground.run]))[: ground.d + 2]
        return self._scout_at(best, wide.shape.spread * nearest[-1] / ground.reach, None)

    def _for_other_hill(self, wide: Outlook, known: Ints) -> Region | None:
        """From the best point that has no better one nearby, for a meaning of nearby that is drawn anew each time."""
        from scipy.spatial.distance import cdist

        ground = self._ground
        features = wide.parts[0].sites(np.vstack([self.champion.shape.centre, ground.points[known]])).points
        distances = cdist(features[1:], features)
        distances[:, 1:][np.triu_indices(len(known))] = np.inf
        room = np.round(distances.min(axis=1) / ground.d**0.5, 9) * ~np.isin(known, self._starts)
        for start, end in self._returned:  # all that is about as near to that hill would lead there too
            away = wide.shape.moved(ground.points[end]).distance(ground.points[np.r_[start, known]])
            room = room * beyond if (room * (beyond := away[1:] > TUNING.basin * away[0])).any() else room
        if not room.any():
            return None
        start = int((room >= room.max() * 10 ** ground.rng.uniform(*TUNING.scout_room)).argmax())
        return self._scout_at(int(known[start]), wide.shape.spread * min(TUNING.scout_spread * room[start], 1), wide)

    def _scout_at(self, best: int, spread: Floats, surface: Outlook | None) -> Region:
        self._starts.append(best)
        shape = Ellipsoid.upright(self._ground.geometry, self._ground.points[best], spread).with_neighbours()
        scout = Region(self._ground, best, shape, surface)
        scout.stride = self._ground.d**0.5 + TUNING.scout_stride  # or it would leap to a known hill, and miss its own
        return scout
