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
    """One block for each set of alternatives that shared a scenario, in order of first appearance."""
    parts: dict[tuple[int, ...], list[Floats]] = defaultdict(list)
    loose: dict[int, dict[int, float]] = defaultdict(dict)
    for batch in batches:
        if batch.observed or batch.rung is not None or np.isnan(batch.outputs).any():
            for row, column in np.argwhere(~np.isnan(batch.outputs)).tolist():
                loose[batch.scenarios[column]][int(batch.indices[row])] = batch.outputs[row, column]
        else:  # its scenarios are its own
            order = np.argsort(batch.indices)
            parts[tuple(batch.indices[order].tolist())].append(batch.outputs[order])
    for outputs in loose.values():
        members = tuple(sorted(outputs))
        parts[members].append(np.array([[outputs[member]] for member in members]))
    return [Block(np.array(members), np.hstack(columns)) for members, columns in parts.items()]


def only_noise(blocks: list[Block], level: float = 1e-3) -> bool:
    """Whether there is noise, and an F test at `level` finds no more than that between the blocks' alternatives."""
    from scipy import special

    between = within = df_between = df_within = 0.0
    for _, outputs in blocks:
        (k, n), centred = outputs.shape, outputs - outputs.mean(axis=0)
        means = centred.mean(axis=1)
        between, df_between = between + n * float(means @ means), df_between + k - 1
        within, df_within = within + float(((centred - means[:, None]) ** 2).sum()), df_within + (k - 1) * (n - 1)
    if df_within < 10 or not within > 1e-20 * max(float(np.square(outputs).max()) for _, outputs in blocks):
        return False
    return bool(special.fdtrc(df_between, df_within, between / df_between / (within / df_within)) > level)
