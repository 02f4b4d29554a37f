"""The scale of a surface's ups and downs, so that cliffs and penalties cannot flatten what matters."""

import math

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.beliefs.blocks import Block

_KNEE = 3  # typical gaps, beyond which a value is pulled in
_CLIFF = 300  # and beyond which it is left out of the model


class Relief:
    """Set from the `kept` rows of `blocks`, numbered through them all. A gap is a row's mean less its block's best.

    `scaled` has each position's coordinates over the region's radius. Only `robust` pulls in or leaves out any.
    """

    def __init__(self, blocks: list[Block], kept: Ints, scaled: Floats, *, robust: bool) -> None:
        means = np.concatenate([block.outputs.mean(axis=1) for block in blocks])[kept]
        self._high = float(means.max())
        tops, bests = self._tops(blocks)[kept], [block.outputs.sum(axis=1).argmax() for block in blocks]
        spreads = [block.outputs[best].std() for block, best in zip(blocks, bests) if block.outputs.shape[1] > 1]
        upper = np.unique(tops)[len(np.unique(tops)) // 2 :]
        noise = float(np.median(spreads) if spreads else np.ptp(upper))

        # The gap to a point next to the block's best says nothing of the region's scale.
        apart = np.concatenate(
            [
                (np.abs(scaled[block.positions] - scaled[block.positions[best]]).max(axis=1) > 0.15)
                | (len(block.positions) == 1)
                for block, best in zip(blocks, bests)
            ]
        )[kept]
        below = tops - means > 1e-13 * np.abs(tops)
        depths = (tops - means)[below & apart if (below & apart).any() else below]
        self.flat = not len(depths)
        typical = (float(np.std(tops)) or 1.0) if self.flat else _typical(depths, 10 * noise)
        self._knee = _KNEE * typical if robust else math.inf
        self._cliff = max(_CLIFF * typical, 10 * noise) if robust else math.inf
        shallow = self.pulled(-depths[depths <= self._cliff])
        self.origin = float(np.quantile(tops, 0.75))
        self.unit = (float(np.std(shallow)) + typical) / 2 if len(shallow) else typical
        # A block wholly beyond a cliff has no gap to show it. It is known by a fall that noise cannot explain.
        self._floor = self.origin - max(float(np.min(depths[depths > self._cliff], initial=math.inf)) / 2, 20 * noise)

    def top(self, block: Block) -> float:
        return float(block.outputs.mean(axis=1).max()) if len(block.positions) > 1 else self._high

    def pulled(self, gaps: Floats) -> Floats:
        if self._knee == math.inf:
            return gaps
        beyond = np.log1p(np.log(np.maximum(-gaps / self._knee, 1)))
        return np.where(gaps < -self._knee, -self._knee * (1 + beyond), gaps)

    def beyond_cliff(self, blocks: list[Block]) -> Bools:
        """For each row."""
        means, tops = np.concatenate([block.outputs.mean(axis=1) for block in blocks]), self._tops(blocks)
        return (tops - means > self._cliff) | (tops < self._floor)

    def _tops(self, blocks: list[Block]) -> Floats:
        return np.repeat([self.top(block) for block in blocks], [len(block.positions) for block in blocks])


def _typical(depths: Floats, least_cliff: float) -> float:
    """The median, but of those before a jump if there is one, since most points may lie beyond a cliff."""
    depths = np.sort(depths)
    jumps = depths[1:] / depths[:-1]
    jumps[(np.arange(len(jumps)) < len(depths) // 20) | (depths[1:] < least_cliff)] = 1
    return float(np.median(depths[: int(jumps.argmax()) + 1 if (jumps > _CLIFF).any() else len(depths)]))
