"""What `start` means on a list: those alternatives get a fair trial, however thinly the budget is spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.engine.view import View

_TRIAL = 6  # scenarios, as many as a variance needs to be trusted at all
_SHARE = 4  # the starts get at most one in this many of the runs that are left after one of each alternative


@dataclass(frozen=True)
class ListOptions:
    start: Any = None


def trial_runs(view: View, start: Any) -> Ints:
    """The fewest runs of each alternative, which are 0 for those that are no start."""
    runs = np.zeros(len(view.space), dtype=np.int64)
    if start is None:
        return runs
    try:
        positions = view.space.find_each(start)
    except ValueError as error:
        raise ValueError(f"start= must be an alternative, its label, or a list of those, but {error}") from None
    spare = max(view.remaining - len(runs), 0)
    runs[positions] = int(min(_TRIAL, 1 + spare / (_SHARE * len(positions))))
    return runs
