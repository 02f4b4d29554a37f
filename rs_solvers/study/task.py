"""What a worker does. This module stays light, since every worker imports it."""

from __future__ import annotations

import contextlib
import copy
import functools
import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import cloudpickle

_LONGEST_CHUNK = 0.5  # seconds, after which a chunk hands back what it has, so that little is ever in flight


class Portable:
    """Holds anything, and pickles by value, as a lambda or a notebook's function needs. Workers keep the last few."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @functools.cached_property
    def pickled(self) -> bytes:
        return cloudpickle.dumps(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Pickled, (self.pickled,)


class _Pickled:
    """Unpickled on first use, so that an error there is the run's and does not break the worker."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    @property
    def value(self) -> Any:
        return _unpickled(self._pickled)


_unpickled = functools.lru_cache(maxsize=8)(pickle.loads)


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
        return copy.copy(simulate(*arguments))  # a simulator may fill the same array every time
    except Exception as error:
        return Raised(error)


def run_chunk(simulator: Portable, calls: Portable) -> tuple[list[Any], float]:
    """The outcomes of the first calls, and the seconds that they took."""
    simulate, arguments, outcomes = simulator.value, calls.value, []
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
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(os.getpid(), signal.SIGKILL)


def load(simulator: Portable) -> int:
    """Unpickle the simulator, so that its imports do not count towards a time-out. Gives the process's id."""
    callable(simulator.value)
    return os.getpid()
