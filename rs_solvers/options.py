"""The options that all solvers share."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.checks import OptionError
from rs_solvers.priors import Prior
from rs_solvers.targets import Best, Target


@dataclass
class Settings:
    """The shared options, checked. They are in the user's units and direction."""

    direction: str = ""
    budget: int | None = None
    delta: float | None = None
    alpha: float = 0.05
    cost: Any = None
    target: Target = Best()  # noqa: RUF009 (frozen)
    bounds: tuple[float, float] | None = None
    labels: Any = None
    prior: Prior | None = None
    noise: Any = None
    crn: bool | None = None
    seed: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.direction, str) or self.direction not in ("minimize", "maximize"):
            raise OptionError(f"direction is required: 'minimize' or 'maximize'; got {self.direction or None!r}")
        if self.budget is None and self.delta is None and self.cost is None:
            raise OptionError("say when to stop: give at least one of budget, delta and cost")
        self.budget = None if self.budget is None else checks.whole("budget", self.budget, 1)
        self.delta = None if self.delta is None else checks.positive("delta", self.delta)
        self.alpha = checks.positive("alpha", self.alpha, below=1)
        self.seed = secrets.randbits(32) if self.seed is None else checks.whole("seed", self.seed)
        self.noise = None if self.noise is None else checks.covariance("noise", self.noise)
        self.target = Best() if self.target is None else self.target
        checks.one_of("crn", self.crn, (None, True, False))
        if self.cost is not None:
            self.cost = checks.finite("cost", self.cost).copy()
            if self.cost.ndim > 1 or not (self.cost > 0).all():
                raise ValueError(f"cost must be one number above 0, or one for each alternative; got {self.cost}")
        if not isinstance(self.target, Target):
            raise ValueError(f"target must be one such as rs.Best() or rs.Top(3); got {self.target!r}")
        if not isinstance(self.prior, Prior | None):
            raise ValueError(f"prior must be one such as rs.NormalPrior(mean, cov); got {self.prior!r}")
        if self.bounds is not None:
            ends = checks.finite("bounds", self.bounds)
            if ends.shape != (2,) or not ends[0] < ends[1]:
                raise ValueError(f"bounds must be (low, high) with low < high; got {self.bounds!r}")
            self.bounds = float(ends[0]), float(ends[1])

    def sizes(self) -> dict[str, int]:
        """The options that have a value for each alternative, with how many."""
        sizes = {name: len(value) for name in ("cost", "noise") if np.ndim(value := getattr(self, name))}
        size = self.prior.size() if self.prior else None
        return sizes if size is None else {**sizes, "prior": size}


SHARED = tuple(field.name for field in fields(Settings))
