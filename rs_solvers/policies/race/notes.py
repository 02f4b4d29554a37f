"""What a race's result says about its assumptions."""

import math

import numpy as np

from rs_solvers.base.formatting import counted
from rs_solvers.engine.view import View
from rs_solvers.evidence.paired import SeedEffect
from rs_solvers.inference.losses import Allowance, commonest_unseen
from rs_solvers.inference.means import runs_to_trust
from rs_solvers.policies.race.verdicts import Rule, Verdicts

TAKEN_AS_EXACT = "The objective never varied between runs, and was taken to be exact."
_SLIGHT = 0.2  # a correlation below which common seeds are of next to no use


def _unseen(n: int, alpha: float) -> str:
    """The commonest event that n scenarios may well have missed."""
    return f"{100 * commonest_unseen(n, alpha):.2g}%"


def _allowed(rare: float | None) -> str:
    if rare is None:
        return "It assumes outputs that are near normal, since rare=None."
    return f"It allows for losses that strike {100 * rare:.3g}% of scenarios or more."


def unseen_loss(n: int, alpha: float, rare: float | None) -> str:
    return (
        f"{_allowed(rare)} The choice ran on {n:,} scenarios, so a loss on up to {_unseen(n, alpha)} of them could "
        "have gone unseen."
    )


def too_few(view: View, n: int, allowance: Allowance, tail: float, claim: str) -> list[str]:
    """Why a `claim` cannot be made, where the choice has n runs."""
    if not 0 < n < (fewest := allowance.fewest(tail)):
        return []
    advice = " If no design can have such losses, give rare=None." if view.goal.tail == 1 else ""
    return [
        f"The choice has {counted(n, 'run')}, and it takes {fewest:,} to show a loss that strikes "
        f"{100 * (allowance.rare or 0):.3g}% of scenarios. So {claim}, and its standard error may be too "
        f"small.{advice}"
    ]


def missed(rule: Rule, verdicts: Verdicts, *, bounded: bool) -> str:
    """What a guarantee could still have missed, in numbers."""
    if bounded:
        return f"{_allowed(rule.rare)} Rarer events of either kind are allowed for within the outputs' bounds."
    counts, tiers = verdicts.own.counts[verdicts.order], rule.target.tiers(len(verdicts.order))
    chosen, fewest = int(counts[tiers < tiers[-1]].min()), int(counts[tiers > 0].min())
    return (
        f"{unseen_loss(chosen, rule.alpha, rule.rare)} Others ran on as few as {fewest:,}, which could hide a windfall "
        f"on up to {_unseen(fewest, rule.alpha)}. To allow for those, give bounds=."
    )


def assumptions(view: View, rule: Rule) -> list[str]:
    tally, settings, notes = view.tally, view.settings, []
    still = int(np.count_nonzero(view.active & (tally.counts >= runs_to_trust(rule.rare)) & (tally.squares == 0)))
    if still and not tally.width and settings.noise is None:
        notes.append(
            f"The outputs of {counted(still, 'alternative')} never varied and were assumed to be constant. "
            "To allow for rare events, give bounds=."
        )
    if settings.prior is not None:
        notes.append("The prior only steers the runs when the budget is short. No promise rests on it.")
    if settings.noise is not None and rule.known is None:
        notes.append("Variances alone do not fix those of differences on common seeds, so these were estimated.")
    return notes


def on_seeds(effect: SeedEffect | None, n_runs: int) -> list[str]:
    """Nothing, unless the correlation is clearly above 0, clearly below it, or clearly slight."""
    if effect is None or effect.scenarios < 4:
        return []
    middle, doubt = math.atanh(max(min(effect.correlation, 1 - 1e-9), 1e-9 - 1)), 2.5 / math.sqrt(effect.scenarios - 3)
    if effect.gain > 1000:
        return ["Common seeds removed nearly all the noise from comparisons."]
    if middle > doubt and effect.gain > 1.1:
        saved = f"{n_runs * (effect.gain - 1):,.0f}"
        return [f"Common seeds saved about {saved} runs: separate ones need {effect.gain:.3g} times as many."]
    if middle < -doubt and effect.gain < 0.9:
        return ["Common seeds made comparisons noisier, so crn=False would need fewer runs."]
    if abs(middle) + doubt < _SLIGHT:
        return [
            f"Common seeds had no effect that could be seen in {effect.scenarios:,} scenarios. Check that the "
            "simulator uses its seed, and keeps its random streams in step across alternatives."
        ]
    return []
