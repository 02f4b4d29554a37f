"""Telling a run that a study already has from a new one.

A run is known by its design and its seed. A table without seeds is known by its outputs, so that it counts once even
if it was sorted, or has grown, since it was first given.
"""

import math
from collections import Counter
from typing import Any, NamedTuple

_SAME_TABLE = 0.9  # the share of the runs that two tables both number, in which they agree if they are one table
_CONTINUOUS = 0.9  # the share of a table's outputs that differ from each other, if equal ones are no coincidence
_FEWEST_CONTINUOUS = 10  # runs that can show it


class Matched(NamedTuple):
    """A run of one of the study's designs. `values` are those of the goal's expressions, or none while it is out."""

    design: str
    scenario: int | str
    values: tuple[float, ...]


def _rounded(values: tuple[float, ...]) -> tuple[str, ...]:
    return tuple(f"{value:.12g}" for value in values)


def _agree(old: tuple[float, ...], new: tuple[float, ...]) -> bool:
    """As far as a table's rounding lets them."""
    return all(math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-12) for a, b in zip(old, new))


class Known:
    """The runs that a study has."""

    def __init__(self) -> None:
        self._values: dict[tuple[str, int | str], tuple[float, ...]] = {}
        self._by_content: dict[tuple[str, Any], int | str] = {}
        self._marks: dict[str, None] = {}  # of the sources whose scenarios have no seeds

    def add(self, run: Matched) -> None:
        self._values[run.design, run.scenario] = run.values
        self._by_content[run.design, _rounded(run.values)] = run.scenario
        if isinstance(run.scenario, str):
            self._marks[run.scenario.partition(":")[0]] = None

    def flaw(self, run: Matched) -> str | None:
        """Why it is no new run, if it is none."""
        if (old := self._values.get((run.design, run.scenario))) is None:
            return None
        return "repeated" if _agree(old, run.values) else "contradicted"

    def recognised(self, runs: list[Matched]) -> list[Matched]:
        """A source's runs, with the scenarios under which the study has them, where it has them without a seed."""
        by_mark: dict[str, list[Matched]] = {}
        for run in runs:
            if isinstance(run.scenario, str):
                by_mark.setdefault(run.scenario.partition(":")[0], []).append(run)
        marks = {mark: self._same_table(own) or mark for mark, own in by_mark.items()}
        distinct = len({_rounded(run.values) for run in runs})
        is_continuous = distinct >= max(_CONTINUOUS * len(runs), _FEWEST_CONTINUOUS)
        found = []
        for run in runs:
            if isinstance(run.scenario, str):
                run = _marked(run, marks[run.scenario.partition(":")[0]])
            twin = self._by_content.get((run.design, _rounded(run.values))) if is_continuous else None
            if twin is not None and (isinstance(twin, str) or isinstance(run.scenario, str)):
                run = run._replace(scenario=twin)
            found.append(run)
        return found

    def _same_table(self, runs: list[Matched]) -> str | None:
        """The mark of an earlier table that these runs are another version of."""
        for mark in self._marks:
            flaws = Counter(self.flaw(_marked(run, mark)) for run in runs)
            if flaws["repeated"] > _SAME_TABLE * (flaws["repeated"] + flaws["contradicted"]):
                return mark
        return None


def _marked(run: Matched, mark: str) -> Matched:
    return run._replace(scenario=f"{mark}:{str(run.scenario).partition(':')[2]}")
