"""What a race's result says about its assumptions."""

import math

import numpy as np

from rs_solvers.beliefs.paired import SeedEffect
from rs_solvers.engine.view import View
from rs_solvers.policies.race.verdicts import Rule, Verdicts

_SLIGHT = 0.2  # a correlation below which common seeds are of next to no use


def missed(rule: Rule, verdicts: Verdicts, *, bounded: bool) -> str:
    """What a guarantee could still have missed, in numbers."""
    counts, tiers = verdicts.own.counts[verdicts.order], rule.target.tiers(len(verdicts.order))
    chosen, fewest = int(counts[tiers < tiers[-1]].min()), int(counts[tiers > 0].min())

    def unseen(n: int) -> str:
        return f"{100 * (1 - rule.alpha ** (1 / n)):.2g}%"

    allowed = (
        f"It allows for losses that strike {100 * rule.rare:.3g}% of scenarios or more."
        if rule.rare
        else "It assumes outputs that are near normal, since rare=None."
    )
    if bounded:
        return f"{allowed} Rarer events of either kind are allowed for within the outputs' bounds."
    return (
        f"{allowed} The choice ran on {chosen:,} scenarios, so a loss on up to {unseen(chosen)} of them could "
        f"have gone unseen. Others ran on as few as {fewest:,}, which could hide a windfall on up to "
        f"{unseen(fewest)}. To allow for those, give bounds=."
    )


def assumptions(view: View, rule: Rule) -> list[str]:
    tally, settings, notes = view.tally, view.settings, []
    still = int(np.count_nonzero(view.active & (tally.counts > 5) & (tally.squares == 0)))
    if still and not tally.width and settings.noise is None:
        notes.append(
            f"The outputs of {still} alternative{'s' * (still > 1)} never varied and were assumed to be constant. "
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
