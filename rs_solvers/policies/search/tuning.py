"""The numbers and the parts that shape the search. `benchmarks/run.py --only ablation` takes each away in turn.

Distances are in a region's standard deviations, and shares of an axis are of its width.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.policies.search.probes import orthogonal_design
from rs_solvers.surrogate.surface import Assumptions


@dataclass(frozen=True)
class Tuning:
    design: Callable[[int, np.random.Generator], Floats] = orthogonal_design
    model: Assumptions = field(default_factory=Assumptions)

    # A region's steps
    first_spread: float = 0.08  # its first standard deviation, as a share of each axis
    widest_spread: float = 0.14  # and its largest
    widest_when_shared: float = 0.05  # its largest where runs have no noise of their own
    longest_move: float = 0.15  # as a share of each axis
    trust_radius: float = 3.0  # the same as a distance, along each direction
    window: float = 4.0  # the distance within which runs are modelled
    centre_every: int = 3  # one design in so many has the centre
    repeats_best: bool = True  # whether the others have the most promising point that has run
    has_twins: bool = True  # whether some designs have two probes that nearly coincide, to show a run's own noise
    towards_bound: float = 0.75  # the most that a probe goes of the way to a bound, where a surface is often steep
    replication: float = 1.5  # a step's scenarios, against the runs in the window for each row that a model can take
    tail_scenarios: float = 2.0  # the fewest of a step that are expected in a statistic's tail
    tail_steps: int = 16  # unless the budget would then pay for fewer steps than these
    tail_witnesses: float = 25.0  # times d + 1, the scenarios in a tail, short of which a wider one stands in for it
    settles: bool = True  # whether a last fit takes the rows that the others had no time for
    averages: bool = True  # whether the answer starts from the average of the path

    # Its shape
    own_noise_depth: float = 0.8  # a probe's drop along one direction, against a run's own noise over n ** (1 / 3)
    shared_noise_depth: float = 0.17  # the same for the noise that grows with distance
    doubt_radius: float = 0.7  # the distance within which the best point should lie
    momentum: float = 0.5  # the weight of the last move in that
    fastest_change: float = 1.5  # of a standard deviation in one step, as a factor
    change_at_wall: float = 0.8  # the most, if a probe has just met a wall
    rotation: float = 0.5  # how far it turns towards the model's contours in one step
    least_spacing: float = 0.6  # its least standard deviation, in steps of a discrete axis

    # Limits
    most_confirming: float = 0.7  # the largest share of a budget that shows the answer to be feasible
    least_confirming: float = 0.04
    level_rounds: int = 3  # in which points that would save something are tried, before any test
    level_share: float = 0.07  # of the confirmation's runs, for each
    fallback_share: float = 0.4  # of the tests' runs, that are kept for a second test
    give_up: float = 0.2  # the first trial's chance of passing, below which another point is considered
    regret_of_nothing: float = 4.0  # of showing nothing, against the gap between the boldest point and the safest

    # Fronts. A lag is how far a point is behind the front, in the front's spans
    front_band: float = 0.1  # the lag beyond which a run counts for less in the model
    front_hills: int = 150  # in the model's basis
    front_length: float = 1.5  # of those
    front_group: int = 20  # the most points that share a scenario
    front_optimism: float = 1.0  # standard errors, with which a variant is judged
    front_blind: float = 0.3  # the share of a step's points that the model does not choose
    front_repeats: float = 0.25  # and of those that have run before

    # Restarts
    patience: float = 24  # the steps after which the best region shares its runs with restarts
    converged: float = 0.01  # or sooner, once what it may still gain is this share of the depth that it has seen
    restart_share: float = 4.0  # over d + 1, their runs for each of its own, until some have led back to known hills
    untried_share: float = 3.0  # the same, and not over d + 1, while a category has not had its turn
    tests_valleys: bool = True  # whether a start must first show a valley between itself and the known hills
    sample: int = 4  # times d + 2, the points that are sampled before each. Each fruitless one adds as many
    restarts_to_stop: int = 4  # those that must find nothing before `delta` or `cost` ends the search
