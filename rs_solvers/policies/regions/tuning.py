"""The numbers that shape the search.

Those marked "tuned" were set on the cases in `benchmarks/search_cases.py`, with seeds from 1000 and COCO's instances
4 to 6. Those of fronts were set on the first five problems in `benchmarks/fronts.py`, and the scouts' stride, basin and
number on the second recipe in `benchmarks/invented_promises.py`. The figures in the manual are from other seeds. Those
marked "time" bound the solver's own time. The others are conventions that were not varied.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """A pair (a, b) of whole numbers means a + b d, for d axes. Distances are in a region's standard deviations."""

    # The first design
    design: tuple[int, int] = (10, 4)  # its points
    design_per_value: int = 4  # and at least so many for each value of an unordered axis
    design_share: float = 0.25  # but at most this share of a small budget
    scale_pairs: int = 8  # the fewest in a round that tries a wider scale: enough for a test by ranks
    scale_rounds: int = 9  # the most that widen it, after which the values have grown about 20,000 times
    first_spread: float = 0.25  # the first region's standard deviation, as a share of each axis

    # A step
    group: tuple[int, int] = (4, 2)  # its fewest runs: enough for a slope and a curvature on each axis
    largest_group: int = 24  # the most points that knowledge gradient chooses. Time
    growth_moving: float = 1 / 50  # its runs as a share of all so far, while the region moves. Time
    growth_settled: float = 1 / 12  # and as a share of the region's own, once only more runs can narrow it. Time
    sample_share: float = 0.35  # of its runs, for a plain sample of the region. Tuned
    probes: int = 3  # of that sample, the points that fill gaps along the region's length. Tuned
    probe_reach: float = 0.7  # their standard deviation, as a share of the region's reach. Tuned
    lasting: float = (
        2.0  # its fewest scenarios, against the calm runs so far for each row that the model can take. Tuned
    )
    candidates: int = 140  # drawn at random. Time
    candidate_reach: float = 1.3  # their standard deviation
    climbs: tuple[float, ...] = (0.5, 0.15)  # the step lengths, against that, of rounds up the model's mean
    guides: int = 12  # the best candidates, whose differences show the direction of a ridge
    contenders: int = 64  # the candidates that count as possibly the best. Time
    draws: int = 256  # from the model, for a group's worth and for the chance of a regret. Time

    # A region's model
    reach: float = 3.0  # beyond the square root of d, the distance within which it models and runs. Tuned
    rows: tuple[int, int] = (100, 40)  # the most means of a point on a block of scenarios that it takes. Time
    most_rows: int = 300  # whatever d is. Time
    fewest_rows: tuple[int, int] = (12, 6)  # which it takes from beyond its reach if it must
    cells: float = 10  # over d, the cells in a unit of distance. The model of the whole lattice has a row from each
    knee: float = 8.0  # the gap, in typical ones, beyond which an output is pulled in. Tuned
    caution: float = 0.2  # the errors by which a new centre must lead. Tuned

    # A region's shape
    cloud: int = 400  # the points from which its good part is measured. Time
    good_share: float = 0.25  # the least share of them that counts as good
    optimism: float = 0.5  # the errors that are added to their means. Tuned
    noise_depth: float = 1.7  # the good part's least depth, in errors of a slope fitted to the region's runs. Tuned
    rising: float = 1.2  # the most that this error grows in a step, as a factor. Tuned
    widening: float = 1.2  # the new variance over the good part's. Tuned
    widening_if_flat: float = 10.0  # which gains this much for each unit of share above `good_share`. Tuned
    fastest: float = 3.0  # the most that a variance changes in a step, as a factor. Tuned
    momentum: float = 0.3  # the share of the centre's move, squared, that is added to the covariance. Tuned
    widest: float = 1 / 3  # its largest standard deviation, as a share of each axis
    inward: tuple[float, float] = (
        2.0,
        6.0,
    )  # depths by which an axis's end counts as worse; for all axes at most. Tuned
    pinned: float = 0.03  # against the first region, the spread at which an axis counts as settled
    growing: float = 1.2  # against its last few steps, the spread at which it counts as growing
    patience: int = 3  # the steps in a row that show it to be settled, or done
    while_growing: float = 0.125  # what such a step counts for while it grows
    most_catch_up: int = 12  # the times that it narrows on runs that were made elsewhere. Time

    # Scouts
    scout_runs: float = 1.0  # theirs for each of the champion's. Tuned
    scout_decay: float = 0.4  # which is divided by 1 plus this for each scout that has found nothing better. Tuned
    duel: float = 1.0  # the errors by which a scout must lead to become the champion
    category_runs: float = 3.0  # the same while a value of an unordered axis has not had its turn. Tuned
    scout_room: tuple[float, float] = (-0.8, -0.1)  # log10 of the room around a start, against the most. Tuned
    scout_spread: float = 0.33  # a scout's standard deviation, against that room. Tuned
    scout_stride: float = 0.5  # beyond the square root of d, the distance within which a scout runs. Tuned
    basin: float = 1.5  # a known hill's radius, against the distance from which a scout was led to it
    surprise: float = 4.0  # the errors by which one run must beat the champion to get a scout of its own
    doubt: float = 2.0  # the errors within which two hills count as level
    last_scout: float = 0.85  # the share of a budget after which none starts
    scouts_to_stop: int = 4  # those that must find nothing before `delta` or `cost` ends the search

    # The end
    playoff: int = 4  # the most points in the playoff
    playoff_share: float = 0.04  # of the budget, for that, and for a front's playoff
    finalists: int = 8  # in the race under `delta`
    fresh_share: float = 0.04  # of all runs, for the answer's mean
    fewest_fresh: int = 12  # where the budget allows, for an interval that holds

    # Constraints
    confirming_share: float = 0.4  # of the budget, for fresh runs that show the answer to be feasible. Tuned
    level_every: int = 3  # near a limit, one step in so many is of the centre alone. Tuned
    first_test: float = 0.6  # of those, before the first test
    looks: int = 4  # before that test, at which a point may be given up
    give_up: float = 0.15  # its chance of passing, below which it is
    power: tuple[float, float] = (0.8, 0.97)  # the chance of passing that a point needs: at first, and as a fallback
    bolder: float = 0.6  # the same where another has passed, so that nothing is at stake
    safer: tuple[float, ...] = (1.0, 2.0, 3.0)  # the spreads, against the region's, from which such points are drawn
    room: float = 2.8  # the slack that the climb aims for, in standard errors of the first test
    finalist_runs: tuple[float, ...] = (1000, 250, 60, 15)  # under `delta`, a finalist is confirmable in each of these

    # Fronts
    sector_runs: int = 40  # times d + 1, the runs of the budget for each region along the front
    most_sectors: int = 8  # Time
    sector_pull: float = 0.1  # the loss of merit for each unit of distance from a region's own part of the front
    front_rows: int = 1400  # the most that the model of the whole front takes. Time
    front_share: float = 0.2  # of the budget, for fresh runs of the front's points
    front_again: float = 1.5  # times those, the runs that a study which goes on needs to look for a better front
    archive_share: float = 0.25  # of the climb's runs, for the search with no model. Tuned
    archive_own: float = 0.75  # the share of its new points that vary its own front, and not the model's
    archive_jumps: float = 0.35  # the share that have one variable set anew
    archive_most: int = 24  # the most points that it adds to the model's front
    playoff_rounds: int = 3  # the further scenarios on which each of those must stay unbeaten
    runner_up: float = 1.0  # the errors by which a point may be beaten, and still take a place that is left over
    front_error: float = 0.06  # of each objective's range, the standard error that a point's fresh runs aim for
    front_runs: tuple[int, int] = (3, 16)  # the fewest and the most for each point, before they are shared out
    limited_runs: int = 40  # the same where its feasibility must be shown
    most_on_front: int = 150  # points


TUNING = Tuning()


def for_axes(pair: tuple[int, int], d: int) -> int:
    return pair[0] + pair[1] * d
