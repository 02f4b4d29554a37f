"""Runs as a policy asks for them, and as it gets them back."""

from __future__ import annotations

from typing import NamedTuple

from rs_solvers.base.checks import Floats, Ints


class Request(NamedTuple):
    """A policy's wish to run `indices` on `beta` scenarios.

    They are new ones, unless `rung` is given: rungs number the scenarios that a policy returns to, and the request
    is then for rungs `rung` to `rung + beta - 1`.
    """

    indices: Ints
    beta: int = 1
    rung: int | None = None


class Batch(NamedTuple):
    """Finished runs, as a policy gets them: larger is better, and NaN marks a run that was cancelled."""

    indices: Ints
    scenarios: tuple[int, ...]
    outputs: Floats
    rung: int | None = None
    observed: bool = False
