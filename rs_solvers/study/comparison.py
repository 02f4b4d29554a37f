"""What `compare` returns: a table and curves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.base.formatting import aligned, with_error


class Outcome(NamedTuple):
    """One study. `path` has (runs, opportunity cost of the best) for each change of the best."""

    opportunity_cost: float
    good: bool
    runs: int
    path: Floats


@dataclass(frozen=True, repr=False)
class Comparison:
    _outcomes: dict[str, tuple[Outcome, ...]]
    seed: int

    @property
    def table(self) -> dict[str, dict[str, tuple[float, float]]]:
        """By label: the (mean, standard error) of "opportunity_cost", "good" and "runs"."""
        return {
            label: {
                name: _mean_and_error(np.array(values, float)) for name, values in zip(Outcome._fields[:3], zip(*rows))
            }
            for label, rows in self._outcomes.items()
        }

    def curve(self, label: str) -> tuple[Floats, Floats, Floats]:
        """Run counts, with the mean opportunity cost of the best at each and its standard error."""
        outcomes = self._outcomes[label]
        first, last = max(outcome.path[0, 0] for outcome in outcomes), max(outcome.runs for outcome in outcomes)
        runs = np.unique(np.rint(np.linspace(first, last, 100)))
        costs = np.array([path[np.searchsorted(path[:, 0], runs, "right") - 1, 1] for *_, path in outcomes])
        return runs, *_mean_and_error(costs)

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves, with bands of two standard errors, and return the matplotlib axes."""
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        lines = []
        for label in self._outcomes:
            runs, mean, error = self.curve(label)
            lines += ax.plot(runs, mean, marker="o", markevery=[-1])
            ax.fill_between(runs, mean - 2 * error, mean + 2 * error, color=lines[-1].get_color(), alpha=0.12, lw=0)
        ax.set(xlabel="runs", ylabel="opportunity cost", ylim=(0, None))
        for text in ax.legend(lines, list(self._outcomes)).get_texts():
            text.set_parse_math(False)
        return ax

    def __repr__(self) -> str:
        rows = [
            (label, *("{} ({})".format(*with_error(*cell)) for cell in row.values()))
            for label, row in self.table.items()
        ]
        return "\n".join(aligned([("solver", "opportunity cost", "good selections", "runs"), *rows], "<>>>"))


def _mean_and_error(values: Floats) -> tuple[Any, Any]:
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
