"""The scenarios of a study, and their seeds."""

import numpy as np

MAX_SEED = 2**31 - 2


class Scenarios:
    """Numbers scenarios, and gives each a seed of its own."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._drawn: list[int] = []
        self._rungs: list[int] = []
        self._unseeded = 0
        self.seeds: list[int] = []
        self.by_seed: dict[int, int] = {}
        self.rung_of: dict[int, int] = {}

    def of_seed(self, seed: int) -> int:
        scenario = self.by_seed.setdefault(seed, len(self.seeds))
        if scenario == len(self.seeds):
            self.seeds.append(seed)
        return scenario

    def fresh(self, n: int) -> tuple[int, ...]:
        first = len(self.seeds)
        while len(self.seeds) < first + n:
            if not self._drawn:
                self._drawn = self._rng.integers(1, MAX_SEED, size=256, endpoint=True).tolist()
            self.of_seed(self._drawn.pop())
        return tuple(range(first, first + n))

    def unseeded(self, n: int) -> tuple[int, ...]:
        """Negative numbers, for observed runs whose seeds are not known."""
        self._unseeded += n
        return tuple(range(-self._unseeded, n - self._unseeded))

    def put_on_rungs(self, first: int, scenarios: tuple[int, ...]) -> bool:
        """Make these the rungs from `first` on, unless others are. Says whether they are."""
        known = self._rungs[first : first + len(scenarios)]
        if first > len(self._rungs) or tuple(known) != scenarios[: len(known)]:
            return False
        if any(scenario in self.rung_of for scenario in scenarios[len(known) :]):
            return False
        self._extend_rungs(scenarios[len(known) :])
        return True

    def _extend_rungs(self, scenarios: tuple[int, ...]) -> None:
        for scenario in scenarios:
            self.rung_of[scenario] = len(self._rungs)
            self._rungs.append(scenario)

    def on_rungs(self, first: int, n: int) -> tuple[int, ...]:
        self._extend_rungs(self.fresh(first + n - len(self._rungs)))
        return tuple(self._rungs[first : first + n])
