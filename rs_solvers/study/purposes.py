"""What the plans of a format 1 or 2 file were for. Those formats did not say, so here alone it is told from shapes."""

import itertools
from typing import Any

from rs_solvers.engine.requests import Purpose

_ENDING_SHARE = 0.1  # of all runs before them, the least that no step of those releases' search gave to the same points


def inferred(plans: dict[int, Any], baseline: Any, *, searched: bool) -> dict[int, Purpose]:
    """By number, for the "ask" events that lack a purpose. `baseline` is its key, or None.

    A long stretch of plans for the same points ended a search, or if the baseline is one of two, measured the gain.
    """
    found, before = dict.fromkeys(plans, Purpose.CHOOSE), 0
    off_the_ladder = [number for number, plan in plans.items() if plan["rung"] is None]
    for _, group in itertools.groupby(off_the_ladder, lambda number: sorted(map(repr, plans[number]["alternatives"]))):
        numbers = list(group)
        keys, scenarios = plans[numbers[0]]["alternatives"], sum(len(plans[number]["seeds"]) for number in numbers)
        if scenarios > 1 and len(keys) == 2 and baseline in keys:
            found.update(dict.fromkeys(numbers, Purpose.BASELINE))
        elif scenarios > 1 and searched and 0 < _ENDING_SHARE * before <= scenarios * len(keys):
            found.update(dict.fromkeys(numbers, Purpose.FRESH))
        before += scenarios * len(keys)
    return found
