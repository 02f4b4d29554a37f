"""Runs that were made before the study, and which of their scenarios are worth returning to."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.engine.requests import Batch, Purpose
from rs_solvers.engine.scenarios import Scenarios
from rs_solvers.goal import Reading


class EarlierBatch(NamedTuple):
    """Checked runs by row and column. A scenario is a seed, or else a name that only its own source knows."""

    indices: Ints
    scenarios: list[int | str]
    runs: dict[tuple[int, int], Reading]
    purpose: Purpose


class Unlisted(NamedTuple):
    """Designs that ran beside the earlier ones, and that the study does not hold.

    Its alternatives may have been picked from among them for their luck, so a claim shares its alpha with them too.
    `near_limits` is about how many of them might have looked feasible by luck.
    """

    designs: int = 0
    near_limits: float = 0.0


def further_rungs(batches: Iterable[Batch], scenarios: Scenarios) -> list[int]:
    """The scenarios of these runs that should be the next rungs, those that most alternatives share first.

    An alternative that is behind then catches up on the very seeds that the others ran. A ladder is climbed from the
    bottom, so a scenario is taken only if one of its alternatives has run on half of the rungs below it.
    """
    ran: dict[int, list[int]] = {}
    for batch in batches:
        for scenario, outputs in zip(batch.scenarios, batch.outputs.T):
            ran.setdefault(scenario, []).extend(batch.indices[~np.isnan(outputs)].tolist())
    climbed = Counter(position for scenario in scenarios.rung_of for position in ran.get(scenario, ()))
    height = sum(scenario in ran for scenario in scenarios.rung_of)
    found: list[int] = []
    for scenario in sorted(ran, key=lambda scenario: -len(ran[scenario])):
        if scenario in scenarios.rung_of or not scenarios.can_repeat(scenario):
            continue
        if any(2 * climbed[position] >= height + len(found) for position in ran[scenario]):
            found.append(scenario)
            climbed.update(ran[scenario])
    return found
