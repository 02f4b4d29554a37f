"""What a result must say where its runs cannot bear a statistic: a tail is unseen, or a denominator may be 0."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.base.formatting import counted, first_few, printable
from rs_solvers.engine.findings import Findings
from rs_solvers.goal import Goal
from rs_solvers.inference.losses import FEWEST_EQUAL, commonest_unseen, runs_to_see
from rs_solvers.quantity import Quantity

_NAMED = 5  # alternatives, in a note
Found = TypeVar("Found", bound=Findings)


def with_doubts(found: Found, goal: Goal, runs_of: Callable[[Quantity], dict[int, Floats]]) -> Found:
    """`runs_of` gives each alternative's values of a quantity's parts, by position."""
    notes = []
    for quantity in goal.expressions if found.selected_indices else ():
        if quantity.is_plain:
            continue
        runs = runs_of(quantity)
        chosen = [position for position in found.selected_indices if position in runs]
        if chosen:
            n = min(len(runs[position]) for position in chosen)
            notes += _on_tail(quantity, n, found.alpha) or _on_disasters(quantity, n, found)
        judged = [position for position in runs if position in chosen or len(runs[position]) >= FEWEST_EQUAL]
        doubtful = [position for position in judged if quantity.is_in_doubt(runs[position])]
        if doubtful:
            notes.append(_on_denominator(quantity, [found.labels[position] for position in doubtful]))
        if set(doubtful) & set(chosen):
            found = _without_claims(found, is_limit=all(quantity is not each for _, each in goal.objectives))
    return replace(found, notes=(*notes, *found.notes))


def _on_tail(quantity: Quantity, n: int, alpha: float) -> list[str]:
    tail = quantity.tail
    if n >= (needed := runs_to_see(tail, alpha / 2)):
        return []
    return [
        f"{printable(quantity.name)} is decided by {100 * tail:.3g}% of runs, and the choice has only "
        f"{counted(n, 'run')}. It takes {needed:,} to be sure of seeing that tail at all, so this estimate may be far "
        "off. Allow more runs, or ask for a less extreme level."
    ]


def _on_disasters(quantity: Quantity, n: int, found: Findings) -> list[str]:
    """A guarantee says this among its own assumptions."""
    if found.promise == "guarantee" or not quantity.weighs_disasters:
        return []
    return [
        f"A rare disaster weighs heavily on {printable(quantity.name)}, and one on up to "
        f"{100 * commonest_unseen(n, found.alpha):.2g}% of scenarios could have spared the choice's {n:,} runs. If you "
        "fear one, give its share as rare=, and allow the runs that it takes."
    ]


def _on_denominator(quantity: Quantity, labels: list[str]) -> str:
    listed = printable(first_few(labels, _NAMED))
    return (
        f"{printable(quantity.name)} may have no value for {listed}, since the runs leave it open that a denominator "
        "is 0. What is shown for these cannot be trusted. Leave them out, or add a constant to the denominator."
    )


def _without_claims(found: Found, *, is_limit: bool) -> Found:
    return replace(
        found,
        promise=None,
        feasible=found.feasible and not is_limit,
        behind=np.tile([-np.inf, np.inf], (len(found.behind), 1)),
        plausible_indices=found.order,
        gain=found.gain and found.gain._replace(low=-np.inf, high=np.inf),
    )
