"""The numbers that shape a generation's selection.

Those marked "tuned" were set on the cases that `benchmarks/population.py` lists as tuned on, with seeds from 1000.
Those marked "time" bound the selector's own time.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Distances are in the recent individuals' standard deviations, over the square root of the number of axes."""

    # A generation's runs
    stages: int = 5  # in which its budget is spent
    retested: tuple[float, int] = (0.2, 3)  # the survivors that are run again in any case: their share, and the fewest
    unrelated_runs: tuple[float, float] = (1.75, 0.15)  # for each individual, and for each unit of noise. Tuned
    related_runs: float = 0.25  # for each individual, beyond the first ones. Tuned
    runs_if_own: float = 0.4  # and more, as far as nearness says nothing. Tuned
    runs_if_tilted: float = 2.0  # and more, as far as the noise is from scenarios that favour some over others. Tuned

    # Occasional losses
    calm: float = 0.1  # a scenario's scatter, against the usual, below which it is calm
    calm_at_first: float = 10.0  # the calm scenarios that count as seen before any is. Tuned
    runs_if_losses: float = 6.0  # further runs for each individual, as far as scenarios are calm. Tuned
    wariness: float = 6.0  # the errors that then count against an estimate. Tuned
    surprise: float = 5.0  # the factor by which noise must rise for its parts to be fitted afresh
    usual_runs: float = 3.0  # that an earlier individual is taken to have had, when its runs are discounted

    # Near individuals
    most_related: int = 400  # a larger population is taken as unrelated. Time
    earlier: int = 150  # the rows for earlier individuals, which are pooled to fit. Time
    recent: int = 8  # the generations that set the unit of distance
    overall_shape: float = 0.02  # the weight of all generations in the axes' proportions, against these. Tuned
    idle: float = 2.0  # the spread left to an axis, against the lower quartile, beyond which it counts less. Tuned
    horizon: float = 200.0  # the distance beyond which an earlier individual is forgotten
    lengths: tuple[float, ...] = (0.25, 1.0)  # of the smooth ripples that means may have
    swell: float = 8.0  # the length of a slow bend in them
    rough: float = 0.5  # the length of a rough pattern in them
    outlying: float = 2.0  # the errors behind the median beyond which an individual may be off the pattern
    scenario_memory: float = 0.97  # what a generation keeps of the scenarios' noise, which may come rarely. Tuned
    least_tilt: float = 0.01  # the least variance of a scenario's slope, pattern and curve, against a run's own
    rounds: int = 2  # of fitting the patterns' sizes in a generation. Time
    pooled_memory: float = 0.95  # what a generation keeps of what pooled individuals said of those sizes
    optimism: tuple[float, float] = (4.0, 1.0)  # the errors in favour of surviving: of the pattern, and own. Tuned


TUNING = Tuning()
