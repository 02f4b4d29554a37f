"""Runs as blocks: some alternatives, each run on the same scenarios."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.requests import Batch


class Block(NamedTuple):
    positions: Ints
    outputs: Floats


def blocks_of(batches: Iterable[Batch]) -> list[Block]:
    """One block for each set of alternatives that shared a scenario, in order of first appearance.

    The outputs may have a third dimension, with an entry for each objective and slack.
    """
    parts: dict[tuple[int, ...], list[Floats]] = defaultdict(list)
    loose: dict[int, dict[int, Floats]] = defaultdict(dict)
    for batch in batches:
        missing = np.isnan(batch.outputs if batch.outputs.ndim == 2 else batch.outputs[..., 0])
        if batch.observed or batch.rung is not None or missing.any():
            for row, column in np.argwhere(~missing).tolist():
                loose[batch.scenarios[column]][int(batch.indices[row])] = batch.outputs[row, column]
        else:  # its scenarios are its own
            order = np.argsort(batch.indices)
            parts[tuple(batch.indices[order].tolist())].append(batch.outputs[order])
    for outputs in loose.values():
        members = tuple(sorted(outputs))
        parts[members].append(np.array([[outputs[member]] for member in members]))
    return [Block(np.array(members), np.hstack(columns)) for members, columns in parts.items()]
