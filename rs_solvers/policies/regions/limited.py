"""The search under constraints. It climbs a merit that follows their boundary, and then shows that it keeps them."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from rs_solvers.base.formatting import with_error
from rs_solvers.beliefs import front, standing
from rs_solvers.beliefs.merit import Merit, outputs
from rs_solvers.beliefs.slack import Slacks
from rs_solvers.engine.constraints import Constrained
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.protocol import Selection, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.policies.regions import estimates
from rs_solvers.policies.regions.confirmation import Confirmation, candidates, chances, passes, slacks_of
from rs_solvers.policies.regions.hills import Hills
from rs_solvers.policies.regions.policy import SearchPolicy
from rs_solvers.policies.regions.region import Region
from rs_solvers.policies.regions.tuning import TUNING
from rs_solvers.policies.search.estimates import selection
from rs_solvers.policies.search.finals import Finals, LimitedFinals


class LimitedSearchPolicy(SearchPolicy):
    """Finals that end show feasibility by themselves. Otherwise a `Confirmation` takes the place of the fresh runs."""

    can = replace(SearchPolicy.can, stops=Stop.BUDGET | Stop.DELTA, noise=False, constraints=True)

    def _in_climb(self) -> list[Request] | None:
        runs = min(TUNING.first_test * self._reserve(), TUNING.finalist_runs[0] if self.settings.delta else math.inf)
        self._ground.room = TUNING.room / math.sqrt(runs if self.settings.budget else TUNING.finalist_runs[0])
        return super()._in_climb()

    def _start_again(self) -> None:
        super()._start_again()
        self._confirmation: Confirmation | None = None

    def _reserve(self) -> int:
        if self._finals is not None and self._finals.over:
            return TUNING.fewest_fresh
        return max(int(TUNING.confirming_share * (self.settings.budget or 0)), 2)

    def _new_finals(self, hills: Hills) -> Finals:
        """The best that is quickly confirmed, for several meanings of quickly; and the other hills' best."""
        ground, alpha = self._ground, self.settings.alpha
        points = candidates(ground, hills.champion)
        merit = cast(Merit, hills.champion.surface)
        worth, picks = np.round(outputs(merit.parts[:1], points)[:, 0] / merit.unit, 6), []
        for runs in TUNING.finalist_runs:
            found = np.round(chances(merit, points, runs, alpha / TUNING.finalists), 6)
            picks.append(
                np.where(found >= min(TUNING.power[0], found.max()), worth, -np.inf).argmax() * (found.max() > 0)
            )
        others = [rival.best for rival in hills.close_rivals()]
        return LimitedFinals(
            self.view, np.array(list(dict.fromkeys([*ground.view.admit(points[picks]).tolist(), *others])))
        )

    def _in_fresh(self) -> list[Request]:
        if self._finals is not None and self._finals.over:
            return super()._in_fresh()
        if self._confirmation is None:
            if self.view.pending:
                return []
            self._confirmation = Confirmation(self._ground, cast(Hills, self._hills).champion, int(self.view.remaining))
        requests = self._confirmation.requests()
        self._fresh = self._confirmation.trial
        return requests

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
        if self._confirmation is not None:
            self._confirmation.judge()

    def dropped(self, position: int) -> None:
        if self._confirmation is not None and position in self._confirmation.trial.positions:
            self._start_again()
        super().dropped(position)

    def stop(self) -> str | None:
        if self._confirmation is not None:
            return "budget" if self._confirmation.over else None
        reason, finals = super().stop(), self._finals
        return "infeasible" if reason and isinstance(finals, LimitedFinals) and finals.step.choice is None else reason

    def _foothold(self) -> int:
        """The best average would be the point that breaks the limits most."""
        counts = self.tally.counts * self.view.active
        return int(counts.argmax()) if counts.max() > TUNING.fewest_fresh else super()._foothold()

    def _shown(self) -> Fresh | None:
        """The runs of the best point that has passed a test, now or when the search ended before."""
        if self._finals is not None and self._finals.over:
            return None
        earlier = [each for each in self._endings if len(each.positions) == 1 and passes(self.view, each)]
        passed = [*earlier, *(self._confirmation.passed if self._confirmation else ())]
        return max(passed, key=lambda fresh: fresh.gains(fresh.positions[0])[:, 0].mean(), default=None)

    def _chosen(self) -> int | None:
        runs = self._shown() or (self._confirmation and self._confirmation.trial)
        return int(runs.positions[0]) if runs else super()._chosen()

    def selection(self) -> Selection:
        found = super().selection()
        return found if found.constrained else found._replace(constrained=Constrained(False, (), {}))

    def _table(self, leader: int, region: Region | None) -> Selection:
        ground, goal, finals = self._ground, self.view.goal, self._finals
        fresh = (shown := self._shown()) or self._fresh
        if fresh and (shown or self._confirmation):
            slacks, feasible = slacks_of(self.view, fresh), shown is not None
        elif isinstance(finals, LimitedFinals):
            slacks, feasible = finals.slacks, bool(finals.checks.feasible[leader])
        else:  # nothing is shown until there are runs that came after the choice
            slacks, feasible = Slacks(goal.constraints, len(ground.points)), False
        surfaces = estimates.surfaces_at(ground, leader, region)
        means, errors = estimates.by_output(ground, surfaces, fresh)
        needed = [limit.needed for limit in ground.limits([models[-1] for models in surfaces])]
        room = np.nan_to_num((means[:, 1:] - needed) / np.maximum(errors[:, 1:], 1e-300))
        short = np.asarray((room < TUNING.doubt).any(axis=1) | (not feasible))
        found = selection(self.view, leader, surfaces[0], fresh, is_local=region is not None)

        short |= found.means > found.means[leader]
        broken, values, reasons = np.asarray((means[:, 1:] < 0).any(axis=1)), goal.values(means)[:, 1:], {}
        for i in found.order[found.means[found.order] > found.means[leader]].tolist():
            row = int(np.where(means[i, 1:] < 0, -np.inf, room[i]).argmin())
            about, text = with_error(values[i, row], errors[i, 1 + row])[0], goal.constraints[row].text
            reasons[i] = (
                f"it seems to break {text}, with {about}"
                if broken[i]
                else f"with {about}, it was not shown to meet {text}"
            )
        order = found.order[np.lexsort((short[found.order] & feasible, broken[found.order], found.order != leader))]
        if not feasible and broken[found.order].all():
            scaled = means[:, 1:] / front.ranges(means[order[ground.run[order]], 1:])
            order = order[np.lexsort((-scaled.min(axis=1)[order], order != leader))]
        bar = standing.bar_beforehand(self.settings.alpha, 1)
        stated = standing.estimates(slacks, leader, bar, self.settings.rare, slacks.margins[:, leader])
        if not slacks.counts[leader]:
            stated = tuple(replace(each, estimate=float(x)) for each, x in zip(stated, values[leader]))
        said = [f"Its constraints were judged on {slacks.counts[leader]:,} runs made after choosing it."] * bool(
            slacks.counts[leader]
        )
        said.append("The other points' outputs are a model's estimates, where they are noisy and have few runs.")
        if feasible and reasons and not (finals and finals.over):
            said.append(
                "It is the best that these runs could show to be feasible. More runs can confirm a point that is "
                "nearer to the limits, and with a store, a larger budget goes on from here."
            )
        ruled_out = estimates.clearly_breaking(means[:, 1:], errors[:, 1:], self.tally.counts, self.settings.alpha)
        return found._replace(
            order=order,
            plausible=order[(np.isin(order, found.plausible) & ~ruled_out[order]) | (order == leader)],
            notes=[*found.notes, *said],
            constrained=Constrained(feasible, stated, reasons),
            gains=(means, errors),
        )
