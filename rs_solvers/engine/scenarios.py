"""The scenarios of a study, and their seeds."""

from collections.abc import Iterable

import numpy as np

MAX_SEED = 2**31 - 2


class Scenarios:
    """Numbers scenarios, and gives each a seed of its own."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._drawn: list[int] = []
        self._rungs: dict[int, int] = {}
        self._settled = 0  # the rungs below this all have a scenario
        self._unseeded = 0
        self._by_name: dict[str, int] = {}
        self._avoided: set[int] = set()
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
            if (seed := self._drawn.pop()) not in self._avoided:
                self.of_seed(seed)
        return tuple(range(first, first + n))

    def part_from(self, seeds: Iterable[int], salt: int) -> None:
        """Never draw these seeds. Another stream is drawn from too, since a table need not say which seeds it used."""
        self._avoided.update(seeds)
        self._rng = np.random.default_rng([salt, int(self._rng.integers(MAX_SEED))])
        self._drawn = []

    def of_earlier(self, scenario: int | str) -> int:
        """By its seed, or else by its name."""
        if isinstance(scenario, int):
            return self.of_seed(scenario)
        if scenario not in self._by_name:
            self._by_name[scenario] = self.unseeded(1)[0]
        return self._by_name[scenario]

    def can_repeat(self, scenario: int) -> bool:
        """Whether it has a seed that every simulator takes."""
        return scenario >= 0 and 1 <= self.seeds[scenario] <= MAX_SEED

    def unseeded(self, n: int) -> tuple[int, ...]:
        """Negative numbers, for observed runs whose seeds are not known."""
        self._unseeded += n
        return tuple(range(-self._unseeded, n - self._unseeded))

    def put_on_rungs(self, first: int, scenarios: tuple[int, ...]) -> bool:
        """Make these the rungs from `first` on, unless others are. Says whether they are."""
        for rung, scenario in enumerate(scenarios, first):
            if self._rungs.get(rung, scenario) != scenario or self.rung_of.get(scenario, rung) != rung:
                return False
        self._set_rungs(range(first, first + len(scenarios)), scenarios)
        return True

    def add_rungs(self, scenarios: list[int]) -> None:
        """Make these the rungs above all others."""
        first = max(self._rungs, default=-1) + 1
        self._set_rungs(range(first, first + len(scenarios)), scenarios)

    def _set_rungs(self, rungs: Iterable[int], scenarios: Iterable[int]) -> None:
        for rung, scenario in zip(rungs, scenarios):
            self._rungs[rung] = scenario
            self.rung_of[scenario] = rung

    def on_rungs(self, first: int, n: int) -> tuple[int, ...]:
        vacant = [rung for rung in range(self._settled, first + n) if rung not in self._rungs]
        self._set_rungs(vacant, self.fresh(len(vacant)))
        self._settled = max(self._settled, first + n)
        return tuple(self._rungs[rung] for rung in range(first, first + n))
