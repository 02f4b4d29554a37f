"""The individuals seen so far, as points, with the evidence on their means. Earlier ones are pooled with their like."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.population.evidence import Evidence
from rs_solvers.population.tuning import TUNING


def points_of(keys: list[Hashable]) -> Floats | None:
    """A row for each, if all are the same number of finite numbers. A mapping's are in the order of their names."""
    try:
        points = np.array(list(map(_numbers, keys)), dtype=float)
    except (ValueError, OverflowError):
        return None
    return points if points.size and (np.abs(points) < 1e100).all() else None


def _numbers(key: Hashable) -> list[float]:
    if isinstance(key, frozenset) and all(isinstance(item, tuple) and len(item) == 2 for item in key):
        key = tuple(value for _, value in sorted(key, key=lambda item: repr(item[0])))
    if isinstance(key, tuple):
        return [number for part in key for number in ([part] if type(part) in (int, float) else _numbers(part))]
    if not isinstance(key, numbers.Real | np.bool_):
        raise ValueError
    return [float(key)]


class Pairs(NamedTuple):
    """Rows to pool. The pooled row is the first, moved by that share towards the second."""

    first: Ints
    second: Ints
    share: Floats


class Kin(NamedTuple):
    """A row is an individual or a pool of `sizes` of them, whose points have a mean and a variance on each axis."""

    keys: list[Hashable]
    born: Floats
    sizes: Floats
    points: Floats
    blur: Floats

    @staticmethod
    def of(keys: list[Hashable], points: Floats, generation: int) -> Kin:
        return Kin(keys, np.full(len(keys), float(generation)), np.ones(len(keys)), points, np.zeros(points.shape))

    def rows(self, keys: list[Hashable]) -> Ints:
        where = {key: row for row, key in enumerate(self.keys)}
        return np.array([where[key] for key in keys], dtype=int)

    def only(self, rows: Ints) -> Kin:
        return Kin([self.keys[i] for i in rows], *(column[rows] for column in self[1:]))

    def before(self, earlier: Kin) -> Kin:
        """These rows, and then the other ones of `earlier`, which knows who was born when."""
        births, keys = dict(zip(earlier.keys, earlier.born)), set(self.keys)
        own = self._replace(born=np.array([births.get(key, born) for key, born in zip(self.keys, self.born)]))
        rest = earlier.only(np.flatnonzero([key not in keys for key in earlier.keys]))
        return Kin(own.keys + rest.keys, *map(np.concatenate, zip(own[1:], rest[1:])))

    def scaled(self, k: int) -> tuple[Floats, Floats, Floats]:
        """The points about the centre of the first k and their mean squares, in units whose squares come last."""
        recent, points = self.born > self.born.max() - TUNING.recent, self.points - self.points[0]
        recent[:k] = True
        near, overall = points[recent].var(axis=0), points.var(axis=0)
        overall = np.where(overall > 0, overall, np.inf)  # such an axis says nothing
        left = near / overall + TUNING.overall_shape * max((near / overall).mean(), 1e-30)  # of each one's spread
        # An axis on which selection has closed in far less than on others is likely not to matter.
        varied = left[np.isfinite(overall)] if np.isfinite(overall).any() else left
        weights = np.minimum(TUNING.idle * np.quantile(varied, 0.25) / left, 1)
        units = weights.sum() / weights * left * overall
        scaled = (points - points[:k].mean(axis=0)) / np.sqrt(units)
        return scaled, scaled**2 + self.blur / units, units

    def closest(self, k: int, distances: Floats, remoteness: Floats, most: int) -> Pairs:
        """Up to `most` pairs beyond the first k rows. Far from the population, rows need be less close to be pooled."""
        sizes, out = self.sizes[k:], 1 + remoteness[k:]
        costs = distances[k:, k:] ** 2 / np.add.outer(1 / sizes, 1 / sizes) / np.minimum.outer(out, out)
        np.fill_diagonal(costs, np.inf)
        free = np.ones(len(sizes), dtype=bool)
        found: list[tuple[int, int]] = []
        while len(found) < most and free.sum() > 1:
            left = np.flatnonzero(free)
            among = costs[np.ix_(left, left)]
            order = np.argsort(among.min(axis=1), kind="stable")
            for i, j in zip(left[order].tolist(), left[among.argmin(axis=1)[order]].tolist()):
                if free[i] and free[j] and len(found) < most:
                    free[i] = free[j] = False
                    found.append((k + i, k + j))
        first, second = np.array(found, dtype=int).reshape(-1, 2).T
        return Pairs(first, second, self.sizes[second] / (self.sizes[first] + self.sizes[second]))

    def pooled(self, evidence: Evidence, pairs: Pairs) -> tuple[Kin, Evidence]:
        """Both, of which the rows must agree, with one row for each pair."""
        first, second, share = pairs

        def mixed(values: Floats) -> Floats:
            values = values.copy()
            values[first] += ((values[second] - values[first]).T * share).T
            return values

        keys, sizes, blur = list(self.keys), self.sizes.copy(), mixed(self.blur)
        for row in first:
            keys[row] = object()
        sizes[first] += sizes[second]
        blur[first] += (share * (1 - share))[:, None] * (self.points[first] - self.points[second]) ** 2
        kept = np.delete(np.arange(len(keys)), second)
        return (
            Kin(keys, mixed(self.born), sizes, mixed(self.points), blur).only(kept),
            Evidence(keys, mixed(evidence.means), mixed(mixed(evidence.errors).T)).only(kept),
        )
