"""What is carried from one generation to the next."""

from __future__ import annotations

import array
import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


def key_of(individual: Any) -> Hashable:
    """Equal for individuals of equal content, whatever their containers."""
    if isinstance(individual, np.ndarray | array.array):
        individual = individual.tolist()
    if isinstance(individual, Mapping):
        return frozenset((name, key_of(value)) for name, value in individual.items())
    key = (
        tuple(individual)
        if isinstance(individual, list | tuple)
        else frozenset(individual)
        if isinstance(individual, set)
        else individual
    )
    try:
        hash(key)
    except TypeError:
        if hasattr(key, "arity") and hasattr(key, "__slots__"):
            # A node of a genetic program. DEAP compares these by their slots, and gives them no hash.
            return tuple(key_of(getattr(key, slot, None)) for slot in key.__slots__)
        if not isinstance(key, tuple):
            raise ValueError(
                f"an individual must be a tuple, a list, an array or hashable; got {individual!r}"
            ) from None
        return tuple(map(key_of, key))
    return key


@dataclass
class Record:
    """An estimate that is worth `weight` runs, where larger is better. `outputs` are by seed, for races."""

    mean: float = 0.0
    weight: float = 0.0
    tested: int = 0  # the generation of its last run
    outputs: dict[int, float] = field(default_factory=dict)


@dataclass
class Fading:
    """A weighted average, in which the older generations count for less."""

    total: float = 0.0
    weight: float = 0.0

    def with_(self, total: float, weight: float, kept: float = 0.7) -> Fading:
        return Fading(kept * self.total + total, kept * self.weight + weight)

    @property
    def value(self) -> float:
        return self.total / self.weight if self.weight > 0 else np.nan


class Memory:
    """Up to `size` records, the least recently seen going first. It never drops those of the last generation."""

    lore: Any = None  # of the belief about related individuals

    def __init__(self, size: int) -> None:
        self._size, self.generation = size, 0
        self.records: dict[Hashable, Record] = {}
        self.survivors: dict[Hashable, Any] = {}  # copies, since a metaheuristic may change its own in place
        self.seeds: list[int] = []  # of the last race
        self.noise, self.shared, self.spread = (
            Fading(),
            Fading(),
            Fading(),
        )  # variances: of a run, a scenario, offspring

    @property
    def size(self) -> int:
        return self._size

    def keep(self, records: dict[Hashable, Record], survivors: dict[Hashable, Any]) -> None:
        for key, record in records.items():
            self.records.pop(key, None)
            self.records[key] = record
        for key in list(self.records)[: max(len(self.records) - max(self._size, len(records)), 0)]:
            del self.records[key]
        self.survivors = {
            k: self.survivors[k] if k in self.survivors else copy.deepcopy(x) for k, x in survivors.items()
        }
        self.generation += 1
