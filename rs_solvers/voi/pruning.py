"""The largest of many expected gains, found by skipping rows whose upper bound is too low.

On each side of 0 the envelope's height over the top line is convex. It is 0 up to its first corner and never
steeper than the steepest line, which gives a bound from one pass. A few of its chords give a tighter one.
"""

import math

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.base.compiled import kernel
from rs_solvers.voi.envelope import in_threads, largest, log_add, log_gain
from rs_solvers.voi.loss import log_loss

_SLACK = 1e-6  # covers rounding in the bounds, and keeps rows that tie with the best
_TIE = 1e-100  # the least gap that the pass divides by
_FINITE_MATH = {"nnan", "ninf", "nsz", "reassoc"}  # lets the compiler vectorise maxima


def best_gain(mean: Floats, rows: Floats, scale: Floats, offset: Floats, df: float) -> Floats:
    """`log_gains(...) + offset` for every row that could be the largest, and -inf for the others."""
    top = int(mean.argmax())
    if mean[top] == -math.inf:
        return np.full(len(rows), -math.inf)
    # In units of the widest gap, so that the reciprocals below stay finite. Ignored lines get weight 0.
    weight = np.isfinite(mean).astype(float)
    gaps = np.where(weight > 0, mean[top] - mean, 0.0)
    unit = gaps.max() or 1.0
    gaps /= unit
    nearness = weight / np.maximum(gaps, _TIE)
    sides, live = np.zeros((len(rows), 4)), (scale != 0) & (offset > -math.inf)
    in_threads(
        lambda part: _fill_sides(rows[part], live[part], top, weight, nearness, sides[part]),
        len(rows),
        rows.size > 2**22,
    )
    _mend_ties(rows, scale / unit, top, np.flatnonzero((gaps < _TIE) & (weight > 0)), sides)
    bounds, values = np.full((2, len(rows)), -math.inf)
    _search(mean, rows, scale / unit, offset + math.log(unit), df, top, weight, gaps, sides, unit, bounds, values)
    return values


def _sides_at_once(rows: Floats, live: np.ndarray, top: int, weight: Floats, nearness: Floats, sides: Floats) -> None:
    slopes = rows[live] - rows[live, top, None]
    sides[live] = np.column_stack([(side * slopes * by).max(axis=1) for side in (1, -1) for by in (weight, nearness)])


@kernel(_sides_at_once, nogil=True, fastmath=_FINITE_MATH)
def _fill_sides(rows: Floats, live: np.ndarray, top: int, weight: Floats, nearness: Floats, sides: Floats) -> None:
    """For each row and side: the steepest slope over the top line's, and the reciprocal of the first corner."""
    for r in range(len(rows)):
        if not live[r]:
            continue
        row, base = rows[r], rows[r, top]
        high = low = early = late = 0.0
        for j in range(len(row)):
            slope, pace = (row[j] - base) * weight[j], (row[j] - base) * nearness[j]
            high = slope if slope > high else high
            low = slope if slope < low else low
            early = pace if pace > early else early
            late = pace if pace < late else late
        sides[r, 0], sides[r, 1], sides[r, 2], sides[r, 3] = high, early, -low, -late


@kernel(nogil=True)
def _mend_ties(rows: Floats, scale: Floats, top: int, tied: np.ndarray, sides: Floats) -> None:
    """A line that ties with the top one has its corner at 0, which `_TIE` moves far out if the slope is tiny too."""
    for r in range(len(rows)):
        for side in (0, 2):
            if sides[r, side] > 0 and sides[r, side + 1] * scale[r] < 1e12:
                for j in tied:
                    if j != top and (1 - side) * (rows[r, j] - rows[r, top]) > 0:
                        sides[r, side + 1] = math.inf
                        break


@kernel(lambda row, base, z, weight, gaps: ((row - base) * z * weight - gaps).max(), nogil=True, fastmath=_FINITE_MATH)
def _height(row: Floats, base: float, z: float, weight: Floats, gaps: Floats) -> float:
    height = 0.0
    for j in range(len(row)):
        here = (row[j] - base) * z * weight[j] - gaps[j]
        height = here if here > height else height
    return height


@kernel(nogil=True, error_model="numpy")
def _search(
    mean: Floats,
    rows: Floats,
    scale: Floats,
    offset: Floats,
    df: float,
    top: int,
    weight: Floats,
    gaps: Floats,
    sides: Floats,
    unit: float,
    bounds: Floats,
    values: Floats,
) -> None:
    """Fill in the `values` that matter. They and the `bounds` begin at -inf."""
    for r in range(len(rows)):
        for side in (0, 2):
            if sides[r, side] * scale[r] > 0:
                corner = 1 / (sides[r, side + 1] * scale[r])
                bounds[r] = log_add(bounds[r], offset[r] + math.log(sides[r, side] * scale[r]) + log_loss(corner, df))

    best, slopes = -math.inf, np.empty(len(mean))
    while True:
        r, bar = largest(bounds), best - _SLACK * (1 + abs(best))
        if bounds[r] < bar or bounds[r] == -math.inf:
            break
        tighter = bounds[r] = -math.inf
        for side in (0, 2):
            steepest = sides[r, side] * scale[r]
            if not steepest > 0:
                continue
            z = 1 / (sides[r, side + 1] * scale[r])
            height, slope, step = 0.0, 0.0, 0.5 / (1 + z / 2)
            for _ in range(6 if z < 1e3 else 0):  # further out a step is lost in rounding
                further = _height(rows[r], rows[r, top], (1 - side) * (z + step) * scale[r], weight, gaps)
                chord = (further - height) / step
                if chord > slope:
                    tighter = log_add(tighter, math.log(chord - slope) + log_loss(z, df))
                    slope = chord
                z += step
                height, step = further, 1.15 * step
            if steepest > slope:
                tighter = log_add(tighter, math.log(steepest - slope) + log_loss(z, df))
        if tighter + offset[r] >= bar:
            for j in range(len(mean)):
                slopes[j] = rows[r, j] * (scale[r] * unit)
            values[r] = log_gain(mean, slopes, df) + offset[r] - math.log(unit)
            best = max(best, values[r])
