"""What a worker does. This module stays light, since every worker imports it."""

import contextlib
import copy
import functools
import os
import pickle
import signal
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from typing import Any, ClassVar

import cloudpickle
import numpy as np

from rs_solvers.base.named import as_named

_LONGEST_CHUNK = 0.5  # seconds, after which a chunk hands back what it has, so that little is ever in flight
_ALWAYS_SENT = 2**16  # bytes, below which sending a simulator is quicker than risking a second trip
_MOST_KEPT = 8  # simulators in a worker, which may serve several studies


class Portable:
    """Holds anything, and pickles by value, as a lambda or a notebook's function needs."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _Pickled, (cloudpickle.dumps(self.value),)


class _Pickled:
    """Unpickled on use, so that an error there is the run's and does not break the worker."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    @property
    def value(self) -> Any:
        return pickle.loads(self._pickled)


class Simulator:
    """A study's simulator, of which each thread of another process keeps a copy of its own."""

    def __init__(self, value: Any) -> None:
        self.value, self.key = value, uuid.uuid4().hex

    @functools.cached_property
    def pickled(self) -> bytes:
        return cloudpickle.dumps(self.value)


class Parcel:
    """A simulator on its way to a worker. It travels as its key alone, unless it is to go `whole`, or `if_small`."""

    def __init__(self, simulator: Simulator, *, whole: bool, if_small: bool = False) -> None:
        self._simulator, self._whole, self._if_small = simulator, whole, if_small

    def open(self) -> Any:
        return self._simulator.value

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = self._simulator.pickled
        whole = self._whole or (self._if_small and len(pickled) < _ALWAYS_SENT)
        return _Delivered, (self._simulator.key, pickled if whole else None)


class _Delivered:
    """A parcel in another process, which keeps the last few simulators and each thread's copies of them."""

    _kept: ClassVar[dict[str, tuple[bytes, threading.local]]] = {}
    _lock = threading.Lock()

    def __init__(self, key: str, pickled: bytes | None) -> None:
        self._key, self._pickled = key, pickled

    def open(self) -> Any:
        """This thread's copy, or None if this process was never sent one."""
        with self._lock:
            kept = self._kept.pop(self._key, None) or (self._pickled and (self._pickled, threading.local()))
            if not kept:
                return None
            self._kept[self._key] = pickled, copies = kept
            for key in list(self._kept)[:-_MOST_KEPT]:
                del self._kept[key]
        if not hasattr(copies, "value"):
            copies.value = pickle.loads(pickled)
        return copies.value


class Raised:
    """An error of the simulator. From another process, it arrives with its traceback as a note."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickled = cloudpickle.dumps(self.error)
        except Exception:
            pickled = b""
        summary = "".join(traceback.format_exception_only(self.error)).strip()
        return _arrive, (pickled, summary, "".join(traceback.format_tb(self.error.__traceback__)))


def _arrive(pickled: bytes, summary: str, where: str) -> Raised:
    try:
        error = pickle.loads(pickled)
    except Exception:
        error = RuntimeError(summary)
    error.add_note(f"In the worker:\n{where}")
    return Raised(error)


def attempt(simulate: Callable[..., Any], *arguments: Any) -> Any:
    try:
        output = simulate(*arguments)
        if type(output) is float:
            return output
        # A simulator may fill the same container every time, and its class may not be known where this is sent.
        named = None if isinstance(arguments[1], np.ndarray) else as_named(output)
        return copy.deepcopy(output) if named is None else named
    except Exception as error:
        return Raised(error)


def run_chunk(simulator: Parcel, calls: Portable) -> tuple[list[Any], float]:
    """The outcomes of the first calls, and the seconds that they took. There are none if the simulator is missing."""
    simulate, outcomes = simulator.open(), []
    arguments = [] if simulate is None else calls.value
    start = time.perf_counter()
    for call in arguments:
        outcomes.append(attempt(simulate, *call))
        if time.perf_counter() - start > _LONGEST_CHUNK:
            break
    return outcomes, time.perf_counter() - start


def enlist(parent: int) -> None:
    """Start a worker process in a group of its own, which Ctrl-C does not reach and which dies with its parent."""
    signal.signal(signal.SIGINT, lambda *_: None)
    if hasattr(os, "setpgrp"):
        with contextlib.suppress(OSError):
            os.setpgrp()
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    if hasattr(os, "killpg"):
        while os.getppid() == parent:
            time.sleep(0.2)
        os.killpg(os.getpid(), signal.SIGKILL)
    import psutil  # on Windows, getppid() goes on giving the id of a parent that has ended

    with contextlib.suppress(psutil.Error):
        psutil.Process(parent).wait()
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    os._exit(1)


def load(simulator: Parcel) -> int:
    """Unpickle the simulator, so that its imports do not count towards a time-out. Gives the process's id."""
    simulator.open()
    return os.getpid()
