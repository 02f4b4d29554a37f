"""The search for a front: regions climb its sectors, and evenly spread points of it then get fresh runs."""

import copy
import math

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.base.threads import one_thread
from rs_solvers.beliefs import front, standing
from rs_solvers.beliefs.slack import Slacks
from rs_solvers.engine.constraints import Constrained
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.protocol import Capabilities, Selection, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.inference.losses import Allowance, runs_to_show
from rs_solvers.inference.means import Bar, margins
from rs_solvers.policies.front.table import front_selection
from rs_solvers.policies.regions import estimates
from rs_solvers.policies.regions.base import Phase, Search
from rs_solvers.policies.regions.confirmation import slacks_of
from rs_solvers.policies.regions.playoff import Playoff
from rs_solvers.policies.regions.sectors import Sectors
from rs_solvers.policies.regions.tuning import TUNING
from rs_solvers.policies.regions.whole_front import WholeFront
from rs_solvers.policies.search.options import Options


class FrontSearchPolicy(Search):
    """The points are chosen before their fresh runs, and only a limit or a clear defeat takes one off the front."""

    can = Capabilities(
        needs=Stop.BUDGET, crn=True, rare=True, constraints=True, fronts=True, searches=True, options=Options
    )

    def setup(self) -> None:
        super().setup()
        self._m = len(self.view.goal.objectives)

    @property
    def _reserve(self) -> int:
        share = TUNING.confirming_share if self.view.goal.constraints else TUNING.front_share
        return max(int(share * (self.settings.budget or 0)), 2)

    def _size(self, runs: float) -> int:
        """The front's points, if each gets so many fresh runs."""
        return int(np.clip(min(self._reserve, self.view.remaining) // runs, 1, TUNING.most_on_front))

    @property
    def _limited_runs(self) -> int:
        """For each point whose feasibility must be shown, however many share the test's alpha."""
        bar = standing.bar_beforehand(self.settings.alpha, self._size(TUNING.limited_runs))
        return max(TUNING.limited_runs, runs_to_show(self.settings.rare, bar.loss_tail))

    def _start_again(self) -> None:
        super()._start_again()
        self._sectors: Sectors | None = None
        self._whole: WholeFront | None = None  # once the climb has ended
        self._playoff: Playoff | None = None
        self._fresh: Fresh | None = None

    @property
    def _runs(self) -> Fresh | None:
        """Those that are being made after the climb."""
        return self._fresh or (self._playoff.round if self._playoff else None)

    def _in_climb(self) -> list[Request] | None:
        view, ground = self.view, self._ground
        if view.pending and not view.may_guess:
            return []
        ground.room = (TUNING.room + math.log10(self._size(self._limited_runs))) / math.sqrt(self._limited_runs)
        if (
            self._sectors is None
            and view.remaining < TUNING.front_again * self._reserve
            and (earlier := self._earlier())
        ):
            self._fresh, self._phase = copy.deepcopy(earlier, {id(view): view}), Phase.FRESH
            self._fresh.runs += int(view.remaining // len(earlier.positions))
            return None
        if self._sectors is None:
            n = (self.settings.budget or 0) // (TUNING.sector_runs * (ground.d + 1))
            self._sectors = Sectors(ground, self._best_average(), int(np.clip(n, self._m + 1, TUNING.most_sectors)))
        may_play = view.crn and not view.goal.constraints
        spare = may_play * int(TUNING.playoff_share * (self.settings.budget or 0))
        if (left := view.remaining - self._reserve - spare) >= 2:
            return [self._sectors.step(left)]
        if view.pending:
            return []
        self._whole = self._sectors.finish()
        most = min(TUNING.archive_most, spare // TUNING.playoff_rounds)
        judges = view.admit(self._whole.spread(max(most // 2, self._m))) if most else np.empty(0, dtype=np.int64)
        self._playoff, self._phase = Playoff(view, judges, self._sectors.archive.best(most)), Phase.PLAYOFF
        return None

    def _in_playoff(self) -> list[Request] | None:
        assert self._playoff and self._sectors and self._whole
        view = self.view
        if self._playoff.goes_on(view.remaining - self._reserve / 2):
            return self._playoff.round.requests()
        chosen = self._choose(
            self._sectors, self._whole, self._playoff.challengers
        )  # some may have been excluded in the playoff
        chosen = chosen[view.active[chosen]] if view.active[chosen].any() else np.array([self._best_average()])
        self._fresh, self._phase = Fresh(view, chosen, math.ceil(view.remaining / len(chosen))), Phase.FRESH
        return None

    def _choose(self, sectors: Sectors, whole: WholeFront, winners: Ints) -> Ints:
        """The playoff's `winners`, and evenly spread points of the model's front: as many as can have runs enough."""
        view = self.view
        if view.goal.constraints:
            return view.admit(whole.spread(self._size(self._limited_runs)))
        errors = sectors.deviations() / front.ranges(whole.offer.values) / TUNING.front_error
        size = self._size(float(np.clip(np.round(errors.max() ** 2), *TUNING.front_runs)))
        most = max(self._size(TUNING.front_runs[0]) - len(winners), 1)
        chosen = np.union1d(view.admit(whole.spread(min(size, most))), winners)
        return np.union1d(chosen, view.admit(whole.runners_up(self._ground.points[chosen], max(size - len(chosen), 0))))

    def _earlier(self) -> Fresh | None:
        """The front with which the search ended before. It stands unless there are runs enough to find a better one."""
        found = self._endings
        return found[-1] if found and self.view.active[found[-1].positions].any() else None

    def _in_fresh(self) -> list[Request]:
        assert self._fresh is not None
        self._fresh.runs += self._fresh.over  # those that an excluded point has left
        return self._fresh.requests()

    def could_ask(self, request: Request) -> bool:
        return True

    def issued(self, request: Request) -> None:
        if self._runs:
            self._runs.issued(request)

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
        if self._runs:
            self._runs.learn(batch)

    def dropped(self, position: int) -> None:
        runs = self._runs
        if not self._ground.run.any() or (runs and runs.runs and not self.view.active[runs.positions].any()):
            self._start_again()

    def stop(self) -> str | None:
        return None

    def leader(self) -> int:
        return self._best_average()

    def selection(self) -> Selection:
        ground, view, fresh, m = self._ground, self.view, self._fresh or self._earlier(), self._m
        if not ground.run.any():
            return super().selection()._replace(pcs=None)
        with one_thread():
            surfaces = self._sectors.surfaces() if self._sectors else [[] for _ in ground.blocks()]
            means, errors = estimates.by_output(ground, surfaces, fresh)
        run = np.flatnonzero(ground.run)
        ready = fresh is not None and all(len(fresh.gains(i)) > 1 for i in fresh.positions if view.active[i])
        chosen = fresh.positions[view.active[fresh.positions]] if fresh and ready else run
        verdict, said = None, self.notes()
        if view.goal.constraints:
            chosen, verdict = self._within_limits(chosen, means[:, m:], fresh if ready else None)
        lows = (means[chosen, None, :m] - means[:, :m]) - TUNING.doubt * np.hypot(
            errors[chosen, None, :m], errors[:, :m]
        )
        possible = front.maybe_on_front(np.moveaxis(np.nan_to_num(lows, nan=-np.inf), 2, 0), chosen)
        if ready and fresh:
            possible[chosen] &= ~self._beaten_in_pairs(fresh, chosen)
        chosen = chosen[possible[chosen] if ready else front.undominated(means[chosen, :m])]
        if ready and fresh:
            said.append(
                f"The front's means are from {len(fresh.gains(chosen[0])):,} fresh runs of each point, made after "
                "choosing them. So noise may make one look a little worse than another in every objective."
            )
        if self.settings.delta is not None:
            said.append("On a lattice that is searched, a front has no guarantee, so delta was not used.")
        possible = self._not_ruled_out(chosen, means, errors)
        found = front_selection(np.flatnonzero(view.active), chosen, possible & ground.run, means, errors, said)
        if verdict is not None:
            slacks, first = verdict[1], int(found.order[0])
            bar = standing.bar_beforehand(self.settings.alpha, len(fresh.positions if fresh else run))
            stated = standing.estimates(slacks, first, bar, self.settings.rare, slacks.margins[:, first])
            found = found._replace(constrained=Constrained(verdict[0], stated, {}))
        return found

    def _not_ruled_out(self, chosen: Ints, means: Floats, errors: Floats) -> Bools:
        """Those that neither break a limit nor are beaten by the front, as far as that is shown."""
        m, counts, alpha = self._m, self.tally.counts, self.settings.alpha
        evidence = estimates.evidence_of(
            np.hypot(errors[chosen, None, :m], errors[:, :m]), np.minimum(counts[chosen, None], counts)[..., None]
        )._replace(witnesses=counts[chosen, None, None])
        reaches = margins(evidence, Bar(alpha / len(means), alpha / 2), Allowance(self.settings.rare))
        lows = np.nan_to_num(means[chosen, None, :m] - means[:, :m] - reaches, nan=-np.inf)
        breaking = estimates.clearly_breaking(means[:, m:], errors[:, m:], counts, alpha)
        return front.maybe_on_front(np.moveaxis(lows, 2, 0), chosen) & ~breaking

    def _beaten_in_pairs(self, fresh: Fresh, chosen: Ints) -> Bools:
        """Which of them another clearly beats in every objective, scenario by scenario."""
        from scipy import special

        gains = [fresh.gains(i)[:, : self._m] for i in chosen.tolist()]
        n = min(map(len, gains))
        runs = np.array([each[:n] for each in gains])
        bar = special.stdtrit(n - 1, special.ndtr(TUNING.doubt)) / math.sqrt(n)
        never_by_luck = 0.5**n < special.ndtr(-TUNING.doubt)  # that one would win on every scenario

        def is_beaten(leads: Floats) -> bool:
            on_average = (leads.mean(axis=1) > bar * leads.std(axis=1, ddof=1)).all(axis=1)
            always = np.all((leads >= 0).all(axis=2) & (leads > 0).any(axis=2), axis=1)
            return bool((on_average | (always & never_by_luck)).any())

        return np.array([is_beaten(runs - own) for own in runs])

    def _within_limits(self, chosen: Ints, means: Floats, fresh: Fresh | None) -> tuple[Ints, tuple[bool, Slacks]]:
        """Those that are shown to be feasible, or else those that look so, or else the nearest miss."""
        slacks = slacks_of(self.view, fresh) if fresh else Slacks(self.view.goal.constraints, len(means))
        if (shown := standing.shown_feasible(slacks, chosen, self.settings.alpha, self.settings.rare)).any():
            return chosen[shown], (True, slacks)
        worst = (np.minimum(means[chosen], 0) / front.ranges(means[chosen])).min(axis=1)
        return chosen[worst == worst.max()], (False, slacks)
