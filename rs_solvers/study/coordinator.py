"""The loop of a study: ask far enough ahead, hand out runs as workers come free, keep each output, close plans."""

from __future__ import annotations

import concurrent.futures as futures
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rs_solvers import checks
from rs_solvers.plan import Plan
from rs_solvers.study.failures import Handling, SimulationError, one_line
from rs_solvers.study.interrupts import Interrupts
from rs_solvers.study.ledger import Entry, Ledger
from rs_solvers.study.store import Run
from rs_solvers.study.task import Raised, attempt
from rs_solvers.study.workers import Borrowed, Owned

_CHUNK = 0.05  # seconds of quick runs that are sent together
_WINDOW = 3  # runs pending for each worker behind the oldest plan, so that its slowest run keeps few waiting
_MOST_EXCLUDED = 100  # on a searched lattice, unless more runs than that succeeded


class Chunk(NamedTuple):
    """Runs of one plan, as (row, column). For a vectorised simulator they fill a rectangle."""

    number: int
    plan: Plan
    cells: list[tuple[int, int]]


class Coordinator:
    """If `repeatable`, plans close in the order they were asked, and new ones are asked only then.

    What the solver sees then depends on the number of workers, but not on when runs finish.
    """

    def __init__(
        self,
        ledger: Ledger,
        simulate: Callable[..., Any],
        workers: Borrowed | Owned | None,
        handling: Handling,
        *,
        vectorized: bool,
        repeatable: bool,
    ) -> None:
        self._ledger, self._simulate, self._workers, self._handling = ledger, simulate, workers, handling
        self._vectorized, self._repeatable = vectorized, repeatable
        self._size = workers.size if workers else 1
        self._queue: deque[Chunk] = deque()
        self._queued: set[int] = set()
        self._out: dict[futures.Future[Any], tuple[Chunk, float]] = {}
        self._tries: Counter[tuple[int, int, int]] = Counter()
        self._seconds = math.inf  # that a run takes
        self._doomed: set[int] = set()  # to be excluded
        self._error: SimulationError | None = None
        self._interrupts = Interrupts()

    def run(self, advance: Callable[[int], None]) -> None:
        self._advance = advance
        with self._interrupts:
            try:
                with self._interrupts.held(), self._ledger.changing():
                    self._handling.check(self._ledger.solver._allowed)
                    advance(self._ledger.solver._n_runs)
                    self._move_on()
                while self._out or (self._queue and not self._error):
                    self._run_here() if self._workers is None else self._run_on(self._workers)
            except KeyboardInterrupt:
                self._keep(
                    [outcome for future in list(self._out) if future.done() for outcome in self._collect(future)],
                    move_on=False,
                )
                raise
        if self._error:
            raise self._error

    def _move_on(self) -> None:
        """Ask and close by turns, until the oldest plan is waiting for runs."""
        ledger = self._ledger
        while not self._error:
            while (self._size > 1 or not ledger.open) and ledger.ask(self._ahead()):
                pass
            for entry in ledger.open.values():
                if entry.number not in self._queued:
                    self._enqueue(ledger.refresh(entry))
            entries = list(ledger.open.values())[: 1 if self._repeatable else None]
            finished = next((entry for entry in entries if not ledger.missing(entry).any()), None)
            if finished is None:
                return
            ledger.close(finished.number)
            self._queued.discard(finished.number)

    def _ahead(self) -> int:
        oldest = next(iter(self._ledger.open.values()), None)
        if oldest is None:
            return 1
        if self._repeatable:
            return oldest.plan.n_runs + _WINDOW * self._size
        made = sum(np.count_nonzero(~np.isnan(entry.outputs)) for entry in self._ledger.open.values())
        return int(made) + math.ceil(1.5 * self._size)

    def _enqueue(self, entry: Entry) -> None:
        self._queued.add(entry.number)
        missing = self._ledger.missing(entry)
        self._advance(int(np.count_nonzero(~np.isnan(entry.outputs))))
        cells = [(row, column) for row, column in np.argwhere(missing).tolist()]
        if not self._vectorized:
            parts = [cells]
        elif not missing.all():
            parts = [[cell for cell in cells if cell[0] == row] for row in np.flatnonzero(missing.any(axis=1))]
        else:  # a share of the rows, or of the columns, for each worker
            axis = int(missing.shape[1] > missing.shape[0])
            parts = [[] for _ in range(self._size)]
            for cell in cells:
                parts[cell[axis] * self._size // missing.shape[axis]].append(cell)
        self._queue.extend(Chunk(entry.number, entry.plan, part[::-1]) for part in parts if part)

    def _next_chunk(self, size: int) -> Chunk | None:
        """Up to `size` runs that are still wanted. The queue's cells are in reverse, to be taken from the end."""
        while self._queue:
            first = self._queue[0]
            size = len(first.cells) if self._vectorized else size
            cells = [first.cells.pop() for _ in range(min(size, len(first.cells)))]
            if not first.cells:
                self._queue.popleft()
            if entry := self._ledger.open.get(first.number):
                active, indices = self._ledger.solver._active, entry.plan.indices
                wanted = [(row, column) for row, column in cells if column < entry.ends[row] and active[indices[row]]]
                if wanted:
                    return first._replace(cells=cells if self._vectorized else wanted)
        return None

    def _calls(self, chunk: Chunk) -> list[tuple[Any, Any]]:
        plan = chunk.plan
        if not self._vectorized:
            return [(plan.alternatives[row], plan.seeds[column]) for row, column in chunk.cells]
        rows, columns = (sorted(set(side)) for side in zip(*chunk.cells))
        return [(_as_array([plan.alternatives[row] for row in rows]), np.array([plan.seeds[c] for c in columns]))]

    def _run_here(self) -> None:
        """Quick runs are recorded together, unless each must be stored first. A doubtful output is seen to at once."""
        chunk, outcomes = self._next_chunk(1 if self._ledger.stores else 256), []
        try:
            start = time.perf_counter()
            for call in self._calls(chunk) if chunk else ():
                outcomes.append(outcome := attempt(self._simulate, *call))
                if not isinstance(outcome, float | int) or outcome != outcome or time.perf_counter() > start + _CHUNK:
                    break
        except BaseException:
            self._keep(self._split(chunk, outcomes) if chunk and outcomes else [], move_on=False)
            raise
        self._keep(self._split(chunk, outcomes) if chunk else [])

    def _run_on(self, workers: Borrowed | Owned) -> None:
        starting = [] if self._error else workers.starting()
        while not self._error and workers.has_room:
            share = math.ceil(sum(len(chunk.cells) for chunk in self._queue) / self._size)
            if not (chunk := self._next_chunk(max(min(int(_CHUNK / self._seconds), share), 1))):
                break
            self._out[workers.submit(self._calls(chunk))] = chunk, time.monotonic()
        timeout = self._handling.timeout or math.inf
        first = min((sent for _, sent in self._out.values()), default=math.inf)
        if self._out or self._queue:
            awaited = [*self._out, *(future for future in starting if not future.done())]
            futures.wait(awaited, min(max(first + timeout - time.monotonic(), 0), 0.5), futures.FIRST_COMPLETED)
        now = time.monotonic()
        ended = [future for future, (_, sent) in self._out.items() if future.done() or now >= sent + timeout]
        self._keep([outcome for future in ended for outcome in self._collect(future)])

    def _collect(self, future: futures.Future[Any]) -> list[tuple[Chunk, Any]]:
        chunk, _ = self._out.pop(future)
        if not future.done():
            error: BaseException | None = TimeoutError(f"the run took over timeout={self._handling.timeout:g} s")
        else:
            error = (
                futures.CancelledError("the executor cancelled the run") if future.cancelled() else future.exception()
            )
        if self._workers:
            self._workers.release(future, healthy=error is None)
        if isinstance(error, futures.BrokenExecutor) and isinstance(self._workers, Borrowed):
            self._fail(chunk, error, "The executor is broken. With workers=, dead workers are replaced.")
            return []
        if error is not None:
            return self._blame(chunk, Raised(error))
        outcomes, seconds = future.result()
        self._seconds = max(seconds / len(outcomes), 1e-6, 0.7 * self._seconds if self._seconds < math.inf else 0)
        return self._split(chunk, outcomes)

    def _blame(self, chunk: Chunk, raised: Raised) -> list[tuple[Chunk, Any]]:
        """One run takes the error. Several are tried again singly, to find the one that caused it."""
        if len(chunk.cells) == 1:
            return [(chunk, raised)]
        self._queue.extendleft(chunk._replace(cells=[cell]) for cell in reversed(chunk.cells))
        return []

    def _split(self, chunk: Chunk, outcomes: list[Any]) -> list[tuple[Chunk, Any]]:
        """Each run with its outcome. Those that a slow chunk did not reach go back to the queue."""
        if self._vectorized:
            if isinstance(outcomes[0], Raised):
                return self._blame(chunk, outcomes[0])
            shape = tuple(len(set(side)) for side in zip(*chunk.cells))
            block = checks.reals("a vectorized simulator's outputs", outcomes[0])
            if block.shape != shape and not (block.ndim <= 1 and 1 in shape and block.size == len(chunk.cells)):
                raise ValueError(
                    f"expected outputs of shape {shape} from the vectorized simulator, a row for each alternative and "
                    f"a column for each seed; got shape {block.shape}"
                )
            outcomes = block.ravel().tolist()
        if rest := chunk.cells[len(outcomes) :]:
            self._queue.appendleft(chunk._replace(cells=rest[::-1]))
        return [(Chunk(chunk.number, chunk.plan, [cell]), outcome) for cell, outcome in zip(chunk.cells, outcomes)]

    def _keep(self, outcomes: list[tuple[Chunk, Any]], *, move_on: bool = True) -> None:
        """Record runs. They are stored before the solver works on, so that a crash there cannot lose them."""
        ledger, by_plan = self._ledger, dict[int, list[Run]]()
        with self._interrupts.held():
            for chunk, outcome in outcomes:
                if run := self._judge(chunk, outcome):
                    by_plan.setdefault(chunk.number, []).append(run)
            if by_plan:
                with ledger.changing():
                    for number, runs in by_plan.items():
                        ledger.record(number, runs)
                self._advance(sum(map(len, by_plan.values())))
            if move_on and (self._workers or not self._queue):
                with ledger.changing():
                    self._move_on()

    def _judge(self, chunk: Chunk, outcome: Any) -> Run | None:
        """The run to record, or None if it is tried again or ends the study."""
        (row, column), handling, solver = chunk.cells[0], self._handling, self._ledger.solver
        if not isinstance(outcome, Raised):
            try:
                return Run(row, column, solver._allowed.one(outcome, "from the simulator"))
            except ValueError as error:
                outcome = Raised(error)
        self._tries[chunk.number, row, column] += 1
        if self._tries[chunk.number, row, column] <= handling.retries:
            self._queue.appendleft(chunk)
            return None
        advice = "To go on without it, pass on_failure='exclude' or a value."
        if not isinstance(handling.on_failure, str):
            return Run(row, column, float(handling.on_failure), one_line(outcome.error))
        if handling.on_failure == "exclude":
            if self._can_spare(chunk.plan.indices[row]):
                return Run(row, column, math.nan, one_line(outcome.error))
            advice = "Too many alternatives have failed to exclude another."
        self._fail(chunk, outcome.error, advice)
        return None

    def _fail(self, chunk: Chunk, cause: BaseException, advice: str) -> None:
        """End the study, once the runs in flight are in."""
        (row, column), plan = chunk.cells[0], chunk.plan
        label, tries = self._ledger.solver._space.label(plan.indices[row]), self._tries[chunk.number, row, column]
        failed = f"failed {tries} times" if tries > 1 else "failed"
        error = SimulationError(
            f"the run of {label} on seed {plan.seeds[column]} {failed}. {advice}\n{one_line(cause)}"
        )
        error.alternative, error.seed, error.__cause__ = plan.alternatives[row], plan.seeds[column], cause
        self._error = self._error or error

    def _can_spare(self, position: int) -> bool:
        solver = self._ledger.solver
        self._doomed.add(position)
        for entry in self._ledger.open.values():
            self._doomed.update(np.compress(entry.ends < entry.plan.beta, entry.plan.indices).tolist())
        gone = len(self._doomed.union(np.flatnonzero(~solver._active).tolist()))
        if solver._space.open:
            return gone <= max(_MOST_EXCLUDED, solver._n_runs)
        return len(solver._space) - gone >= solver._settings.target._fewest()


def _as_array(alternatives: list[Any]) -> Any:
    """Numbers as a vector, points as rows, and anything else as an array of objects."""
    try:
        if (array := np.array(alternatives)).dtype.kind in "biuf":
            return array
    except ValueError:
        pass
    return np.fromiter(alternatives, dtype=object)
