"""Whether a front is settled to within delta, and who must run on if it is not.

A front is good if two kinds of claim hold, each made of tests that one alternative is not worse than another by delta
in one objective. Each alternative that is left out is matched: some selected one passes that test against it in every
objective. And no selected one is beaten: against each other alternative it passes the test in some objective. The tests
are those of the race. For each claim, only the tests that are nearest to being passed get runs.
"""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.inference import pairs
from rs_solvers.policies.race.verdicts import Verdicts, wishes


def binding(costs: Floats, front: Ints, members: Ints) -> tuple[Ints, Ints, Ints]:
    """The easiest tests that make all claims, as (objective, place in `front`, place in `members`).

    `costs` says how hard each is, by those three.
    """
    m = len(costs)
    needed = np.arange(m)[:, None, None] == costs.argmin(axis=0)
    left_out = np.flatnonzero(~np.isin(members, front))
    needed[:, costs.max(axis=0).argmin(axis=0)[left_out], left_out] = True
    objective, upper, lower = np.nonzero(needed & (front[:, None] != members))
    return objective, upper, lower


class Claims:
    """One look at the runs of `members`, by a `Verdicts` for each objective.

    One that is `unvaried` needs no test, once those on the front have runs enough to have shown a loss in it.
    """

    def __init__(self, verdicts: list[Verdicts], unvaried: list[bool], front: Ints, members: Ints) -> None:
        m, counts = len(verdicts), verdicts[0].own.counts
        upper, lower = np.repeat(front, len(members)), np.tile(members, len(front))
        costs, judged = np.zeros((m, len(upper))), {}
        for at, each in enumerate(verdicts):
            leads = each.means[upper] - each.means[lower]
            if not unvaried[at]:
                judged[at] = each.judge(upper, lower, len(front) + m - 1, max(len(members) - 1, 1))
                costs[at] = judged[at][1]
            costs[at, leads < -each.rule.delta * (1 if unvaried[at] else 0.999)] = np.inf
        objective, row, column = binding(costs.reshape(m, len(front), -1), front, members)
        to_show, fewest, _ = verdicts[0].floors(len(members))
        lacking = np.maximum(max(to_show, fewest) - counts, 0) * np.isin(np.arange(len(counts)), front)
        self.growth, self.needed = np.where(lacking > 0, 1 + lacking / np.maximum(counts, 1), 0.0), float(lacking.sum())
        for at, (gaps, shortfalls, worths) in judged.items():
            own = (row * len(members) + column)[objective == at]
            tests = pairs.Gaps._make([part[own] for part in gaps]), shortfalls[own], worths[own], upper[own], lower[own]
            growth, needed = wishes(*tests, counts, *verdicts[at].floors(len(members)))
            self.growth, self.needed = np.maximum(self.growth, growth), max(self.needed, needed)

    @property
    def settled(self) -> bool:
        return not self.growth.any()
