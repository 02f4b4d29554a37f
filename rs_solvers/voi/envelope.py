"""E[max(a + bT)] - max(a), from the upper envelope of the lines. A line with a = -inf is ignored."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from rs_solvers.base import Floats
from rs_solvers.base.compiled import kernel
from rs_solvers.voi.loss import log_loss


@kernel(nogil=True)
def log_add(x: float, y: float) -> float:
    high, low = max(x, y), min(x, y)
    return high if low < high - 40 or low == -math.inf else high + math.log1p(math.exp(low - high))


@kernel(nogil=True)
def largest(values: Floats) -> int:
    """As `argmax`. That and NumPy's sorts each take Numba about a second to compile."""
    top = 0
    for i in range(1, len(values)):
        top = i if values[i] > values[top] else top
    return top


@kernel(nogil=True)
def _sort(keys: Floats, values: Floats, start: int, stop: int) -> None:
    """Shell's sort of a stretch of both arrays, in place."""
    step = stop - start
    while step > 1:
        step = (4 * step + 1) // 9
        for i in range(start + step, stop):
            key, value, at = keys[i], values[i], i
            while at >= start + step and keys[at - step] > key:
                keys[at], values[at] = keys[at - step], values[at - step]
                at -= step
            keys[at], values[at] = key, value


@kernel(nogil=True)
def log_gain(a: Floats, b: Floats, df: float) -> float:
    """The sum over the envelope's corners c of (rise in slope) × E[(T - |c|)⁺], in logarithms."""
    top = largest(a)
    slopes, gaps, corners = np.empty(len(a) + 2), np.empty(len(a) + 2), np.empty(len(a) + 2)
    total = -math.inf
    for side in (1.0, -1.0):  # the envelope to the right of 0, then its left part mirrored
        steepest, its_gap = 0.0, 0.0
        for i in range(len(a)):
            if side * (b[i] - b[top]) > steepest and a[i] > -math.inf:
                steepest, its_gap = side * (b[i] - b[top]), a[top] - a[i]
        if steepest == 0:
            continue
        # A line that meets the top one later than the steepest does is never highest.
        n, latest = 1, its_gap / steepest
        for i in range(len(a)):
            slope, gap = side * (b[i] - b[top]), a[top] - a[i]
            if slope > 0 and gap < slope * latest and gap < math.inf:
                slopes[n], gaps[n] = slope, gap
                n += 1
        slopes[n], gaps[n] = steepest, its_gap
        _sort(slopes, gaps, 1, n + 1)

        last = 0  # from here on the three arrays begin with a stack of the envelope's lines
        slopes[0] = gaps[0] = corners[0] = 0.0
        for i in range(1, n + 1):
            slope, gap = slopes[i], gaps[i]
            if slope == slopes[last] and gap >= gaps[last]:
                continue
            while last and (slope == slopes[last] or (gap - gaps[last]) / (slope - slopes[last]) <= corners[last]):
                last -= 1
            slopes[last + 1], gaps[last + 1] = slope, gap
            corners[last + 1] = (gap - gaps[last]) / (slope - slopes[last])
            last += 1
        for i in range(1, last + 1):
            total = log_add(total, math.log(slopes[i] - slopes[i - 1]) + log_loss(corners[i], df))
    return total


def log_gains(mean: Floats, rows: Floats, scale: Floats, df: float) -> Floats:
    """`log_gain` for the slopes `scale[r] * rows[r]` of every row r."""
    gains = np.empty(len(rows))
    in_threads(lambda part: _fill_gains(mean, rows[part], scale[part], df, gains[part]), len(rows), rows.size > 2**17)
    return gains


@kernel(nogil=True)
def _fill_gains(mean: Floats, rows: Floats, scale: Floats, df: float, gains: Floats) -> None:
    for r in range(len(rows)):
        gains[r] = log_gain(mean, scale[r] * rows[r], df) if scale[r] else -math.inf


def in_threads(work: Callable[[slice], None], n_rows: int, worthwhile: bool) -> None:
    """Share rows among short-lived threads. Numba's own pool is not safe under fork or concurrent callers."""
    threads = numba.config.NUMBA_NUM_THREADS if worthwhile else 1  # type: ignore[attr-defined]
    if threads == 1:
        return work(slice(None))
    size = -(-n_rows // threads)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, [slice(first, first + size) for first in range(0, n_rows, size)]))
