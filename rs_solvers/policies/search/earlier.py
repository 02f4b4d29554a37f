"""The fresh runs with which a search ended before, in an earlier study or under another budget or other limits.

They were made after their points were chosen, so they still say as much of them as they did then.
"""

import itertools

import numpy as np

from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.requests import Batch, Purpose, Request
from rs_solvers.engine.view import View


def endings(view: View, batches: list[Batch]) -> list[Fresh]:
    """One for each stretch of fresh runs of an answer, which is a point or a front."""

    def answer(batch: Batch) -> tuple[int, ...] | None:
        if batch.purpose is not Purpose.FRESH:
            return None
        return () if view.goal.others else tuple(batch.indices.tolist())

    found = []
    for key, group in itertools.groupby(batches, answer):
        if key is None:
            continue
        stretch = list(group)
        positions = np.unique(np.concatenate([batch.indices for batch in stretch]))
        fresh = Fresh(view, positions, sum(batch.outputs.size for batch in stretch) // len(positions))
        for batch in stretch:
            fresh.issued(Request(batch.indices, batch.outputs.shape[1], purpose=Purpose.FRESH))
            fresh.learn(batch._replace(observed=False))
        found.append(fresh)
    return found
