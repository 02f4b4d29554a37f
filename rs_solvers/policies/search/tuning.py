"""Every number that shapes the search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """`d` is the number of axes, and a distance is in a region's standard deviations."""

    design: tuple[int, int] = (10, 4)
    design_share: float = 0.25
    first_spread: float = 0.25
    group: tuple[int, int] = (4, 2)
    largest_group: int = 24
    growth_moving: float = 1 / 50
    growth_settled: float = 1 / 12
    rows: tuple[int, int] = (100, 40)
    most_rows: int = 300
    fewest_rows: tuple[int, int] = (12, 6)
    reach: float = 3.0
    knee: float = 5.0
    cloud: int = 400
    good_share: float = 0.25
    optimism: float = 0.5
    noise_depth: float = 3.0
    widening: float = 3.0
    fastest: float = 3.0
    candidates: int = 140
    candidate_reach: float = 1.3
    contenders: int = 64
    draws: int = 256
    patience: int = 3
    pinned: float = 0.03
    scout_runs: tuple = (1.0, 3.0)
    last_scout: float = 0.85
    doubt: float = 2.0
    scouts_to_stop: int = 2
    finalists: int = 8
    fresh_share: float = 0.04
    lev: float = 3.0
    sample_share: float = 0.35
    design_per_value: int = 4
    cells: float = 10
    guides: int = 12
    most_catch_up: int = 12
    while_growing: float = 0.125
    scout_room: tuple = (-0.8, -0.1)
    scout_spread: float = 0.33
    rowcost: float = -0.3
    momentum: float = 0.3
    climbs: tuple = (0.5, 0.15)
    fewest_fresh: int = 12


TUNING = Tuning()


def for_axes(pair: tuple[int, int], d: int) -> int:
    return pair[0] + pair[1] * d
