"""The runs that failed: their record, when to give up on them, and what they mean for a promise."""

import copy
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from rs_solvers.base.formatting import counted, printable, printable_lines

GIVE_UP_AFTER = (
    10  # skipped runs of an alternative that has no other. One that works half the time gets here 0.1% of it
)
STALLED_AFTER = 30  # skipped runs of one alternative in a row
_MOST_EXCLUDED = 100  # on a searched lattice, unless more runs than that succeeded
_NAMES_WIDTH = 160  # characters that a note spends on the alternatives that failed


class Failure(NamedTuple):
    """A failed run. `output` is the value that it got in the end, or None if it was left out."""

    alternative: Any
    seed: int
    error: str
    output: float | None


def error_text(error: BaseException) -> str:
    return printable_lines(f"{type(error).__name__}: {error}".strip().removesuffix(":"))


class Failures:
    """`final` has the runs that failed on every try, and `retries` the failed tries of those that then succeeded.

    `skipped` counts, by position, the runs that were left out while their alternative stayed.
    """

    def __init__(self) -> None:
        self.final: list[Failure] = []
        self.retries: list[Failure] = []
        self.skipped: Counter[int] = Counter()
        self._retried: Counter[int] = Counter()
        self._streaks: dict[int, list[Failure]] = {}  # each alternative's skipped runs since its last success

    def __deepcopy__(self, memo: dict[int, Any]) -> "Failures":
        """The alternatives are the user's objects, and are not copied."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(part) for name, part in vars(self).items()})
        twin.end_streaks()
        return twin

    def skip(self, position: int, failure: Failure) -> None:
        self.final.append(failure)
        self.skipped[position] += 1
        self._streaks.setdefault(position, []).append(failure)

    def retry(self, position: int, failure: Failure) -> None:
        self.retries.append(failure)
        self._retried[position] += 1

    def end_streak(self, position: int) -> None:
        self._streaks.pop(position, None)

    def end_streaks(self) -> None:
        self._streaks.clear()

    def stalled(self) -> tuple[int, list[Failure]] | None:
        """An alternative that seems to have stopped working, with its latest failures. It then gets another chance."""
        for position, streak in self._streaks.items():
            if len(streak) >= STALLED_AFTER:
                self.end_streaks()
                return position, streak
        return None

    def notes(self, label: Callable[[int], str]) -> list[str]:
        said = []
        if self.skipped:
            said.append(
                f"Skipped {counted(self.skipped.total(), 'failed run')}: {_by_alternative(self.skipped, label)}. "
                "Every estimate and promise assumes that failures are unrelated to the outputs. If runs fail on bad "
                "days, the alternatives that fail look better than they are."
            )
        if self._retried:
            said.append(
                f"Needed {counted(self._retried.total(), 'retry', 'retries')} after failures: "
                f"{_by_alternative(self._retried, label)}. Every estimate and promise assumes that those failures are "
                "unrelated to the outputs. If the simulator ignores its seed and fails on bad days, a retry hides the "
                f"bad day. The first was {printable(self.retries[0].error.partition(chr(10))[0])[:200]}."
            )
        return said


def _by_alternative(counts: Counter[int], label: Callable[[int], str]) -> str:
    """Those with the most, as far as there is room."""
    named = ""
    for at, (position, n) in enumerate(counts.most_common()):
        entry = f"{n:,} of {printable(label(position))}"
        if not named:
            named = entry
        elif len(named) + len(entry) <= _NAMES_WIDTH:
            named += f", {entry}"
        else:
            return f"{named}, and those of {len(counts) - at:,} more"
    return named


def too_many_excluded(excluded: int, succeeded: int) -> bool:
    """Whether so many alternatives have failed, beside the runs that succeeded, that the simulator seems broken."""
    return excluded > max(_MOST_EXCLUDED, succeeded)
