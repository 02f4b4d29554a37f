"""Kernels, which Numba compiles once they have earned it.

Compiling takes about a second for each, and a small study needs less than that of them all. So a kernel that is not on
disk runs as plain Python until it has taken a while, or gets large arrays. The two agree up to rounding.
"""

import functools
import glob
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_PATIENCE = 2.0  # seconds of processor time: about what it takes to compile one with those that it calls
_LARGE = 20_000  # numbers in a call's arrays
_state = threading.local()


@functools.cache
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("rs-solvers is compiling a part of itself. That takes some seconds, once.", file=sys.stderr)


def _arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        yield from _arrays(value) if isinstance(value, tuple) else [value] * isinstance(value, np.ndarray)


class Kernel:
    """Other kernels may call it, compiled or not."""

    def __init__(self, function: Callable[..., Any], plain: Callable[..., Any] | None, options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        options = {"no_cfunc_wrapper": True, **options}
        try:
            self.compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Numba found no folder that can be written
            self.compiled = numba.njit(**options)(function)
        self._function, self.plain, self._seconds = function, plain or function, 0.0
        self._is_ready: bool | None = None

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.compiled)

    def _is_on_disk(self) -> bool:
        source, folder = (
            self._function.__code__.co_filename,
            getattr(getattr(self.compiled, "stats", 0), "cache_path", None),
        )
        name = f"{os.path.basename(source).removesuffix('.py')}.{self._function.__qualname__}-*.nbi"
        found = glob.glob(os.path.join(glob.escape(folder), name)) if folder else []
        return any(os.path.getmtime(index) >= os.path.getmtime(source) for index in found)

    def __call__(self, *arguments: Any) -> Any:
        if self._is_ready:
            return self.compiled(*arguments)
        if getattr(_state, "plain", False):
            return self.plain(*arguments)
        if self._is_ready is None and self._is_on_disk():
            self._is_ready = True
            return self.compiled(*arguments)
        arrays, self._is_ready = list(_arrays(arguments)), False
        if self._seconds < _PATIENCE and sum(array.size for array in arrays) < _LARGE:
            before, start, _state.plain = [array.copy() for array in arrays], time.thread_time(), True
            try:
                with np.errstate(all="ignore"):
                    return self.plain(*arguments)
            except (ArithmeticError, ValueError):  # Python refuses log(0), and compiled code does not
                for array, old in zip(arrays, before):
                    if array.flags.writeable:
                        array[...] = old
            finally:
                self._seconds, _state.plain = self._seconds + time.thread_time() - start, False
        _announce()
        self._is_ready = True
        return self.compiled(*arguments)


def kernel(plain: Callable[..., Any] | None = None, **options: Any) -> Callable[[Function], Function]:
    """With these options of `numba.njit`. It is kept on disk if there is a folder that can be written.

    Until it is compiled, `plain` stands in for it, where NumPy can do the same faster than its loops.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, plain, options))

    return decorate
