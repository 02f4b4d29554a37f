"""Telling whether all that a SimOpt problem asks of a solution is a total. SimOpt only says yes or no to each."""

from collections.abc import Callable, Sequence

import numpy as np

import rs_solvers as rs
from rs_solvers.engine.sampler import Sampler

_PROBES = 40  # within a guess, and as many just outside it
_HALVINGS = 60


def with_total(lattice: rs.Lattice, known: Sequence[float]) -> rs.Lattice:
    """With a text in the place of its `where`, if one agrees with it at all points tried. It allows the `known` one."""
    box = rs.Lattice(lattice.axes)
    allows = lattice.geometry.allows
    if box.geometry.log.any() or not np.isfinite(box.geometry.low).all() or len(known) < 2:
        return lattice
    total = " + ".join(box.axes)
    texts = [f"{total} == {sum(known):.10g}"]
    if (most := _most(box, allows)) is not None:
        texts.append(f"{total} <= {most:.10g}")
    guesses = (rs.Lattice(box.axes, where=text) for text in texts)
    return next((guess for guess in guesses if known in guess and _agrees(guess, box, allows)), lattice)


def _most(box: rs.Lattice, allows: Callable[[Sequence[float]], bool]) -> float | None:
    """The largest total that is allowed, as the axes are filled one after another."""
    geometry = box.geometry
    widths = np.minimum(geometry.high - geometry.low, 2.0**30)

    def filled(amount: float) -> Sequence[float]:
        return geometry.point(geometry.snap(geometry.low + np.clip(amount - widths.cumsum() + widths, 0, widths)))

    low = 0.0
    high = float(widths.sum())
    if not allows(filled(low)) or allows(filled(high)):
        return None
    for _ in range(_HALVINGS):
        if allows(filled(middle := (low + high) / 2)):
            low = middle
        else:
            high = middle
    return sum(filled(low))


def _agrees(guess: rs.Lattice, box: rs.Lattice, allows: Callable[[Sequence[float]], bool]) -> bool:
    rng = np.random.default_rng(0)
    sampler = Sampler(guess, None, rng)
    inside = sampler.design(_PROBES)
    beside = inside + rng.normal(size=inside.shape) * np.maximum(sampler.width / 20, box.geometry.discrete)
    points = map(box.geometry.point, box.geometry.snap(np.vstack([inside, beside])))
    return all(guess.geometry.allows(point) == bool(allows(point)) for point in points)
