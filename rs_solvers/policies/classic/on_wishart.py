"""The base of policies on a normal-Wishart belief."""

from abc import abstractmethod
from collections import Counter

import numpy as np

from rs_solvers.base import Bools, Floats, Ints, OptionError, checks
from rs_solvers.beliefs.wishart import NormalWishart
from rs_solvers.engine.protocol import Capabilities, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.policies.classic.piloted import Pilot
from rs_solvers.policies.staged import Staged
from rs_solvers.priors import NormalWishartPrior, shrunk_covariance


class OnWishart(Staged):
    """Starts from the given prior, or makes one from a pilot of complete observations on common scenarios.

    `_exact` is that start with every complete scenario since, and `_partial` has the outputs on the other scenarios.
    The belief takes those in after the complete ones, so it is made anew when `observe` adds to an old scenario.
    """

    can = Capabilities(Stop.BUDGET, Stop.BUDGET, crn=True, priors=(NormalWishartPrior,), options=Pilot)

    def setup(self) -> None:
        super().setup()
        k, prior = len(self.view.space), self.settings.prior
        checks.require_memory(f"a dense model of {k:,} alternatives", 8 * 4 * k * k, "use 'auto'")
        self.exact: NormalWishart | None = None
        self._partial: dict[int, dict[int, float]] = {}
        self._current: NormalWishart | None = None
        if not isinstance(prior, NormalWishartPrior):
            self._n0 = self.view.pilot_size(self.options.n0, k, 2, 5)
        elif self.options.n0 is not None:
            raise OptionError("n0= sets the pilot that stands in for a prior, so give only one of them")
        else:
            self.exact = NormalWishart(
                self.view.goal.signed(prior.mean), prior.q, prior.b, np.array(prior.scale, order="C")
            )

    @property
    def belief(self) -> NormalWishart | None:
        """The belief after all runs, or None during the pilot."""
        if self._current is None and self.exact is not None:
            self._current = self.exact.copy()
            self.begin(self._current)
            for outputs in self._partial.values():
                self.absorb(self._current, np.array(list(outputs)), np.array(list(outputs.values())))
        return self._current

    def begin(self, belief: NormalWishart) -> None:
        """The belief is about to take in the partial scenarios."""

    @abstractmethod
    def absorb(self, belief: NormalWishart, indices: Ints, outputs: Floats) -> None:
        """Take in the outputs of a scenario on which only some alternatives ran."""

    @abstractmethod
    def choose(self, belief: NormalWishart) -> Request: ...

    def next_goal(self) -> Ints:
        return np.full(len(self.view.space), self._n0)

    def propose(self) -> list[Request]:
        if self.belief is None:
            return super().propose()
        return [] if self.view.pending else [self.choose(self.belief)]

    def issued(self, request: Request) -> None:
        if self.exact is None:
            super().issued(request)

    def learn(self, batch: Batch) -> None:
        if self.exact is None:
            super().learn(batch)
            return self._end_pilot()
        for scenario, column in zip(batch.scenarios, batch.outputs.T):
            if (made := ~np.isnan(column) & self.view.active[batch.indices]).any():
                if scenario in self._partial:
                    self._current = None
                self._partial.setdefault(scenario, {}).update(zip(batch.indices[made].tolist(), column[made].tolist()))
                self._settle(self.exact, scenario)
                if self._current is not None:
                    self.absorb(self._current, batch.indices[made], column[made])

    def _settle(self, exact: NormalWishart, scenario: int) -> None:
        """Move a scenario into `exact` if every active alternative has run on it."""
        outputs, members = self._partial[scenario], np.flatnonzero(self.view.active)
        if len(outputs) >= len(members) and all(x in outputs for x in members.tolist()):
            exact.update_complete(members, np.array([outputs.pop(x) for x in members.tolist()]))
            self._current = None
            if not outputs:
                del self._partial[scenario]

    def dropped(self, position: int) -> None:
        super().dropped(position)
        if self.exact is None:
            return self._end_pilot()
        for scenario in list(self._partial):
            self._settle(self.exact, scenario)

    def _end_pilot(self) -> None:
        members, filled, k = np.flatnonzero(self.view.active), self.ladder.filled, len(self.view.space)
        if (n := int(filled[members].min())) < self._n0:
            return
        rows, mean, scale = self.ladder.completed().outputs(members, n).T, np.zeros(k), np.zeros((k, k))
        cov = shrunk_covariance(rows, 0.2)
        cov += np.eye(len(cov)) * (0 if cov.any() else self.tally.width**2 / (2 * n))
        mean[members], scale[np.ix_(members, members)] = rows.mean(axis=0), n * cov
        self.exact = NormalWishart(mean, n, k - 1 + n, scale)
        used = Counter((x, output) for row in rows.tolist() for x, output in zip(members.tolist(), row))
        for x, scenario, output in zip(*(column.tolist() for column in self.tally.runs())):
            used[x, output] -= 1
            if used[x, output] < 0 and self.view.active[x]:  # observed beyond the pilot's scenarios
                self._partial.setdefault(scenario, {})[x] = output
        for scenario in list(self._partial):
            self._settle(self.exact, scenario)

    def stop(self) -> str | None:
        return "complete" if self.belief and not np.diagonal(self.belief.scale)[self.view.active].any() else None

    def eligible(self) -> Floats:
        return np.where(self.view.active, self.means(), -np.inf)

    def marginals(self, exact: NormalWishart) -> tuple[Ints, Floats, Floats]:
        indices = np.array([x for outputs in self._partial.values() for x in outputs], dtype=np.int64)
        return exact.marginals(indices, np.array([y for outputs in self._partial.values() for y in outputs.values()]))

    def _modelled(self, belief: NormalWishart) -> Bools:
        """All but those that were excluded during the pilot."""
        return self.view.active | (np.diagonal(belief.scale) > 0)

    def means(self) -> Floats:
        if (belief := self.belief) is None:
            return super().means()
        return np.where(self._modelled(belief), belief.mean, self.tally.means)

    def stderr(self) -> Floats:
        """By each alternative's own exact posterior, counting how far the belief has put its mean from there.

        The belief's own errors will not do. With one q for all, or with estimated correlations taken for known, runs
        of some alternatives make the others look more certain than they are.
        """
        if (exact := self.exact) is None or (belief := self.belief) is None:
            return super().stderr()
        counts, means, variances = self.marginals(exact)
        squared = variances / (exact.q + counts) + (belief.mean - means) ** 2
        return np.where(self._modelled(belief), np.sqrt(squared), super().stderr())

    def pcs(self) -> float | None:
        return None  # these beliefs are approximations, made for ranking and not for odds
