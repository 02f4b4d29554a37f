"""The scale of a surface's ups and downs, so that steep walls and penalties cannot flatten what matters.

A row's gap is its mean less what the region's centre gives on the same scenarios. Gaps beyond a knee are pulled in.
A point that is near the centre's output on some scenario is not pulled in on the others: what it loses there is a risk,
and counts in full.
"""

import math

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.surrogate.blocks import Block

_WIDER = 3.0  # the most that a scenario's standard deviation is, against how the best of each block usually varies
_WITNESSES = 5  # blocks that say what the centre gives


class Relief:
    """`distances` has each block's rows' from the centre, in units of the region's usual one.

    `knee` is in typical gaps, but is at least the `span`. `shared` is the standard deviation of what a scenario adds to
    all points.
    """

    def __init__(
        self, blocks: list[Block], distances: list[Floats], knee: float, shared: float, span: float = 0.0
    ) -> None:
        means = [block.outputs.mean(axis=1) for block in blocks]
        anchors = [int(each.argmin()) for each in distances]
        at_anchor = np.array([each[at] for each, at in zip(means, anchors)])
        nearness = np.array([each.min() for each in distances])
        nearest = np.argsort(nearness[::-1], kind="stable")[:_WITNESSES]
        witnesses = at_anchor[::-1][nearest[nearness[::-1][nearest] <= nearness.min() + 1]]
        self.origin = float(np.quantile(witnesses, 0.5, method="higher"))
        roots, bests = np.sqrt([block.outputs.shape[1] for block in blocks]), np.array([each.max() for each in means])
        # A few blocks that lie beyond a cliff must not pass for scenarios that shift everything so far.
        usual = np.quantile(np.abs(bests - np.median(bests)) * roots, 0.7) if len(blocks) > _WITNESSES else 0.0
        self._most_shared = 4 * min(shared, _WIDER * usual or math.inf)
        scatter = self._most_shared / roots
        self.levels = np.clip(at_anchor, self.origin - scatter, self.origin + scatter)

        gaps = np.abs(np.concatenate([each - level for each, level in zip(means, self.levels)]))
        away, shown = np.concatenate(distances), gaps > 1e-13 * np.abs(self.levels).max()
        widest = gaps.max()
        middling = shown & (away >= 0.5) & (away <= 1.5)
        gaps = gaps[middling if middling.sum() >= _WITNESSES else shown]
        self.flat = not len(gaps)
        self.unit = (float(np.std(at_anchor)) or 1.0) if self.flat else float(np.quantile(gaps, 0.4))
        self.knee = max(knee * self.unit, span)
        self._anchors, self.is_steep = anchors, bool(widest > self.knee)

    def pulled(self, gaps: Floats) -> Floats:
        if self.knee == math.inf:
            return gaps
        beyond = 1 + np.log1p(np.log(np.maximum(np.abs(gaps) / self.knee, 1)))
        return np.where(np.abs(gaps) > self.knee, np.sign(gaps) * self.knee * beyond, gaps)

    def gaps(self, number: int, block: Block) -> tuple[Floats, Floats]:
        """A block's gaps as the model sees them, and its outputs' deviations from their means."""
        means = block.outputs.mean(axis=1)
        gaps, errors = means - self.levels[number], block.outputs - means[:, None]
        shared = np.clip(errors[self._anchors[number]], -self._most_shared, self._most_shared) * (len(means) > 1)
        each = gaps[:, None] + errors - shared
        least = np.clip(0, each.min(axis=1), each.max(axis=1))
        shrink = np.divide(self.pulled(least), least, out=np.ones(len(gaps)), where=least != 0)
        return shrink * gaps, shared + shrink[:, None] * (errors - shared)
