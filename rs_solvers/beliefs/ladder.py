"""Outputs on a shared sequence of scenarios, which every alternative climbs from the bottom.

Any two alternatives then have as many scenarios in common as they can: the monotone pattern of Görder and Kolonko.
"""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.engine.requests import Request

_EMPTY, _PENDING = np.nan, np.inf


class Ladder:
    """Alternative i has outputs on rungs 0 to `filled[i] - 1`, at `cells[starts[i]:]`.

    Its first rung that is neither finished nor pending is `claimed[i]`. Each alternative has a stretch of one flat
    array, so memory goes with the number of runs and not with alternatives times rungs.
    """

    def __init__(self, k: int) -> None:
        self.cells = np.empty(0)
        self.starts, self._room, self.filled, self.claimed = (np.zeros(k, dtype=np.int64) for _ in range(4))
        self._used = 0

    def outputs(self, indices: Ints, stop: int, start: int = 0) -> Floats:
        """The outputs of `indices` on rungs `start` to `stop - 1`, which all must have filled."""
        return self.cells[self.starts[indices, None] + np.arange(start, stop)]

    def put(self, indices: Ints, rung: int, outputs: Floats) -> None:
        """Store a rectangle of outputs. NaN frees a cell to be asked for again."""
        self.cells, self._used = _put(
            self.cells, self._used, self.starts, self._room, self.filled, self.claimed, indices, rung, outputs
        )

    def claim(self, request: Request) -> None:
        self.put(request.indices, request.rung or 0, np.full((len(request.indices), request.beta), _PENDING))

    def is_free(self, position: int, rung: int) -> bool:
        return bool(rung >= self._room[position] or np.isnan(self.cells[self.starts[position] + rung]))

    def requests(self, goal: Ints) -> list[Request]:
        """Rectangles that take each alternative towards `goal[i]` rungs, as far as its next taken cell."""
        indices, bounds, spans = _gaps(self.cells, self.starts, self._room, self.claimed, goal)
        edges = bounds.tolist()
        return [Request(indices[a:b], beta, rung) for a, b, (rung, beta) in zip(edges, edges[1:], spans.tolist())]

    def differences(self, a: Ints, b: Ints) -> tuple[Ints, Floats, Floats]:
        """For each pair, over the rungs that both filled: their number, the mean of a - b, its squared deviations."""
        return _differences(self.cells, self.starts, self.filled, a, b)


@kernel()
def _put(
    cells: Floats,
    used: int,
    starts: Ints,
    room: Ints,
    filled: Ints,
    claimed: Ints,
    indices: Ints,
    rung: int,
    outputs: Floats,
) -> tuple[Floats, int]:
    stop = rung + outputs.shape[1]
    for row, i in enumerate(indices):
        if stop > room[i]:
            if used + 2 * stop > len(cells):
                larger = np.full(2 * (used + 2 * stop), _EMPTY)
                for at in range(used):
                    larger[at] = cells[at]
                cells = larger
            for at in range(room[i]):
                cells[used + at] = cells[starts[i] + at]
            starts[i], room[i] = used, 2 * stop
            used += room[i]
        for at in range(rung, stop):
            cells[starts[i] + at] = outputs[row, at - rung]
        claimed[i] = min(claimed[i], rung)
        while claimed[i] < room[i] and not np.isnan(cells[starts[i] + claimed[i]]):
            claimed[i] += 1
        while filled[i] < claimed[i] and cells[starts[i] + filled[i]] != _PENDING:
            filled[i] += 1
    return cells, used


@kernel()
def _gaps(cells: Floats, starts: Ints, room: Ints, claimed: Ints, goal: Ints) -> tuple[Ints, Ints, Ints]:
    """Those short of their goal, grouped by (first rung, length): the members, the groups' bounds, those spans."""
    short = np.flatnonzero(goal > claimed)
    keys = np.empty(len(short), dtype=np.int64)
    for row, i in enumerate(short):
        stop = claimed[i]
        while stop < goal[i] and (stop >= room[i] or np.isnan(cells[starts[i] + stop])):
            stop += 1
        keys[row] = (claimed[i] << 31) + stop - claimed[i]
    order = np.argsort(keys, kind="mergesort")
    bounds, spans, groups = np.empty(len(short) + 1, np.int64), np.empty((len(short), 2), np.int64), 0
    for row in range(len(short)):
        key = keys[order[row]]
        if row == 0 or key != keys[order[row - 1]]:
            bounds[groups], spans[groups, 0], spans[groups, 1] = row, key >> 31, key & (2**31 - 1)
            groups += 1
    bounds[groups] = len(short)
    return short[order], bounds[: groups + 1], spans[:groups]


@kernel(fastmath={"reassoc"})
def _differences(cells: Floats, starts: Ints, filled: Ints, a: Ints, b: Ints) -> tuple[Ints, Floats, Floats]:
    counts, means, squares = np.empty(len(a), np.int64), np.full(len(a), np.nan), np.zeros(len(a))
    for pair in range(len(a)):
        counts[pair] = n = min(filled[a[pair]], filled[b[pair]])
        if n == 0:
            continue
        left, right = cells[starts[a[pair]] :], cells[starts[b[pair]] :]
        gaps = left[:n] - right[:n]
        means[pair] = gaps[0] if gaps.min() == gaps.max() else gaps.sum() / n
        total = 0.0
        for gap in gaps:
            total += (gap - means[pair]) ** 2
        squares[pair] = total
    return counts, means, squares
