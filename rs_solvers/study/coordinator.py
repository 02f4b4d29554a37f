"""The loop of a study: ask far enough ahead, hand out runs as workers come free, keep each output, close plans."""

from __future__ import annotations

import concurrent.futures as futures
import math
import time
from collections.abc import Callable
from typing import Any

from rs_solvers.study.chunks import Chunk, Outcomes, RunQueue
from rs_solvers.study.failures import Judge
from rs_solvers.study.interrupts import Interrupts
from rs_solvers.study.ledger import Ledger
from rs_solvers.study.pace import Pacer
from rs_solvers.study.store import Run
from rs_solvers.study.task import Raised, attempt
from rs_solvers.study.workers import Borrowed, Owned

_CHUNK = 0.05  # seconds of quick runs that go together
_PATIENCE = 10  # time-outs, or seconds if that is more, to wait for one of the stuck workers of an executor
_WINDOW = 3  # runs pending for each worker behind the oldest plan, so that its slowest run keeps few waiting


class Coordinator:
    """If `repeatable`, plans close in the order they were asked, and new ones are asked only then.

    What the solver sees then depends on the number of workers, but not on when runs finish.
    """

    def __init__(
        self,
        ledger: Ledger,
        simulate: Callable[..., Any],
        workers: Borrowed | Owned | None,
        judge: Judge,
        *,
        vectorized: bool = False,
        repeatable: bool = True,
        pacer: Pacer | None = None,
    ) -> None:
        self._ledger, self._simulate, self._workers, self._judge = ledger, simulate, workers, judge
        self._size, self._repeatable = workers.size if workers else 1, repeatable
        self._queue = RunQueue(ledger, self._size, vectorized=vectorized)
        self.n_made = 0  # the runs that have ended, those that failed on every try included
        self._queued: set[int] = set()
        self._out: dict[futures.Future[Any], tuple[Chunk, float]] = {}  # with when it times out
        self._seconds, self._timed = math.inf, 0  # that a run takes, and how many that rests on
        self._interrupts, self._last_busy, self._pacer = Interrupts(), math.inf, pacer

    @property
    def _halted(self) -> bool:
        """Whether no more runs may start."""
        return bool(self._judge.error or (self._pacer and self._pacer.is_overdue))

    def run(self, advance: Callable[[int], None] = lambda runs: None) -> None:
        """After a failure, the runs in flight are finished first."""
        self._advance = advance
        with self._interrupts:
            try:
                with self._interrupts.held(), self._ledger.changing():
                    self._judge.check(self._ledger.engine)
                    if self._pacer:
                        self._pacer.start()
                    advance(self._ledger.engine.view.n_runs)
                    self._move_on()
                while self._out or (self._queue and not self._halted):
                    self._run_here() if self._workers is None else self._run_on(self._workers)
            except KeyboardInterrupt:
                self._keep(self._collect([future for future in self._out if future.done()]), move_on=False)
                raise
        if self._pacer and self._pacer.is_overdue and not self._judge.error:
            with self._ledger.changing():
                self._pacer.end()
        self._judge.finish(self._ledger)
        if self._judge.error:
            raise self._judge.error

    def _move_on(self) -> None:
        """Ask and close by turns, until the oldest plan is waiting for runs."""
        ledger = self._ledger
        while not self._halted:
            if self._pacer:
                self._pacer.update()
            while (self._size > 1 or not ledger.open) and ledger.ask(self._ahead()):
                pass
            for entry in ledger.open.values():
                if entry.number not in self._queued:
                    self._queued.add(entry.number)
                    self._queue.add(ledger.refresh(entry))
                    self._advance(entry.n_made)
            entries = list(ledger.open.values())[: 1 if self._repeatable else None]
            finished = next((entry for entry in entries if not ledger.missing(entry).any()), None)
            if finished is None:
                return
            ledger.close(finished.number)
            self._queued.discard(finished.number)
            self._judge.review(ledger)

    def _ahead(self) -> int:
        entries = self._ledger.open.values()
        if not entries:
            return 1
        if self._repeatable:
            return next(iter(entries)).plan.n_runs + _WINDOW * self._size
        return sum(entry.n_made for entry in entries) + math.ceil(_WINDOW / 2 * self._size)

    def _run_here(self) -> None:
        """Quick runs are recorded together, unless each must be stored first. A doubtful output is seen to at once."""
        chunk, returned = self._queue.take(1 if self._ledger.stores else 256), []
        if chunk is None:
            return self._keep([])
        try:
            start = time.perf_counter()
            for call in self._queue.calls(chunk):
                returned.append(outcome := attempt(self._simulate, *call))
                if (
                    not isinstance(outcome, float | int)
                    or outcome != outcome
                    or time.perf_counter() > start + _CHUNK
                    or self._halted
                ):
                    break
        except BaseException:
            self._keep(self._queue.split(chunk, returned) if returned else [], move_on=False)
            raise
        self._keep(self._queue.split(chunk, returned))

    def _run_on(self, workers: Borrowed | Owned) -> None:
        starting = [] if self._halted else workers.starting()
        # Chunks grow slowly, since a few quick runs do not show that all are quick.
        size = min(_CHUNK / self._seconds, math.ceil(self._queue.n_runs / self._size), self._timed / 4 / self._size)
        while not self._halted and workers.has_room:
            if not (chunk := self._queue.take(max(int(size), 1))):
                break
            self._out[workers.submit(self._queue.calls(chunk))] = chunk, time.monotonic() + self._judge.timeout
        if self._out:
            self._last_busy = time.monotonic()
        elif isinstance(workers, Borrowed):
            self._give_up_if_stuck()
        if self._out or self._queue:
            first = min((deadline for _, deadline in self._out.values()), default=math.inf)
            awaited = [*self._out, *(future for future in starting if not future.done())]
            futures.wait(awaited, min(max(first - time.monotonic(), 0), 0.5), futures.FIRST_COMPLETED)
        now = time.monotonic()
        self._keep(self._collect([future for future, (_, due) in self._out.items() if future.done() or now >= due]))

    def _give_up_if_stuck(self) -> None:
        overdue = time.monotonic() > self._last_busy + _PATIENCE * max(self._judge.timeout, 1)
        if overdue and (chunk := self._queue.take(1)):
            advice = "With workers=, runs that time out are killed."
            self._judge.fail(self._ledger, chunk, TimeoutError("every worker is stuck in a run that timed out"), advice)

    def _collect(self, ended: list[futures.Future[Any]]) -> Outcomes:
        outcomes: Outcomes = []
        for future in ended:
            chunk, error = self._out.pop(future)[0], self._error_of(future)
            if self._workers:
                self._workers.release(future, healthy=error is None)
            if isinstance(error, futures.BrokenExecutor) and isinstance(self._workers, Borrowed):
                advice = "The executor is broken. With workers=, dead workers are replaced."
                self._judge.fail(self._ledger, chunk, error, advice)
            elif error is not None:
                outcomes.append((chunk, Raised(error)))
            elif not future.result()[0]:  # its worker did not have the simulator yet
                self._queue.put_back(chunk)
            else:
                returned, seconds = future.result()
                fading = 0.7 * self._seconds if self._seconds < math.inf else 0
                self._seconds, self._timed = max(seconds / len(returned), 1e-6, fading), self._timed + len(returned)
                outcomes += self._queue.split(chunk, returned)
        return outcomes

    def _error_of(self, future: futures.Future[Any]) -> BaseException | None:
        if not future.done():
            return TimeoutError(f"the run took over timeout={self._judge.timeout:g} s")
        return futures.CancelledError("the executor cancelled the run") if future.cancelled() else future.exception()

    def _keep(self, outcomes: Outcomes, *, move_on: bool = True) -> None:
        """Record runs. They are stored before the solver works on, so that a crash there cannot lose them.

        Unless we `move_on`, the study is being interrupted, which may be why a run failed.
        """
        ledger, by_plan = self._ledger, dict[int, list[Run]]()
        with self._interrupts.held():
            for chunk, outcome in outcomes:
                if (run := self._judge.run_of(ledger, chunk, outcome)) and (move_on or not run.failure):
                    by_plan.setdefault(chunk.number, []).append(run)
                else:
                    self._queue.put_back_singly(chunk)
            tries, self._judge.failed_tries = self._judge.failed_tries if move_on else [], []
            if by_plan or tries:
                with ledger.changing():
                    ledger.record_tries(tries)
                    for number, runs in by_plan.items():
                        ledger.record(number, runs)
                    if self._pacer:
                        ledger.keep_seconds(self._pacer.elapsed)
                ended = [run for runs in by_plan.values() for run in runs]
                self.n_made += len(ended)
                self._advance(sum(not math.isnan(run.output) for run in ended))
            if move_on and (self._workers or not self._queue):
                with ledger.changing():
                    self._move_on()
