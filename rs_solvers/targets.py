"""What is to be selected."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Floats, Ints, checks


class Target(ABC):
    """A target cuts the ranking into tiers, and orders every pair of alternatives that are in different tiers."""

    @abstractmethod
    def places(self, k: int) -> Ints:
        """The selected places among k, counted from 0."""

    def fewest(self) -> int:
        """The fewest alternatives that the target makes sense for."""
        return 1

    def tiers(self, k: int) -> Ints:
        """The tier of each place. Neighbouring selected places share one."""
        selected = np.zeros(k, dtype=bool)
        selected[self.places(k)] = True
        return np.concatenate([[0], np.cumsum(selected[1:] != selected[:-1])])

    def pairs(self, order: Ints) -> tuple[Ints, Ints]:
        """The (better, worse) pairs that the target orders, given the alternatives best first."""
        tiers = self.tiers(len(order))
        first = np.searchsorted(tiers, tiers + 1)
        count = len(order) - first
        worse = np.arange(count.sum()) + np.repeat(first + count - np.cumsum(count), count)
        return np.repeat(order, count), order[worse]

    def shortfall(self, order: Ints, values: Floats) -> float:
        """The most by which a pair is in the wrong order, by the true `values`. A selection is good up to delta."""
        better, worse = self.pairs(order)
        return float(np.max(values[worse] - values[better], initial=0.0))


@dataclass(frozen=True)
class Best(Target):
    """The best alternative."""

    def places(self, k: int) -> Ints:
        return np.arange(1)


@dataclass(frozen=True)
class Top(Target):
    """The best `m`, with no claim about their order."""

    m: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", checks.whole("m", self.m, 1))

    def fewest(self) -> int:
        return self.m

    def places(self, k: int) -> Ints:
        return np.arange(self.m)


@dataclass(frozen=True)
class Ranking(Target):
    """The best `m` in order, or all of them."""

    m: int | None = None

    def __post_init__(self) -> None:
        if self.m is not None:
            object.__setattr__(self, "m", checks.whole("m", self.m, 1))

    def fewest(self) -> int:
        return self.m or 1

    def places(self, k: int) -> Ints:
        return np.arange(self.m or k)

    def tiers(self, k: int) -> Ints:
        return np.minimum(np.arange(k), self.m or k)


@dataclass(frozen=True)
class Median(Target):
    """The middle alternative, or the better of the middle two."""

    def places(self, k: int) -> Ints:
        return np.array([(k - 1) // 2])


@dataclass(frozen=True)
class Span(Target):
    """The best and the worst."""

    def places(self, k: int) -> Ints:
        return np.unique([0, k - 1])

    def tiers(self, k: int) -> Ints:
        return np.arange(k) if k <= 2 else super().tiers(k)


@dataclass(frozen=True, init=False)
class Ranks(Target):
    """The alternatives at the given ranks, where 1 is best. Consecutive ranks are not ordered among themselves."""

    ranks: tuple[int, ...]

    def __init__(self, ranks: Iterable[int]) -> None:
        chosen = sorted(checks.whole("a rank", rank, 1) for rank in ranks) if isinstance(ranks, Iterable) else []
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"ranks must be one or more different ranks, such as [1, 5]; got {ranks!r}")
        object.__setattr__(self, "ranks", tuple(chosen))

    def fewest(self) -> int:
        return self.ranks[-1]

    def places(self, k: int) -> Ints:
        return np.array(self.ranks) - 1


ALL_TARGETS = (Top, Ranking, Median, Span, Ranks)
