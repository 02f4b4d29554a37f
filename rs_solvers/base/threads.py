"""Keeping linear algebra on one thread, where matrices are so small that threads only get in each other's way."""

import functools
from contextlib import AbstractContextManager
from typing import Any


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (its own copy of BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")
