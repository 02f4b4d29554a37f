"""The page's figures of how the designs compare, and of how the study went."""

import itertools
from functools import partial

import numpy as np

from rs_solvers.engine.findings import Findings
from rs_solvers.report import binding, factors, fronts, names, plots
from rs_solvers.report.landscape import varying_axes
from rs_solvers.report.markup import figure

_PLOTTED = 12


def _height(result: Findings) -> float:
    return 1.1 + 0.22 * min(len(result.order), _PLOTTED + 1)


def of_front(result: Findings) -> list[str]:
    caption = "The front is orange, with two standard errors each way. Small dots are other designs that were run."
    return [
        figure(" against ".join(map(names.plain, pair[::-1])), caption, partial(plots.front, result, axes=pair), 3.6)
        for pair in itertools.combinations(result.objectives, 2)
    ]


def of_rivals(result: Findings) -> list[str]:
    found = []
    k = len(result.order)
    has_rivals = np.isfinite(result.means[list(result.order[1:_PLOTTED])]).any() and result.counts.max() > 1
    if has_rivals and not fronts.is_front(result):
        caption = "A line that reaches 0 may be the best."
        if k > _PLOTTED:
            caption += f" The best {_PLOTTED} of {k:,} are shown."
        found.append(
            figure("How close it is", caption, partial(plots.intervals, result, top=_PLOTTED), _height(result))
        )
    for limit in map(binding.tightest, binding.groups(result).values()):
        if not (fronts.is_front(result) and limit.expression in result.objectives):
            caption = "Estimates with two standard errors. The shaded side breaks the limit."
            draw = partial(plots.against_limit, result, limit, top=_PLOTTED)
            found.append(figure(names.plain(limit.text), caption, draw, _height(result)))
    for name in factors.effects(result):
        caption = "A dot for each design, and a line through their averages."
        found.append(figure(f"By {name}", caption, partial(plots.by_factor, result, name), 2.8))
    return found


def of_study(result: Findings) -> list[str]:
    found: list[str] = []
    if fronts.is_front(result):
        return found
    if np.ptp(result.counts[list(result.order[:_PLOTTED])]):
        caption = "The runs that each estimate rests on, best first."
        found.append(figure("Where the runs went", caption, partial(plots.runs, result, top=_PLOTTED), _height(result)))
    if len(result.history) > 1:
        caption = "The leader at each moment, by its final estimate. The dot is the last change."
        found.append(figure("Progress", caption, partial(plots.progress, result), 3.2))
    if axes := varying_axes(result):
        caption = "Near the best point, which is the star. Circles are points that were run."
        if len(axes) > 2:
            caption += " The other variables are held at the best point."
        found.append(figure("The fitted surface", caption, partial(plots.surface, result), 3.2))
    return found
