"""The runs that wait for a worker, and how they become calls of the simulator."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.named import named_cells
from rs_solvers.plan import Plan
from rs_solvers.study.ledger import Entry, Ledger
from rs_solvers.study.task import Raised


class Chunk(NamedTuple):
    """Runs of one plan, as (row, column). For a vectorised simulator they fill a rectangle."""

    number: int
    plan: Plan
    cells: list[tuple[int, int]]


Outcomes = list[tuple[Chunk, Any]]  # single runs with what they returned, or any runs with what they raised


class RunQueue:
    """Its chunks hold their cells in reverse, to be taken from the end."""

    def __init__(self, ledger: Ledger, workers: int, *, vectorized: bool) -> None:
        self._ledger, self._workers, self._vectorized = ledger, workers, vectorized
        self._chunks: deque[Chunk] = deque()

    def __bool__(self) -> bool:
        return bool(self._chunks)

    @property
    def n_runs(self) -> int:
        return sum(len(chunk.cells) for chunk in self._chunks)

    def add(self, entry: Entry) -> None:
        missing = self._ledger.missing(entry)
        cells = [(row, column) for row, column in np.argwhere(missing).tolist()]
        if not self._vectorized:
            parts = [cells]
        elif not missing.all():
            parts = [[cell for cell in cells if cell[0] == row] for row in np.flatnonzero(missing.any(axis=1))]
        else:  # a share of the rows, or of the columns, for each worker
            axis = int(missing.shape[1] > missing.shape[0])
            parts = [[] for _ in range(self._workers)]
            for cell in cells:
                parts[cell[axis] * self._workers // missing.shape[axis]].append(cell)
        self._chunks.extend(Chunk(entry.number, entry.plan, part[::-1]) for part in parts if part)

    def put_back(self, chunk: Chunk) -> None:
        self._chunks.appendleft(chunk._replace(cells=chunk.cells[::-1]))

    def put_back_singly(self, chunk: Chunk) -> None:
        """Runs that failed together are tried again one by one, to find the one that caused it."""
        self._chunks.extendleft(chunk._replace(cells=[cell]) for cell in reversed(chunk.cells))

    def take(self, size: int) -> Chunk | None:
        """Up to `size` runs that are still wanted, or a whole rectangle."""
        while self._chunks:
            first = self._chunks[0]
            size = len(first.cells) if self._vectorized else size
            cells = [first.cells.pop() for _ in range(min(size, len(first.cells)))]
            if not first.cells:
                self._chunks.popleft()
            if entry := self._ledger.open.get(first.number):
                active, indices = self._ledger.engine.view.active, entry.plan.indices
                wanted = [(row, column) for row, column in cells if column < entry.ends[row] and active[indices[row]]]
                if wanted:
                    return first._replace(cells=cells if self._vectorized else wanted)
        return None

    def calls(self, chunk: Chunk) -> list[tuple[Any, Any]]:
        plan = chunk.plan
        if not self._vectorized:
            return [(plan.alternatives[row], plan.seeds[column]) for row, column in chunk.cells]
        rows, columns = (sorted(set(side)) for side in zip(*chunk.cells))
        return [(_as_array([plan.alternatives[row] for row in rows]), np.array([plan.seeds[c] for c in columns]))]

    def split(self, chunk: Chunk, returned: list[Any]) -> Outcomes:
        """Match runs with what the first calls returned. Those that were not reached go back to the queue."""
        if self._vectorized:
            if isinstance(returned[0], Raised):
                return [(chunk, returned[0])]
            rows, columns = (len(set(side)) for side in zip(*chunk.cells))
            returned = named_cells(returned[0], (rows, columns)) or _numbers(returned[0], (rows, columns))
        if rest := chunk.cells[len(returned) :]:
            self.put_back(chunk._replace(cells=rest))
        return [(Chunk(chunk.number, chunk.plan, [cell]), outcome) for cell, outcome in zip(chunk.cells, returned)]


def _numbers(outputs: Any, shape: tuple[int, int]) -> list[float]:
    block = checks.reals("a vectorized simulator's outputs", outputs)
    if block.shape != shape and not (block.ndim <= 1 and 1 in shape and block.size == shape[0] * shape[1]):
        raise ValueError(
            f"expected outputs of shape {shape} from the vectorized simulator, a row for each alternative and "
            f"a column for each seed; got shape {block.shape}"
        )
    return block.ravel().tolist()


def _as_array(alternatives: list[Any]) -> Any:
    """Numbers as a vector, points as rows, and anything else as an array of objects."""
    try:
        if (array := np.array(alternatives)).dtype.kind in "biuf":
            return array
    except ValueError:
        pass
    return np.fromiter(alternatives, dtype=object)
