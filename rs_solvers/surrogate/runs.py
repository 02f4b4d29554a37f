"""Runs as flat arrays, in the rows that a model takes."""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.surrogate.blocks import Block


class Runs(NamedTuple):
    """A row is one point on all the scenarios of one block. `positions`, `blocks` and `counts` have an entry for each.

    `rows`, `scenarios` and `outputs` have one for each run. With several outputs, they have a column for each.
    """

    positions: Ints
    blocks: Ints
    counts: Ints
    rows: Ints
    scenarios: Ints
    outputs: Floats

    @staticmethod
    def of(blocks: list[Block]) -> "Runs":
        sizes, lengths = np.transpose([block.outputs.shape[:2] for block in blocks])
        numbers = np.repeat(np.arange(len(blocks)), sizes)
        counts = lengths[numbers]
        rows = np.repeat(np.arange(len(counts)), counts)
        columns = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        scenarios = (np.cumsum(lengths) - lengths)[numbers[rows]] + columns
        positions = np.concatenate([block.positions for block in blocks])
        outputs = np.concatenate([block.outputs.reshape(-1, *block.outputs.shape[2:]) for block in blocks])
        return Runs(positions, numbers, counts, rows, scenarios, outputs)

    def only(self, kept: Ints) -> "Runs":
        """These rows, which must be in order."""
        among = np.isin(self.rows, kept)
        rows = np.searchsorted(kept, self.rows[among])
        scenarios = np.unique(self.scenarios[among], return_inverse=True)[1]
        return Runs(self.positions[kept], self.blocks[kept], self.counts[kept], rows, scenarios, self.outputs[among])

    def column(self, column: int) -> "Runs":
        return self._replace(outputs=self.outputs[:, column])

    def by_row(self, values: Floats) -> Floats:
        """The means of a value for each run."""
        return np.bincount(self.rows, values) / self.counts

    @property
    def share_scenarios(self) -> bool:
        """Whether any block has several points. An earlier table without seeds may add many that have one."""
        return bool(np.bincount(self.blocks).max() > 1)
