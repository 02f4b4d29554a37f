"""The side of a solver that a policy sees and overrides: positions, and outputs where larger is better."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from rs_solvers.base.checks import Floats, Ints, OptionError, whole
from rs_solvers.beliefs import confidence
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.scenarios import Scenarios
from rs_solvers.engine.tally import Tally
from rs_solvers.engine.tickets import Allowed, Tickets
from rs_solvers.options import SHARED, Settings, refuse_unhonoured


class Policy(ABC):
    """State and hooks. A policy must write `_propose`; the other hooks default to plain sample statistics.

    Only `_setup`, `_propose`, `_issued`, `_learn` and `_dropped` may change what the policy will do, so that asking
    for a result never changes a study.
    """

    name: ClassVar[str]
    #: What it can use: "budget", "delta", "cost", "noise", "crn", "a correlated prior", and the class names of
    #: priors and of targets other than Best.
    honours: ClassVar[frozenset[str]]
    #: The ways of stopping that it cannot do without.
    needs: ClassVar[tuple[str, ...]] = ()
    #: Whether it takes only outputs of 0 and 1.
    binary_only: ClassVar[bool] = False
    #: The policy's own options, with their defaults.
    options: ClassVar[dict[str, Any]] = {}
    #: What a stop for confidence means: "posterior" or "guarantee".
    promises: ClassVar[str] = "posterior"
    #: Whether it can work on a lattice without listing it.
    searches: ClassVar[bool] = False

    def __init__(self, alternatives: Any, **options: Any) -> None:
        own = {name: value for name, value in options.items() if name not in SHARED}
        refuse_unhonoured(self.name, own, self.options)
        self._settings = settings = Settings(**{name: options[name] for name in SHARED if name in options})
        refuse_unhonoured(self.name, settings.features(), self.honours)
        for option in self.needs:
            if getattr(settings, option) is None:
                raise OptionError(f"{self.name!r} needs {option}=. 'auto' works with any way of stopping")
        self._options = {**self.options, **own}
        can_search = self.searches and not settings.sizes() and settings.prior is None
        self._space = Space(alternatives, settings.labels, can_search=can_search)
        k = len(self._space)
        for name, size in settings.sizes().items():
            if size != k:
                raise ValueError(f"{name} is for {size} alternatives, but there are {k}")
        if not self._space.open and settings.target.fewest() > k:
            raise ValueError(f"target {settings.target} needs {settings.target.fewest()} alternatives; there are {k}")

        self._sign = 1.0 if settings.direction == "maximize" else -1.0
        self._crn = "crn" in self.honours and settings.crn is not False
        for_scenarios, for_ties = np.random.SeedSequence(settings.seed).spawn(2)
        self._scenarios = Scenarios(np.random.default_rng(for_scenarios))
        self._rng = np.random.default_rng(for_ties)
        self._tally = Tally(k, settings.bounds, self._sign)
        self._tickets = Tickets()
        self._allowed = Allowed(settings.bounds, self.binary_only)
        self._active = np.ones(k, dtype=bool)
        self._asked = np.zeros(k, dtype=np.int64)  # finished, observed and pending runs
        self._spent = 0  # finished and pending runs, as the budget counts them
        self._n_runs = 0  # finished runs
        self._ahead: int | None = None  # what the last `ask` was given
        self._decided = not self._space.open and settings.target.tiers(k)[-1] == 0

    # What a policy writes

    @abstractmethod
    def _setup(self) -> None:
        """Check the policy's own options and build its belief."""

    @abstractmethod
    def _propose(self) -> Sequence[Request]:
        """What to run next, or nothing to wait for pending plans.

        Requests may be cut to the budget, dropped or cancelled, so go by `_asked` and not by what was proposed.
        """

    def _issued(self, request: Request) -> None:  # noqa: B027
        """A request has gone out as a plan."""

    def _could_ask(self, request: Request, scenarios: tuple[int, ...]) -> bool:
        """Whether a plan from a stored study can be taken as the policy's own."""
        return False

    def _learn(self, batch: Batch) -> None:  # noqa: B027
        """A plan has ended, or runs were observed. The tally already has them."""

    def _dropped(self, position: int) -> None:  # noqa: B027
        """An alternative was excluded. `_active` already says so."""

    def _stop(self) -> str | None:
        """The reason to stop other than the budget, if there is one."""
        return "confidence" if self._confident() else None

    def _means(self) -> Floats:
        """The estimated means, with NaN where there is no estimate."""
        return self._tally.means

    def _stderr(self) -> Floats:
        """The standard errors of `_means`, each from the alternative's own variance where its runs give one."""
        return self._errors_of_averages(self._own_variances())

    def _gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        """The standard errors of the differences between the means of `a` and `b`, and their degrees of freedom."""
        stderr, counts = self._stderr(), self._tally.counts
        df = math.inf if self._settings.noise is not None else np.maximum(np.minimum(counts[a], counts[b]) - 1.0, 1)
        return np.hypot(stderr[a], stderr[b]), df

    def _scores(self) -> Floats:
        """What the alternatives are ranked by."""
        return self._means()

    def _pcs(self) -> float | None:
        """The posterior probability of a good selection. The default is Bonferroni's lower bound."""
        if self.promises != "posterior" or not np.isfinite(self._stderr()[self._active]).all():
            return None
        return max(1.0 - self._error_bound(), 0.0)

    def _plausible(self) -> Ints:
        """Those that cannot be ruled out as the best, best first."""
        order, means = self._order(), self._means()
        leader, rivals = np.full(len(order) - 1, order[0]), order[1:]
        kept = confidence.not_ruled_out(
            means[leader] - means[rivals], *self._gap_error(leader, rivals), self._settings.alpha
        )
        return np.concatenate([order[:1], rivals[kept]])

    def _finalists(self) -> Ints | None:
        """The alternatives among which a guarantee holds, where that is not all of them."""
        return None

    def _crn_gain(self) -> float | None:
        """How many times as many runs separate seeds would have needed, where the policy measures that."""
        return None

    def _notes(self) -> list[str]:
        """Sentences for the result, on what was assumed."""
        tally = self._tally
        if self._settings.noise is None and tally.pooled_variance() == 0:
            return ["No alternative's output varied, so each was taken to be constant. If it is not, give bounds=."]
        return []

    # What a policy uses

    @property
    def _remaining(self) -> float:
        return math.inf if self._settings.budget is None else self._settings.budget - self._spent

    @property
    def _may_guess(self) -> bool:
        """Whether to plan beyond pending runs. Unless asked to, only while they are a small part of the study."""
        return self._ahead is not None or self._spent - self._n_runs < min(self._n_runs, self._remaining) / 4

    def _pilot_size(self, members: int, fewest: int, usual: int) -> int:
        """The option n0, or else `usual` cut to a third of the budget. Refuses a budget that cannot pay for it."""
        n0 = self._options.get("n0")
        n0 = max(int(min(usual, self._remaining / (3 * members))), fewest) if n0 is None else whole("n0", n0, fewest)
        self._require_budget(n0 * members, f"a pilot of n0={n0} on {members} alternatives")
        return n0

    def _require_budget(self, runs: int, purpose: str) -> None:
        budget = self._settings.budget
        if budget is not None and budget < runs and not self._decided:
            raise ValueError(
                f"budget={budget} is too small for {self.name!r} to start: it needs {runs} runs for {purpose}. "
                "Raise the budget, use fewer alternatives, or give 'auto' a prior"
            )

    def _known_variances(self) -> Floats | None:
        noise = self._settings.noise
        return None if noise is None else np.full(len(self._space), np.diagonal(noise) if noise.ndim == 2 else noise)

    def _variances(self) -> Floats:
        """The sampling variances: the given ones, or else estimates pulled towards the pooled one."""
        known = self._known_variances()
        return self._tally.variances() if known is None else known

    def _own_variances(self) -> Floats:
        """As `_variances`, but for reporting: a noisy rival must not change an alternative's estimate."""
        known = self._known_variances()
        return self._tally.own_variances() if known is None else known

    def _errors_of_averages(self, variances: Floats) -> Floats:
        return np.sqrt(variances / np.where(self._tally.counts, self._tally.counts, np.nan))

    def _keys(self) -> Floats:
        """The scores, with excluded alternatives last and those without an estimate just before them."""
        return np.where(self._active, np.fmax(self._scores(), -np.finfo(float).max), -np.inf)

    def _order(self) -> Ints:
        """The alternatives that are not excluded, best first."""
        return np.argsort(-self._keys(), kind="stable")[: np.count_nonzero(self._active)]

    def _error_bound(self) -> float:
        """The sum of the chances that a pair which the target orders is wrong by more than delta."""
        better, worse = self._settings.target.pairs(self._order())
        means = self._means()
        lead = means[better] - means[worse] + (self._settings.delta or 0.0)
        return float(confidence.chance_wrong(lead, *self._gap_error(better, worse)).sum())

    def _confident(self) -> bool:
        return self._settings.delta is not None and self._error_bound() <= self._settings.alpha

    def _argmax(self, log_values: Floats) -> int:
        """The largest entry. Those equal up to rounding are drawn from, so that units cannot change the choice."""
        top = log_values.max()
        tied = np.flatnonzero(log_values >= top - 1e-9)
        return int(tied[0] if len(tied) == 1 else tied[self._rng.integers(len(tied))])

    def _admit(self, point: Any) -> int:
        """The position of a point of a lattice that is searched."""
        position = self._space.admit(point)
        self._grow()
        return position

    def _grow(self) -> None:
        if extra := len(self._space) - len(self._active):
            self._tally.grow(extra)
            self._asked = np.pad(self._asked, (0, extra))
            self._active = np.pad(self._active, (0, extra), constant_values=True)
