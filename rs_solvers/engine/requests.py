"""Runs as a policy asks for them, and as it gets them back."""

from collections.abc import Iterable
from typing import NamedTuple

from rs_solvers.base import Bools, Floats, Ints


class Request(NamedTuple):
    """A policy's wish to run `indices` on `beta` scenarios.

    They are new ones, unless `rung` is given: rungs number the scenarios that a policy returns to, and the request
    is then for rungs `rung` to `rung + beta - 1`.
    """

    indices: Ints
    beta: int = 1
    rung: int | None = None


class Batch(NamedTuple):
    """Finished runs, as a policy gets them: larger is better, and NaN marks a run that was cancelled or skipped."""

    indices: Ints
    scenarios: tuple[int, ...]
    outputs: Floats
    rung: int | None = None
    observed: bool = False
    measures: Floats | None = None  # by row and column, the value of each of the goal's expressions
    gaps: Bools | None = None  # runs on common scenarios that were skipped, and are not to be asked for again


def within_budget(requests: Iterable[Request], runs: float, *, common: bool) -> list[Request]:
    """The first `runs` of the requests, cut by whole scenarios and then by alternatives.

    Unless seeds are `common`, each alternative gets a request of its own.
    """
    kept: list[Request] = []
    for request in requests:
        indices, beta, rung = request
        for rows in [indices] if common or len(indices) == 1 else indices[:, None]:
            if len(rows) * beta > runs:
                whole, rest = divmod(int(runs), len(rows))
                parts = Request(rows, whole, rung), Request(rows[:rest], 1, None if rung is None else rung + whole)
                return kept + [part for part in parts if part.beta and len(part.indices)]
            kept.append(request if rows is indices else Request(rows, beta, rung))
            runs -= len(rows) * beta
    return kept
