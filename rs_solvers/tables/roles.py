"""What each column of a long table is: a factor, a constant, a counter of runs, a seed, a step or an output.

A tool's own headers settle it where they can. Otherwise a factor is known by its pattern: each of its values has about
as many rows, or they come in long stretches, or runs on one seed cannot be told apart without it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.tables.exports import RUN_NUMBER
from rs_solvers.tables.loaded import Loaded

_COUNTER = re.compile(r"\[run number\]|run ?_?(id|number|no)?|trial ?_?(id|number|no)?|number|index|id|#?|unnamed.*")
_STEP = re.compile(r"\[step\]|steps?|ticks?|time ?_?step")
_CLOCK = re.compile(r"t|time|sim ?_?time|period|day|week|month|year|hour|epoch")
_AGENT = re.compile(r"agent ?_?id")
_SEED = re.compile(r"(\w+[-_ ]?)?seed|rng|macro ?_?rep ?#?|iteration|repetition|replicat(ion|e)|rep")
_SURE = {"macrorep#": "designpt#", "[step]": RUN_NUMBER}  # a header, and the one after which factors stand up to it
_MOST_LEVELS = 10_000


@dataclass
class Roles:
    """Columns by their numbers."""

    factors: list[int] = field(default_factory=list)
    seed: int | None = None
    counter: int | None = None
    steps: list[int] = field(default_factory=list)  # the clock first, and then any agents
    outputs: list[int] = field(default_factory=list)
    constants: list[int] = field(default_factory=list)
    pooled: list[int] = field(default_factory=list)  # factors that the user left out
    unused: list[int] = field(default_factory=list)

    def has_fixed_seed(self, names: Sequence[str]) -> bool:
        return any(key(names[i]).endswith("seed") for i in self.constants)

    def notes(self, names: Sequence[str]) -> list[str]:
        def listed(columns: Sequence[int | None]) -> str:
            shown = [repr(names[i] or f"column {i + 1}") for i in columns if i is not None]
            return ", ".join(shown[:12]) + ", ..." * (len(shown) > 12)

        kinds: dict[str, Sequence[int | None]] = {
            "numbers the runs": [self.counter],
            "a run's steps": self.steps,
            "constant": self.constants,
            "left out": self.unused,
        }
        said = [f"{kind}: {listed(columns)}" for kind, columns in kinds.items() if listed(columns)]
        pooled = f"Runs were pooled over {listed(self.pooled)}. To keep them apart, add alternative_column= for each."
        return [f"Other columns: {'; '.join(said)}."] * bool(said) + [pooled] * bool(self.pooled)


def key(name: str) -> str:
    return name.strip().casefold()


def declared(names: Sequence[str]) -> tuple[list[int], list[int]] | None:
    """The factors and the outputs, where the headers are those of BehaviorSpace, SimOpt or Optuna."""
    keys = list(map(key, names))
    for last, first in _SURE.items():
        if first in keys and last in keys[keys.index(first) :]:
            begin, end = keys.index(first) + (first == RUN_NUMBER), keys.index(last)
            return list(range(begin, end)), list(range(end + 1, len(keys)))
    values = [i for i, each in enumerate(keys) if re.fullmatch(r"values?([_ ].+)?|objective \d+", each)]
    if values and re.fullmatch(r"(trial ?_?)?number|trial", next(filter(None, keys), "")):
        settings = [i for i, each in enumerate(keys) if re.match(r"params?[_ ]", each)]
        extra = [i for i, each in enumerate(keys) if re.match(r"user_?attr", each)]
        plain = r"(trial ?_?)?number|trial|state|datetime.*|duration|system_?attr.*|"
        rest = [i for i, each in enumerate(keys) if i not in values + extra and not re.fullmatch(plain, each)]
        return (settings or rest, values + extra) if settings or "number" in keys[0] else None
    return None


def has_counter(names: Sequence[str]) -> bool:
    """Whether the headers are those of Mesa's batch runs."""
    return {"runid", "iteration"} <= {re.sub("[ _]", "", key(name)) for name in names}


def is_patterned(codes: Ints) -> bool:
    """Whether a column's values are as an experimenter would set them, and not as they would come out."""
    counts = np.bincount(codes)
    if not 1 < len(counts) <= min(len(codes) / 2, _MOST_LEVELS):
        return False
    by_chance = 1 - ((counts / len(codes)) ** 2).sum()
    stretched = len(codes) >= 8 and counts.min() > 1 and np.count_nonzero(np.diff(codes)) < by_chance * len(codes) / 3
    # Outputs that are drawn evenly from a few values come near to equal counts too, but not this near.
    even = counts.min() > 1 and np.ptp(counts) <= min(counts.min() // 5, counts.mean() ** 0.5 / 2)
    return bool(even or stretched)


class _Finder:
    def __init__(self, data: Loaded, free: list[int], roles: Roles, named: Sequence[int]) -> None:
        self._data, self._free, self.roles, self._named = data, free, roles, named

    def take(self, pattern: re.Pattern[str], among: Sequence[int] | None = None) -> int | None:
        names = self._data.table.names
        found = next(
            (
                i
                for i in self._free
                if pattern.fullmatch(key(names[i])) and i not in self._named and (among is None or i in among)
            ),
            None,
        )
        if found is not None:
            self._free.remove(found)
        return found

    def count(self, columns: Sequence[int | None]) -> int:
        return int(self._data.combined([i for i in columns if i is not None]).max(initial=0)) + 1

    def few_values(self, column: int) -> bool:
        """Judged on a sample first, so that a million different outputs need not be sorted."""
        data = self._data
        if (
            data.is_numeric(column)
            and len(np.unique(data.numbers(column, lenient=True)[:: len(data.rows) // 40_000 + 1])) > _MOST_LEVELS
        ):
            return False
        return len(data.levels(column).names) <= max(len(data.rows) / 2, 1)

    def is_patterned(self, column: int) -> bool:
        return self.few_values(column) and is_patterned(self._data.levels(column).codes)

    def constants(self) -> None:
        found = [
            i
            for i in self._free
            if i not in self._named and self.few_values(i) and len(self._data.levels(i).names) == 1
        ]
        self.roles.constants, self._free[:] = found, [i for i in self._free if i not in found]

    def clock(self) -> None:
        """A step is one only if a run has several rows. Otherwise it says how long the run took."""
        roles, n = self.roles, len(self._data.rows)
        several = roles.counter is not None and self.count([roles.counter]) < n
        keyed = roles.counter is None and roles.seed is not None
        if several or keyed:
            possible = [i for i in self._free if several or self.is_patterned(i)]
            clock = self.take(_STEP, possible)
            clock = self.take(_CLOCK, possible) if clock is None else clock
            roles.steps = [i for i in (clock, self.take(_AGENT)) if i is not None]
        if several and not roles.steps:  # it repeats for each design, so it is a scenario's number
            roles.seed, roles.counter = roles.counter if roles.seed is None else roles.seed, None

    def factors(self, candidates: list[int], *, given: bool, certain: bool) -> None:
        data, roles = self._data, self.roles
        runs = self.count([roles.counter]) if roles.counter is not None else len(data.rows)
        if roles.counter is None and roles.steps:
            runs = len(data.rows) // self.count(roles.steps)
        seeds = runs if roles.seed is None else self.count([roles.seed])
        repeats = 1.5 * seeds <= runs
        patterned = [i for i in candidates if certain or self.is_patterned(i)]
        for column in patterned + [i for i in candidates if repeats and i not in patterned and self.few_values(i)]:
            known = [*roles.factors, *roles.pooled]
            if roles.steps and roles.counter is not None and self.count([roles.counter, column]) > runs:
                continue  # it changes within a run
            designs = self.count([*known, column])
            wanted = certain or designs > self.count(known)
            if not certain and repeats:  # runs on one seed must be told apart, and nothing more need be
                apart, now = self.count([*known, roles.seed]), self.count([*known, roles.seed, column])
                # An output would tell them apart too, but into designs that each have few of the seeds.
                wanted = apart < min(runs, now) and (column in patterned or 3 * now >= 2 * designs * seeds)
            if wanted:
                (roles.pooled if given else roles.factors).append(column)
                self._free.remove(column)


def find_roles(
    data: Loaded, used: list[int], factors: list[int], seed: int | None, named: Sequence[int], *, given: bool
) -> Roles:
    """Of the `used` columns, given some `factors` and perhaps the `seed`. Those that a goal `named` are not keys."""
    names, sure = data.table.names, declared(data.table.names)
    free = [i for i in used if i not in factors and i != seed]
    finder = _Finder(data, free, roles := Roles(list(factors), seed), named)
    whole = [
        i for i in free if not data.is_numeric(i) or not np.nan_to_num(data.numbers(i, lenient=True)[:1000] % 1).any()
    ]
    roles.counter = finder.take(_COUNTER, [i for i in whole if not sure or i not in sure[0]])
    if (also := finder.take(_COUNTER, [i for i in whole if not sure or i not in sure[0]])) is not None:
        roles.unused, roles.counter = [cast(int, roles.counter)], also  # the first only numbered the rows
    if roles.seed is None:
        roles.seed = finder.take(_SEED, [i for i in whole if not sure or i not in sure[1]])
    if roles.seed is not None and finder.count([roles.seed]) == 1:  # other columns may number the runs in its place
        other = finder.take(_SEED, [i for i in whole if not sure or i not in sure[1]])
        if other is not None or roles.counter is not None:
            free.append(roles.seed)
            roles.seed = other
    finder.constants()
    finder.clock()
    if (also := finder.take(_SEED, [i for i in whole if not sure or i not in sure[1]])) is not None:
        roles.unused.append(also)
    candidates = [i for i in free if (i in sure[0] if sure else i not in named or _follows_a_factor(i, named, free))]
    if not sure:  # the last column of numbers is an output, unless the goal names another
        last = [i for i in free if data.is_numeric(i)][-1:] * (not named)
        candidates = [i for i in candidates if i not in last]
    finder.factors(candidates, given=given, certain=sure is not None)
    lengths = [i for i in free if _STEP.fullmatch(key(names[i])) and i not in named and has_counter(names)]
    roles.outputs = [
        i for i in free if data.is_numeric(i) and i not in lengths and (not sure or i in sure[1] or i in named)
    ]
    roles.unused += [i for i in free if i not in roles.outputs]
    if not given and len(roles.factors) > len(factors) and finder.count(factors) == 1:
        roles.constants, roles.factors = factors + roles.constants, roles.factors[len(factors) :]
    roles.factors.sort(key=None if not given else roles.factors.copy().index)
    return roles


def _follows_a_factor(column: int, named: Sequence[int], free: Sequence[int]) -> bool:
    """Whether a column that the goal names may be a factor too, as in minimize='10 * cranes + delay'."""
    return len(named) > 1 and column != max(named) and column != free[-1]
