"""The fresh runs with which a search ended before, when its study goes on under another budget or other limits.

They were made after their points were chosen, so they still say as much of them as they did then.
"""

from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.view import View
from rs_solvers.policies.search.fresh import Fresh
from rs_solvers.policies.search.tuning import TUNING


def endings(view: View, batches: list[Batch]) -> list[Fresh]:
    """Each stretch of batches of the same points that is too long to be a step of a climb."""
    stretches: list[list[Batch]] = []
    for batch in batches:
        if batch.observed or batch.rung is not None:
            continue
        if stretches and set(batch.indices) == set(stretches[-1][0].indices):
            stretches[-1].append(batch)
        else:
            stretches.append([batch])
    found, before = [], 0
    for stretch in stretches:
        runs = sum(batch.outputs.size for batch in stretch)
        if before and runs >= max(TUNING.ending_share * before, 2 * len(stretch[0].indices)):
            found.append(fresh := Fresh(view, stretch[0].indices, runs // len(stretch[0].indices)))
            for batch in stretch:
                fresh.issued(Request(batch.indices, batch.outputs.shape[1]))
                fresh.learn(batch)
        before += runs
    return found
