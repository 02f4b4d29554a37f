"""A box around the best point so far, which moves, narrows and grows, and the choice of runs in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.blocks import blocks_of
from rs_solvers.beliefs.local_surface import Knowledge, LocalSurface
from rs_solvers.engine.requests import Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.engine.view import View
from rs_solvers.voi.groups import choose_group, group_gain

_MOST_ROWS = 400  # in the model, so that a step's time does not grow with the study
_CONTENDERS = 64
_DRAWS = 256


class Survey(NamedTuple):
    """The belief about some candidates, on the surface's scale. `positions` is -1 for those that are new."""

    points: Floats
    positions: Ints
    mean: Floats
    cov: Floats
    draws: Floats
    leader: int  # the best of those that were run


class Group(NamedTuple):
    points: Floats
    beta: int
    rate: float  # the value of a run, in the outputs' units


class TrustRegion:
    def __init__(
        self,
        view: View,
        rng: np.random.Generator,
        sampler: Sampler,
        knowledge: Knowledge,
        radius: Floats,
        *,
        wide: bool = False,
    ) -> None:
        self._wide, self._rng = wide, rng
        self.view, self._sampler, self._knowledge, self.radius = view, sampler, knowledge, radius
        self.surface: LocalSurface | None = None
        self._seen = self._age = 0
        self.growing = True

    def survey(self, centre: Floats, *, refit: bool | None = None) -> Survey:
        """Bring the surface up to date, and search the region for candidates. With `refit=None`, it refits when due."""
        view, points = self.view, self.view.space.coordinates()
        surface = self._update(centre, points, refit)
        pending = [i for request in view.pending for i in request.indices.tolist()]
        run = np.flatnonzero(view.active & (view.tally.counts > 0))
        excluded = np.flatnonzero(~view.active)
        near = run[np.isin(run, surface.positions)]
        near = near if len(near) else run
        near = near[np.argsort(-np.round(surface.process.mean(surface.sites(points[near])), 9), kind="stable")[:80]]
        found = np.vstack(
            [centre, points[near], self._around(centre[None], centre, 160, self.radius, points[near[:12]])]
        )
        if self._wide:
            found = np.vstack([found, self._sampler.design(100)])
        for reach in (0.5, 0.15):  # climb the posterior mean
            mean = np.where(
                surface.is_clear(found, points, excluded), surface.process.mean(surface.sites(found)), -np.inf
            )
            best = found[np.argsort(-np.round(mean, 9), kind="stable")[:12]]
            found = np.vstack([found, self._around(best[:3], centre, 48, reach * self.radius, best)])
        rows = dict.fromkeys(map(tuple, [*found.tolist(), *points[pending].tolist()]))
        known = {tuple(row): position for position, row in enumerate(points.tolist())}
        positions = np.array([known.get(row, -1) for row in rows])
        allowed = (positions < 0) | view.active[positions]
        clear = allowed & surface.is_clear(np.array(list(rows)), points, excluded)
        allowed = clear if np.isin(positions[clear], run).any() else allowed
        found, positions = np.array(list(rows))[allowed], positions[allowed]
        mean, cov = surface.process.posterior(surface.sites(found))
        # Only differences matter, and the level may be so uncertain that it would drown them in rounding.
        leader = int(np.where(np.isin(positions, run), mean, -np.inf).argmax())
        relative = cov - cov[leader] - cov[leader, :, None] + cov[leader, leader]
        jitter = 1e-9 + 1e-6 * np.trace(relative) / len(cov) + 1e-11 * cov[leader, leader]
        root = np.linalg.cholesky(relative + jitter * np.eye(len(cov)))
        draws = mean + self._rng.standard_normal((_DRAWS, len(mean))) @ root.T
        return Survey(found, positions, mean, cov, draws, leader)

    def _update(self, centre: Floats, points: Floats, refit: bool | None) -> LocalSurface:
        batches, old = self.view.tally.batches, self.surface
        news, self._seen = batches[self._seen :], len(batches)
        self._age += bool(news)
        if (
            old is not None
            and not refit
            and (self._age < 3 or refit is False)
            and not old.flat
            and not any(b.observed for b in news)
        ):
            change = np.abs(np.log(self.radius / old.radius)).max(), np.abs((centre - old.centre) / old.radius).max()
            if refit is False or (change[0] < 0.4 and change[1] < 0.7):
                old.add(blocks_of(news), points)
                return old
        rows, logs = (min(18 + 6 * len(centre), _MOST_ROWS), _MOST_ROWS), None if old is None else old.process.logs
        self.surface = LocalSurface(
            blocks_of(batches), points, (centre, self.radius), self._knowledge, rows, logs, coarse=self._wide
        )
        self._age = 0
        return self.surface

    def _around(self, origins: Floats, centre: Floats, n: int, reach: Floats, guides: Floats) -> Floats:
        drawn = self._sampler.around(origins, n, reach, depth=1.0, guides=guides)
        return drawn[(np.abs(drawn - centre) <= 1.5 * self.radius).all(axis=1)]

    @property
    def tilted(self) -> bool:
        """Whether scenarios move distant points apart by more than their own noise does."""
        if self.surface is None:
            return False
        process, ends = self.surface.process, np.full((2, len(self.radius)), [[-0.5], [0.5]])
        noise = process.noise(ends)
        return bool(np.trace(noise) - 2 * noise[0, 1] > 2 * process.own(ends).sum())

    def resize(self, survey: Survey, centre: Floats) -> None:
        """Follow the spread of where the optimum may be, and grow along an axis where it seems to lie further out."""
        geometry, top = self._sampler.geometry, survey.points[survey.mean.argmax()]
        # Several times wider, so that the fall at the region's edge stays well above the noise.
        spread = (3 + 6 / len(centre)) * np.quantile(
            np.abs(survey.points[survey.draws.argmax(axis=1)] - top), 0.7, axis=0
        )
        # At a bound, the slightest slope puts every draw in one place.
        spread = np.maximum(spread, 0.9 * self.radius * ((top == geometry.low) | (top == geometry.high)))
        outward = np.abs(top - centre) > 0.7 * self.radius
        # Where the noise is as nothing beside the relief, there is no reason to narrow slowly.
        sharp = self.surface is not None and self.surface.process.own(np.zeros((1, len(centre))))[0] < 1e-4
        least = 0.4 if sharp else 0.75
        radius = np.where(outward, 1.5 * self.radius, np.clip(spread, least * self.radius, 1.1 * self.radius))
        flat = self.surface is not None and self.surface.flat
        radius = np.minimum(2 * self.radius if flat else radius, np.minimum(geometry.high - geometry.low, 1e30))
        self.growing = bool((radius > 1.2 * self.radius).any())
        self.radius = np.maximum(radius, np.where(geometry.discrete, 2.0, 1e-9 * np.abs(centre) + 1e-30))

    def choose(self, survey: Survey, runs: int, sizes: Sequence[int], pending: Sequence[Request]) -> Group:
        """The group, of one of `sizes`, and its number of scenarios, that make the most of about `runs` runs."""
        surface, mean = self.surface, survey.mean
        if surface is None:
            raise RuntimeError("a region is surveyed before its runs are chosen")
        noise = surface.process.noise((survey.points - surface.centre) / surface.radius)
        noise = noise if self.view.crn else np.diag(np.diagonal(noise))
        cov, slots = survey.cov.copy(), {position: slot for slot, position in enumerate(survey.positions.tolist())}
        for indices, beta, _ in pending:  # they will tell as much, whatever they show
            at = [slots[i] for i in indices.tolist() if i in slots]
            total = cov[np.ix_(at, at)] + noise[np.ix_(at, at)] / beta
            cov -= cov[:, at] @ np.linalg.solve(total, cov[at])
        top = int(mean.argmax())
        spread = np.sqrt(np.maximum(np.diagonal(cov) + cov[top, top] - 2 * cov[top], 1e-30))
        contenders = np.argsort(np.round((mean[top] - mean) / spread, 7), kind="stable")[:_CONTENDERS]
        cross = np.ascontiguousarray(cov[:, contenders] - cov[:, top, None])
        normals = self._rng.standard_normal((_DRAWS, max(sizes)))
        groups = []
        for beta in sorted({max(runs // size, 1) for size in sizes}, reverse=True):
            size = min(runs // beta, max(sizes))
            chosen, moves = choose_group(mean[contenders], cross, cov + noise / beta, [top], size)
            gain = group_gain(mean[contenders], moves, normals)
            groups.append(Group(survey.points[chosen], beta, round(gain, 9) * surface.unit / (beta * len(chosen))))
        # Every point takes a row of the model, so a larger group must be clearly better.
        return max(groups, key=lambda group: group.rate * group.beta**0.05)
