"""Where chunks of runs are sent: our own processes, or the user's executor."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, Future, InvalidStateError, ThreadPoolExecutor
from typing import Any

from rs_solvers.base import checks
from rs_solvers.study import task
from rs_solvers.study.task import Parcel, Portable, Simulator


def _usable_cores() -> int:
    """Within this process's affinity and its container's quota."""
    from loky import cpu_count

    return cpu_count()


def _submit(executor: Any, simulator: Parcel, calls: list[tuple[Any, Any]]) -> Future[Any]:
    try:
        job = executor.submit(task.run_chunk, simulator, Portable(calls))
    except BrokenExecutor as error:  # a worker died while idle
        job = Future()
        job.set_exception(error)
    return job if isinstance(job, Future) else _Watched(job)


class _Watched(Future[Any]):
    """A standard future for a job that is not one, such as submitit's. A thread waits for its `result()`."""

    def __init__(self, job: Any) -> None:
        if not callable(getattr(job, "result", None)):
            raise ValueError(f"the executor's submit must return a future, or a job with result(); got {job!r}")
        super().__init__()
        self._job = job
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        with contextlib.suppress(InvalidStateError):  # it was cancelled meanwhile
            try:
                self.set_result(self._job.result())
            except Exception as error:
                self.set_exception(error)

    def cancel(self) -> bool:
        if not self.done():
            with contextlib.suppress(Exception):  # the study is ending, whether or not the job can be
                self._job.cancel()
        return super().cancel()


class Borrowed:
    """The user's executor or Dask client, which stays open. A run that is given up keeps its worker until it ends."""

    def __init__(self, executor: Any, size: int | None, simulate: Any) -> None:
        if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
            size = size or sum(executor.nthreads().values())
            executor = executor.get_executor(pure=False)
        if not hasattr(executor, "submit") or isinstance(executor, type):
            raise ValueError(f"executor must be a concurrent.futures executor or a Dask Client; got {executor!r}")
        self.size = size or getattr(executor, "_max_workers", None) or _usable_cores()
        self._executor, self._simulator = executor, Simulator(simulate)
        self._to_send, self._misses = self.size, 0  # chunks that are to carry the simulator, and that lacked it
        self._out: set[Future[Any]] = set()
        self._given_up: set[Future[Any]] = set()

    def starting(self) -> list[Future[Any]]:
        """What to wait on for more workers."""
        return list(self._given_up)

    @property
    def has_room(self) -> bool:
        self._given_up = {future for future in self._given_up if not future.done()}
        return len(self._out) < self.size - len(self._given_up)

    def submit(self, calls: list[tuple[Any, Any]]) -> Future[Any]:
        future = _submit(self._executor, Parcel(self._simulator, whole=self._to_send > 0, if_small=True), calls)
        self._to_send = max(self._to_send - 1, 0)
        self._out.add(future)
        return future

    def release(self, future: Future[Any], *, healthy: bool) -> None:
        self._out.remove(future)
        if not future.done():  # Dask would call it cancelled, while it still held its worker
            self._given_up.add(future)
        elif healthy and not future.result()[0]:
            # A new worker needs the simulator once. An executor that starts one for every job needs it every time.
            self._misses += 1
            self._to_send += 1 + self._misses // self.size

    def close(self) -> None:
        for future in self._out | self._given_up:
            future.cancel()


class Owned:
    """Processes of our own. Each is its own executor, so that a death or a time-out costs only the run that it had."""

    def __init__(self, size: int, simulate: Any) -> None:
        self.size, self._simulator = size, Simulator(simulate)
        try:
            self._simulator.pickled  # noqa: B018
        except Exception as error:
            raise ValueError(
                f"the simulator cannot be sent to other processes ({error}). "
                f"Make that object inside it, or pass executor={ThreadPoolExecutor.__name__}({size})"
            ) from error
        self._starting: dict[Future[Any], Any] = {}
        self._busy: dict[Future[Any], Any] = {}
        self._idle: list[Any] = []
        self._pids: dict[Any, int] = {}

    def starting(self) -> list[Future[Any]]:
        """Start any workers that are missing, and give what to wait on for them."""
        from loky import ProcessPoolExecutor

        threads = str(max(_usable_cores() // self.size, 1))
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
        for _ in range(self.size - len(self._starting) - len(self._busy) - len(self._idle)):
            limits = {name: os.environ.get(name, threads) for name in names}
            worker = ProcessPoolExecutor(1, initializer=task.enlist, initargs=(os.getpid(),), env=limits)
            self._load(worker)
        return list(self._starting)

    def _load(self, worker: Any) -> None:
        self._starting[worker.submit(task.load, Parcel(self._simulator, whole=True))] = worker

    @property
    def has_room(self) -> bool:
        for future in [future for future in self._starting if future.done()]:
            if error := future.exception():
                raise RuntimeError(f"a worker could not load the simulator: {error!r}") from error
            self._idle.append(self._starting.pop(future))
            self._pids[self._idle[-1]] = future.result()
        return bool(self._idle)

    def submit(self, calls: list[tuple[Any, Any]]) -> Future[Any]:
        worker = self._idle.pop()
        future = _submit(worker, Parcel(self._simulator, whole=False), calls)
        self._busy[future] = worker
        return future

    def release(self, future: Future[Any], *, healthy: bool) -> None:
        worker = self._busy.pop(future)
        if not healthy:
            self._end([worker], kill=True)
        elif future.result()[0]:
            self._idle.append(worker)
        else:  # loky has replaced the process, as it does with one that has grown
            del self._pids[worker]
            self._load(worker)

    def close(self) -> None:
        self._end([*self._busy.values(), *self._starting.values()], kill=True)
        self._end(self._idle, kill=False)

    def _end(self, workers: list[Any], *, kill: bool) -> None:
        for worker in workers:
            pid = self._pids.pop(worker, None)
            if kill and pid is not None and hasattr(os, "killpg"):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(pid, signal.SIGKILL)  # with whatever the simulator started
        with ThreadPoolExecutor(16) as helpers:
            helpers.map(lambda worker: worker.shutdown(kill_workers=kill), workers)


def make_workers(simulate: Any, executor: Any, workers: int | None, *, must_kill: bool) -> Borrowed | Owned | None:
    """None if runs are to be made in this process."""
    size = None if workers is None else checks.whole("workers", workers, 1)
    if executor is not None:
        return Borrowed(executor, size, simulate)
    return Owned(size or 1, simulate) if must_kill or (size or 1) > 1 else None
