"""Selection for a population whose fitness is noisy."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, cast

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.core import Engine
from rs_solvers.goal import Goal, Reading
from rs_solvers.options import Settings
from rs_solvers.plan import Plan
from rs_solvers.policies.base import BasePolicy
from rs_solvers.policies.registry import solver_named
from rs_solvers.population.generation import Final, Generation, Options
from rs_solvers.population.memory import Memory, Record, key_of
from rs_solvers.study.coordinator import Coordinator
from rs_solvers.study.failures import Judge
from rs_solvers.study.ledger import Ledger
from rs_solvers.study.workers import Borrowed
from rs_solvers.targets import Ranking, Top

_MOST_BY_DEFAULT = 20  # runs for each individual in a generation
_MOST_SEEDS = 300  # of a race, that are carried to the next


class Winner(NamedTuple):
    """`mean` and `stderr` come from `n_runs` fresh runs, made after the choice."""

    individual: Any
    mean: float
    stderr: float
    n_runs: int


class PopulationSelector:
    """Picks the best of each generation by calling `simulate(individual, seed)`, and remembers what it learnt.

    >>> selector = PopulationSelector(lambda x, seed: sum(x) + seed % 7, direction="minimize", seed=1)
    >>> selector.select([(5, 5), (1, 2), (9, 9), (3, 3)], 2, budget=20)
    [1, 3]
    """

    def __init__(
        self,
        simulate: Callable[[Any, int], float] | None = None,
        *,
        direction: str = "",
        seed: int | None = None,
        alpha: float = 0.05,
        crn: bool | None = None,
        executor: Any = None,
        memory: int = 2000,
        on_failure: str | float = "raise",
        rare: float | None = 0.1,
    ) -> None:
        if on_failure == "exclude":
            raise ValueError("a selector cannot exclude an individual. Give on_failure 'skip' or a poor output")
        Judge(on_failure=on_failure)  # refuses a bad one now, and not at the first run
        self._on_failure = on_failure
        if simulate is not None and not callable(simulate):
            raise ValueError(f"simulate must be a function of an individual and a seed; got {simulate!r}")
        self.seed = Settings(direction, 1, alpha=alpha, rare=rare, crn=crn, seed=seed).seed
        self._options, self._rng = (
            {"direction": direction, "alpha": alpha, "rare": rare, "crn": crn},
            np.random.default_rng(self.seed),
        )
        self._simulate, self._executor, self._memory = simulate, executor, Memory(checks.whole("memory", memory))
        self._engine: Engine | None = None
        self._selected: list[int] | None = None
        self._winner: Winner | None = None
        self._earlier_runs = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> PopulationSelector:
        """The simulator and the executor are shared unless their owner was copied too: pymoo copies all it holds."""
        memo.update({id(part): part for part in (self._simulate, self._executor) if id(part) not in memo})
        vars(twin := copy.copy(self)).update(copy.deepcopy(vars(self), memo))
        return twin

    @property
    def n_runs(self) -> int:
        """Of all generations."""
        return self._earlier_runs + (self._engine.view.n_runs if self._engine else 0)

    @property
    def selected(self) -> list[int]:
        """The positions that the last generation chose, best first."""
        if self._selected is None:
            raise ValueError("nothing is selected yet: call start(), and then ask() and tell() until ask() gives None")
        return list(self._selected)

    def estimates(self, population: Iterable[Any]) -> Floats:
        """The means as they are now believed to be, with NaN for an individual that is not remembered."""
        records = [self._memory.records.get(key_of(individual)) for individual in population]
        return Goal(str(self._options["direction"])).signed(np.array([r.mean if r else np.nan for r in records]))

    def select(
        self, population: Iterable[Any], m: int, *, budget: int | None = None, delta: float | None = None
    ) -> list[int]:
        """The positions of the best `m`, best first. Copies of an individual come only after all the others.

        It makes at most `budget` runs, or goes on until the choice is right to within `delta`. With neither, it makes
        more runs as the population gets harder to tell apart. Without `delta`, and after the first generation, a
        vector of numbers that is unlike the others and little known gets the benefit of the doubt.
        """
        self._require_simulator()
        self.start(population, m, budget=budget, delta=delta)
        self._run()
        return self.selected

    def winner(self, budget: int | None = None) -> Winner:
        """The best of the last survivors, with an estimate that is free of the winner's curse."""
        if self._winner is None or budget is not None:
            self._require_simulator()
            self.start_final(budget)
            self._run()
        return cast(Winner, self._winner)

    def start(
        self, population: Iterable[Any], m: int, *, budget: int | None = None, delta: float | None = None
    ) -> None:
        """Begin a generation whose runs you make yourself, through `ask` and `tell`."""
        individuals = list(population) if isinstance(population, Iterable) and not isinstance(population, str) else []
        if not individuals:
            raise ValueError(f"the population must be a sequence of one or more individuals; got {population!r}")
        m, keys = checks.whole("m", m, 1, len(individuals)), list(map(key_of, individuals))
        distinct = {key: individuals[position] for key, position in _first_positions(keys).items()}
        k, chosen = len(distinct), min(m, len(distinct))
        self._close()
        if delta is None or k == 1:
            limit = _MOST_BY_DEFAULT * k if budget is None else budget
            engine = self._generation(Generation, distinct, m=chosen, budget=limit, adaptive=budget is None)
        else:
            engine = self._race(distinct, target=Top(chosen) if chosen < k else Ranking(), budget=budget, delta=delta)
        self._begin(engine, distinct, keys, m)

    def start_final(self, budget: int | None = None) -> None:
        """Begin the runs behind `winner`, by default a twentieth of all so far and at least 120."""
        self._close()
        if not (survivors := self._memory.survivors):
            raise ValueError("there is no winner before the first selection")
        budget = max(self.n_runs // 20, 120) if budget is None else checks.whole("budget", budget, 2)
        self._begin(self._generation(Final, survivors, budget=budget), survivors, list(survivors), len(survivors))

    def ask(self) -> Plan | None:
        """The next runs. None once the generation is selected, or while it waits for a plan's outputs."""
        return self._engine.ask() if self._engine else None

    def tell(self, plan: Plan | str, outputs: Any) -> None:
        """Give a plan's outputs, a row for each individual and a column for each seed."""
        if self._engine is None:
            raise ValueError("expected a pending plan, but no generation is under way")
        self._engine.tell(plan, outputs)
        if self._engine.done:
            self._close()

    def _require_simulator(self) -> None:
        if self._simulate is None:
            raise ValueError("with no simulator, use start() or start_final(), and then ask() and tell()")

    def _shared_options(self) -> dict[str, Any]:
        return {**self._options, "seed": int(self._rng.integers(2**63))}

    def _generation(self, kind: type[Generation], distinct: dict[Hashable, Any], budget: int, **own: Any) -> Engine:
        records = [self._memory.records.get(key) or Record() for key in distinct]
        settings, space = Settings(budget=budget, **self._shared_options()), Space(list(distinct.values()))
        return Engine("population", space, settings, kind, Options(self._memory, list(distinct), records, **own))

    def _race(self, distinct: dict[Hashable, Any], **options: Any) -> Engine:
        """On the last race's scenarios but the oldest quarter: survivors' runs count, yet the scenarios change."""
        engine = solver_named("auto")(list(distinct.values()), **self._shared_options(), **options).engine
        seeds = self._memory.seeds[math.ceil(len(self._memory.seeds) / 4) :]
        engine.scenarios.put_on_rungs(0, tuple(map(engine.scenarios.of_seed, seeds)))
        for position, key in enumerate(distinct):
            outputs = self._memory.records[key].outputs if key in self._memory.records else {}
            if kept := [seed for seed in seeds if seed in outputs]:
                engine.observe(position, [Reading(outputs[seed]) for seed in kept], kept)
        return engine

    def _begin(self, engine: Engine, distinct: dict[Hashable, Any], keys: list[Hashable], m: int) -> None:
        self._engine, self._distinct, self._keys, self._m = engine, distinct, keys, m
        self._selected, self._winner = self._selected if isinstance(engine.policy, Final) else None, None
        if engine.done:
            self._close()

    def _run(self) -> None:
        if self._engine is None or self._simulate is None:
            return
        ledger = Ledger(self._engine)
        workers = None if self._executor is None else Borrowed(self._executor, None, self._simulate)
        try:
            Coordinator(ledger, self._simulate, workers, Judge(on_failure=self._on_failure, excludes=False)).run()
        finally:
            if workers:
                workers.close()
            for number in list(ledger.open):
                ledger.close(number)
            self._close()

    def _close(self) -> None:
        """Remember the generation's runs, also if it was cut short."""
        engine, memory = self._engine, self._memory
        if engine is None:
            return
        self._engine, self._earlier_runs = None, self.n_runs
        keys = list(self._distinct)
        order = [keys[i] for i in cast(BasePolicy, engine.policy).order().tolist()]
        records = engine.policy.remember() if isinstance(engine.policy, Generation) else self._remember_race(engine)
        survivors = {key: self._distinct[key] for key in order[: self._m]} if engine.done else memory.survivors
        memory.keep({key: record for key, record in zip(keys, records) if record.weight}, survivors)
        if engine.done and isinstance(engine.policy, Final):
            self._winner = Winner(survivors[order[0]], *engine.policy.estimate())
        elif engine.done:
            rank, first = {key: place for place, key in enumerate(order)}, _first_positions(self._keys)
            places = [(first[key] != position, rank[key]) for position, key in enumerate(self._keys)]
            self._selected = sorted(range(len(places)), key=places.__getitem__)[: self._m]

    def _remember_race(self, engine: Engine) -> list[Record]:
        memory, table = self._memory, engine.scenarios
        records = [
            Record(mean, count, memory.generation)
            for mean, count in zip(engine.policy.selection().means.tolist(), engine.view.tally.counts.tolist())
        ]
        memory.seeds = [table.seeds[scenario] for scenario in table.rung_of][:_MOST_SEEDS]
        memory.records, memory.lore, kept = {}, None, set(memory.seeds)  # the others' estimates rest on other scenarios
        for position, scenario, output in zip(*(part.tolist() for part in engine.view.tally.runs())):
            if table.seeds[scenario] in kept:
                records[position].outputs[table.seeds[scenario]] = engine.view.goal.signed(output)
        return records


def _first_positions(keys: list[Hashable]) -> dict[Hashable, int]:
    first: dict[Hashable, int] = {}
    for position, key in enumerate(keys):
        first.setdefault(key, position)
    return first
