"""A time limit, as a budget that follows the speed of the runs."""

import datetime
import time
from collections import deque
from typing import Any

from rs_solvers.base import checks
from rs_solvers.engine.alternatives import Space
from rs_solvers.lattice import Lattice
from rs_solvers.study.ledger import Ledger

_FIRST_GUESS = 1000  # runs, or ten for each alternative if that is more, until the first have been timed
_SETTLED = 0.96  # the share of the time after which the budget stands, so that the last runs can be planned
_OVERDUE = 1.02  # the share after which no run starts
_WORTH_SAYING = 0.005  # a change in the budget, as a share of it


def seconds_of(limit: Any) -> float:
    return checks.positive("time_limit", limit.total_seconds() if isinstance(limit, datetime.timedelta) else limit)


def first_budget(alternatives: Any) -> int:
    return _FIRST_GUESS if isinstance(alternatives, Lattice) else max(_FIRST_GUESS, 10 * len(Space(alternatives)))


class Pacer:
    """The limit is for the whole study, so the clock goes on from where a stored one stopped.

    `most` is the user's own budget, if there is one.
    """

    def __init__(self, ledger: Ledger, limit: float, most: int | None) -> None:
        self._ledger, self._limit, self._most = ledger, limit, most
        self._before = ledger.seconds()
        self.start()
        self._marks = deque([(0.0, 0)])  # of (seconds, runs) over about the later half of the study
        self._paced = False

    def start(self) -> None:
        """Call it again once a stored study is replayed, since that is no part of its time."""
        self._began = time.monotonic() - self._before

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def left(self) -> float:
        return max(self._limit - self.elapsed, 0)

    @property
    def is_overdue(self) -> bool:
        return self.elapsed > _OVERDUE * self._limit

    def update(self) -> None:
        """Call it inside the ledger's `changing`, before new plans are asked for."""
        ledger, now, marks = self._ledger, self.elapsed, self._marks
        view = ledger.engine.view
        made, budget = view.n_runs + sum(entry.n_made for entry in ledger.open.values()), view.settings.budget or 0
        if made > marks[-1][1]:
            marks.append((now, made))
        while len(marks) > 2 and marks[1][1] <= made / 2:
            marks.popleft()
        if not made or (self._paced and now > _SETTLED * self._limit):
            return
        wanted = max(made + int(self.left * (made - marks[0][1]) / (now - marks[0][0])), view.spent)
        if not self._paced or abs(min(wanted, self._most or wanted) - budget) > _WORTH_SAYING * budget:
            ledger.pace(min(wanted, self._most or wanted), timed=self._most is None or wanted < self._most)
        self._paced = True

    def end(self) -> None:
        """Cancel the runs that have not started."""
        for number in list(self._ledger.open):
            self._ledger.close(number)
        self._ledger.pace(max(self._ledger.engine.view.spent, 1), timed=True)
