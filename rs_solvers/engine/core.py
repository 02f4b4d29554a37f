"""The ask/tell contract: validation, the budget, pending plans and seeds."""

import copy
from collections import deque
from typing import Any

import numpy as np

from rs_solvers.base import Floats, Ints, checks
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.findings import Findings, findings_of
from rs_solvers.engine.protocol import Policy
from rs_solvers.engine.requests import Batch, Request, within_budget
from rs_solvers.engine.tally import locked
from rs_solvers.engine.tickets import Ticket
from rs_solvers.engine.view import Books, View
from rs_solvers.goal import Goal
from rs_solvers.options import Settings
from rs_solvers.plan import Plan

UNSET: Any = object()


class Engine:
    """Keeps the books of a study for a `policy`, and offers the operations that solvers, stores and adapters need.

    Every operation checks its input before it changes anything, so a refused call leaves the study as it was.
    """

    def __init__(self, name: str, space: Space, settings: Settings, kind: type[Policy], options: Any) -> None:
        for_scenarios, for_policy = map(np.random.default_rng, np.random.SeedSequence(settings.seed).spawn(2))
        goal = Goal(settings.direction, settings.bounds, kind.can.binary_only)
        self._books = Books(space, goal, for_scenarios)
        self._tickets, self.scenarios = self._books.tickets, self._books.scenarios
        self.view = View(name, self._books, settings, goal, crn=kind.can.crn and settings.crn is not False)
        self.history: list[tuple[int, int]] = []  # (runs, position) for each change of the leader
        self._queue: deque[Request] = deque()
        self._observed: set[tuple[int, int]] = set()
        self._observed_only: set[int] = set()  # scenarios that no plan has used
        self._verdict: tuple[str | None] | None = None  # the policy's `stop()`, until something is learnt
        self._decided, self._failed = self.view.decided and not kind.can.always_runs, False
        self.policy = kind(self.view, options, for_policy)

    @property
    def done(self) -> bool:
        return not self._tickets.pending and self._stop_reason() is not None

    def ask(self, ahead: int | None = None) -> Plan | None:
        books, view = self._books, self.view
        books.ahead = None if ahead is None else checks.whole("ahead", ahead, 1)
        if self._stop_reason() is not None or self._tickets.foreign or (self._decided and self._tickets.pending):
            return None
        if self._decided:
            request = within_budget([Request(self._untried())], view.remaining, common=True)[0]
            return self._hand_out(request, self.scenarios.fresh(1), own=False)
        if not self._queue and (ahead is None or books.spent - books.n_runs < ahead):
            self._queue.extend(within_budget(self.policy.propose(), view.remaining, common=view.crn))
        if not self._queue:
            return None
        _, beta, rung = request = self._queue.popleft()
        shared = view.crn and rung is not None
        return self._hand_out(
            request, self.scenarios.on_rungs(rung or 0, beta) if shared else self.scenarios.fresh(beta)
        )

    def adopt(self, indices: Ints, seeds: list[int], rung: int | None) -> Plan:
        """Make pending a plan that was chosen under other options, or by another release.

        If the policy could not have asked for it, its runs reach the policy as observed ones.
        """
        request, scenarios = Request(indices, len(seeds), rung), tuple(map(self.scenarios.of_seed, seeds))
        self._queue.clear()
        own = self.policy.could_ask(request)
        if own and rung is not None and self.view.crn:
            own = self.scenarios.put_on_rungs(rung, scenarios)
        return self._hand_out(request, scenarios, own=own)

    def reserve(self, runs: int) -> None:
        """Charge the budget for runs that are made outside any plan. Call `count_reserved` as each one ends."""
        self._books.spent += runs

    def count_reserved(self) -> None:
        self._books.n_runs += 1

    def ticket(self, plan: Plan | str) -> Ticket:
        return self._tickets.find(plan)

    def tell(self, plan: Plan | str, outputs: Any) -> None:
        ticket = self.ticket(plan)
        self.close(ticket, ticket.checked(outputs, self.view.goal, self.view.space, self.view.active))

    def tell_run(self, plan: Plan | str, row: int, column: int, output: Any) -> None:
        ticket = self.ticket(plan)
        row, column, value = ticket.checked_run(row, column, output, self.view.goal, self.view.space)
        ticket.told()[row, column] = value
        ticket.n_told += 1
        if ticket.n_told == ticket.plan.n_runs or (not self.view.active.all() and self._all_told(ticket)):
            self.close(ticket)

    def close(self, ticket: Ticket, outputs: Floats | None = None) -> None:
        """End a plan with these checked outputs, by default those told so far. NaN gives a run's budget back."""
        plan, request, books = ticket.plan, ticket.request, self._books
        if self._tickets.lapsed.pop(plan.id, None):
            return
        del self._tickets.pending[plan.id]
        signed = np.ascontiguousarray(self.view.goal.signed(ticket.told() if outputs is None else outputs))
        untold = np.isnan(signed)
        if n_untold := int(np.count_nonzero(untold)):
            books.asked[request.indices] -= untold.sum(axis=1)
            books.spent -= n_untold
            self._queue.clear()
        books.n_runs += signed.size - n_untold
        if plan.id in self._tickets.foreign:
            self._tickets.foreign.remove(plan.id)
            for row in np.flatnonzero(~untold.all(axis=1)):
                scenarios, made = tuple(np.compress(~untold[row], plan.scenarios).tolist()), signed[row, ~untold[row]]
                self._record(Batch(request.indices[row, None], scenarios, made[None], observed=True))
        else:
            self._record(Batch(request.indices, plan.scenarios, signed, request.rung))
        if books.n_runs and not self._queue:
            self.history = self.history_with(self.policy.leader())

    def exclude(self, position: int, *, failed: bool = False) -> None:
        """If it `failed`, the last ones left are run before they may win."""
        view, target = self.view, self.view.settings.target
        if not view.active[position]:
            return
        if not view.space.open and view.active.sum() <= target.fewest():
            raise ValueError(f"cannot exclude {view.space.label(position)}: too few would be left for {target}")
        self._books.active = locked(view.active & (np.arange(len(view.active)) != position))
        self._decided, self._failed, self._verdict = view.decided, self._failed or failed, None
        self.policy.dropped(position)
        self._queue.clear()
        for ticket in list(self._tickets.pending.values()):
            if position in ticket.plan.indices and self._all_told(ticket):
                self.close(ticket)
                self._tickets.lapsed[ticket.plan.id] = ticket

    def checked_observed(self, outputs: Any, seeds: Any) -> tuple[Floats, list[int] | None]:
        values, goal = np.atleast_1d(checks.reals("outputs", outputs)), self.view.goal
        if values.ndim != 1 or not len(values):
            raise ValueError(f"expected a flat sequence of one or more outputs; got shape {values.shape}")
        for at in np.flatnonzero(goal.invalid(values))[:1]:
            raise goal.refusal(values[at], f"at position {at} of the outputs")
        if seeds is not None:
            seeds = [checks.whole("a seed", seed, -(2**63)) for seed in np.ravel(np.array(seeds, dtype=object))]
            if len(seeds) != len(values) or len(set(seeds)) != len(seeds):
                raise ValueError(
                    f"expected {len(values)} different seeds, one for each output; "
                    f"got {len(seeds)}, of which {len(set(seeds))} differ"
                )
        return values, seeds

    def observe(self, position: int, values: Any, seeds: list[int] | None) -> None:
        """Add runs that `checked_observed` has passed."""
        self.refuse_repeats(position, seeds or [])
        known = len(self.scenarios.seeds)
        if seeds is None:
            scenarios = self.scenarios.unseeded(len(values))
        else:
            scenarios = tuple(map(self.scenarios.of_seed, seeds))
            self._observed.update((position, scenario) for scenario in scenarios)
            self._observed_only.update(range(known, len(self.scenarios.seeds)))
        self._books.asked[position] += len(values)
        self._queue.clear()
        self._record(Batch(np.array([position]), scenarios, self.view.goal.signed(np.array([values])), observed=True))

    def refuse_repeats(self, position: int, seeds: list[int]) -> None:
        """The same alternative on the same seed is the same run, and must not count twice."""
        known = {self.scenarios.by_seed[seed] for seed in seeds if seed in self.scenarios.by_seed}
        repeats = {scenario for scenario in known if (position, scenario) in self._observed}
        if not known <= self._observed_only:
            positions, scenarios, _ = self.view.tally.runs()
            repeats |= known.intersection(scenarios[positions == position].tolist())
            for ticket in self._tickets.pending.values():
                repeats |= known.intersection(ticket.plan.scenarios if position in ticket.plan.indices else ())
        if repeats:
            label, seed = self.view.space.label(position), self.scenarios.seeds[repeats.pop()]
            raise ValueError(f"expected new runs, but {label} already has one on seed {seed}")

    def position(self, alternative: Any, index: int | None = None) -> int:
        if index is not None and (alternative is UNSET or alternative is None):
            return checks.whole("index", index, 0, len(self.view.space) - 1)
        if index is not None or alternative is UNSET:
            raise ValueError("give either the alternative or index=, and not both")
        position = self.view.space.find(alternative)
        self._books.grow()
        return position

    def history_with(self, best: int) -> list[tuple[int, int]]:
        changed = not self.history or self.history[-1][1] != best
        return [*self.history, (self._books.n_runs, best)] if changed else self.history

    def findings(self, partial: dict[str, Floats] | None = None) -> Findings:
        """With the finished runs of pending plans, by id. A policy learns from a plan when it ends, so a copy does."""
        if partial is None:
            partial = {key: ticket.told() for key, ticket in self._tickets.pending.items() if ticket.n_told}
        engine = copy.deepcopy(self, {id(x): x for x in (self.view.space, self.view.settings)}) if partial else self
        for key in self._tickets.pending if partial else ():
            engine.close(engine.ticket(key), partial.get(key))
        reason, selection = (self.done and self._stop_reason()) or "running", engine.policy.selection()
        history = engine.history_with(int(selection.order[0])) if engine.view.tally.batches else []
        return findings_of(engine.view, selection, reason, history, self.policy.can.promise)

    def _stop_reason(self) -> str | None:
        """Why nothing more is to be asked. A stage that has begun is finished first."""
        if self._decided:
            return None if len(self._untried()) and self.view.remaining > 0 else "complete"
        if self._queue:
            return None
        if self._verdict is None:
            self._verdict = (self.policy.stop(),)
        return self._verdict[0] or ("budget" if self.view.remaining <= 0 else None)

    def _untried(self) -> Ints:
        """Those that would win without a run, only because the runs of all the others failed."""
        return np.flatnonzero(self.view.active & (self.view.tally.counts == 0) & self._failed)

    def _hand_out(self, request: Request, scenarios: tuple[int, ...], *, own: bool = True) -> Plan:
        seeds, items, positions = self.scenarios.seeds, self.view.space.items, tuple(request.indices.tolist())
        alternatives = tuple([items[i] for i in positions])
        plan = Plan(self._tickets.next_id(), alternatives, positions, scenarios, tuple([seeds[s] for s in scenarios]))
        self._tickets.pending[plan.id] = Ticket(plan, request)
        self._books.spent += len(positions) * len(scenarios)
        self._books.asked[positions[0] if len(positions) == 1 else request.indices] += request.beta
        self.policy.issued(request) if own else self._tickets.foreign.add(plan.id)
        return plan

    def _record(self, batch: Batch) -> None:
        self.view.tally.add(batch)
        self._verdict = None
        self.policy.learn(batch)

    def _all_told(self, ticket: Ticket) -> bool:
        return not np.isnan(ticket.told()[self.view.active[ticket.request.indices]]).any()
