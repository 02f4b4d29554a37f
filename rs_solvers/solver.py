"""The ask/tell contract: validation, the budget, pending plans, seeds and the sign of the outputs."""

from __future__ import annotations

import copy
from collections import deque
from typing import Any

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.checks import Floats, Ints
from rs_solvers.beliefs import confidence
from rs_solvers.engine import tickets
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.tickets import Ticket
from rs_solvers.plan import Plan
from rs_solvers.policies.base import Policy
from rs_solvers.result import Result

_UNSET: Any = object()


class Solver(Policy):
    """Chooses among `alternatives` by asking for runs and being told their outputs.

    Every method checks its input before it changes anything, so a refused call leaves the solver as it was.
    """

    def __init__(self, alternatives: Any, **options: Any) -> None:
        super().__init__(alternatives, **options)
        self._queue: deque[Request] = deque()
        self._history: list[tuple[int, int]] = []
        self._observed: set[tuple[int, int]] = set()
        self._observed_only: set[int] = set()  # scenarios that no plan has used
        self._verdict: tuple[str | None] | None = None  # `_stop()`, until something is learnt
        self._failed = False  # whether any was excluded for a failed run
        self._setup()

    @property
    def done(self) -> bool:
        """Whether the solver has stopped, with no plan pending."""
        return not self._tickets.pending and self._stop_reason() is not None

    def ask(self, ahead: int | None = None) -> Plan | None:
        """The next runs, or None if the solver is done or needs a pending plan's outputs first.

        It plans a new stage while fewer than `ahead` runs are pending. By default the policy chooses how far to go.
        """
        self._ahead = None if ahead is None else checks.whole("ahead", ahead, 1)
        if self._stop_reason() is not None or self._tickets.foreign:
            return None
        if self._decided:  # a plan of the engine's own, for `_untried`
            if self._tickets.pending:
                return None
            plan = self._hand_out(self._within_budget(Request(self._untried())), self._scenarios.fresh(1))
            self._tickets.foreign.add(plan.id)
            return plan
        if not self._queue:
            if self._ahead is not None and self._spent - self._n_runs >= self._ahead:
                return None
            for request in self._propose():
                if self._crn or len(request.indices) == 1:
                    self._queue.append(request)
                else:
                    self._queue.extend(request._replace(indices=row) for row in request.indices[:, None])
            if not self._queue:
                return None
        return self._issue(self._within_budget(self._queue.popleft()))

    def tell(self, plan: Plan | str, outputs: Any) -> None:
        """Give a plan's outputs, a row for each alternative and a column for each seed."""
        ticket = self._tickets.find(plan)
        self._close(ticket, self._checked(ticket, outputs))

    def _checked(self, ticket: Ticket, outputs: Any) -> Floats:
        block = tickets.shaped(ticket.plan, outputs)
        bad = self._allowed.invalid(block)
        if bad.any():
            for row, column in np.argwhere(bad & self._active[ticket.request.indices, None])[:1]:
                raise self._allowed.refusal(block[row, column], self._where(ticket, row, column))
            block = np.where(bad, np.nan if ticket.outputs is None else ticket.outputs, block)
        if ticket.outputs is not None:
            for row, column in np.argwhere(~np.isnan(ticket.outputs) & (ticket.outputs != block))[:1]:
                raise ValueError(
                    f"expected {ticket.outputs[row, column]} {self._where(ticket, row, column)}, as already told; "
                    f"got {block[row, column]}"
                )
        return block

    def tell_run(self, plan: Plan | str, row: int, column: int, output: float) -> None:
        """Give the output of `plan.alternatives[row]` on `plan.seeds[column]`."""
        ticket = self._tickets.find(plan)
        row, column, value = self._checked_run(ticket, row, column, output)
        ticket.told()[row, column] = value
        ticket.n_told += 1
        if ticket.n_told == ticket.plan.n_runs or (not self._active.all() and self._all_told(ticket)):
            self._close(ticket, ticket.told())

    def _checked_run(self, ticket: Ticket, row: int, column: int, output: Any) -> tuple[int, int, float]:
        row = checks.whole("row", row, 0, len(ticket.plan.indices) - 1)
        column = checks.whole("column", column, 0, ticket.plan.beta - 1)
        where = self._where(ticket, row, column)
        value = self._allowed.one(output, where)
        if not np.isnan(ticket.told()[row, column]):
            raise ValueError(f"expected a new run, but the output {where} was already told")
        return row, column, value

    def cancel(self, plan: Plan | str) -> None:
        """Give back the budget of a plan's untold runs. Its told runs are kept."""
        ticket = self._tickets.find(plan)
        self._close(ticket, ticket.told())

    def exclude(self, alternative: Any = _UNSET, *, index: int | None = None) -> None:
        """Drop an alternative that cannot be simulated. Pending plans no longer need its outputs."""
        position = self._position(alternative, index)
        if not self._active[position]:
            return
        target, left = self._settings.target, int(self._active.sum()) - 1
        if not self._space.open and left < target.fewest():
            raise ValueError(f"cannot exclude {self._space.label(position)}: too few would be left for {target}")
        self._active[position] = False
        self._decided = not self._space.open and target.tiers(left)[-1] == 0
        self._dropped(position)
        self._queue.clear()
        self._verdict = None
        for ticket in list(self._tickets.pending.values()):
            if position in ticket.plan.indices and self._all_told(ticket):
                self._close(ticket, ticket.told())
                self._tickets.lapsed[ticket.plan.id] = ticket

    def observe(
        self, alternative: Any = _UNSET, outputs: Any = None, seeds: Any = None, *, index: int | None = None
    ) -> None:
        """Add runs that were made earlier. Equal seeds mark common scenarios. They do not use up the budget."""
        values, seeds = self._checked_observed(outputs, seeds)
        position = self._position(alternative, index)
        self._refuse_repeats(position, seeds or [])

        known = len(self._scenarios.seeds)
        if seeds is None:
            scenarios = self._scenarios.unseeded(len(values))
        else:
            scenarios = tuple(map(self._scenarios.of_seed, seeds))
            self._observed.update((position, scenario) for scenario in scenarios)
            self._observed_only.update(range(known, len(self._scenarios.seeds)))
        self._asked[position] += len(values)
        self._queue.clear()
        self._record(Batch(np.array([position]), scenarios, self._sign * values[None], observed=True))

    def _checked_observed(self, outputs: Any, seeds: Any) -> tuple[Floats, list[int] | None]:
        values = np.atleast_1d(checks.reals("outputs", outputs))
        if values.ndim != 1 or not len(values):
            raise ValueError(f"expected a flat sequence of one or more outputs; got shape {values.shape}")
        for at in np.flatnonzero(self._allowed.invalid(values))[:1]:
            raise self._allowed.refusal(values[at], f"at position {at} of the outputs")
        if seeds is not None:
            seeds = [checks.whole("a seed", seed, -(2**63)) for seed in np.ravel(np.array(seeds, dtype=object))]
            if len(seeds) != len(values) or len(set(seeds)) != len(seeds):
                raise ValueError(
                    f"expected {len(values)} different seeds, one for each output; "
                    f"got {len(seeds)}, of which {len(set(seeds))} differ"
                )
        return values, seeds

    def result(self) -> Result:
        """The choice and the estimates as they stand."""
        return self._result_with({key: t.told() for key, t in self._tickets.pending.items() if t.n_told})

    def _result_with(self, partial: dict[str, Floats]) -> Result:
        """With the finished runs of pending plans. A policy learns from a plan when it ends, so a copy ends them."""
        if not partial:
            return self._result((self.done and self._stop_reason()) or "running")
        twin = copy.deepcopy(self, {id(part): part for part in (self._space, self._settings)})
        for key, ticket in list(twin._tickets.pending.items()):
            twin._close(ticket, partial.get(key, ticket.told()))
        return twin._result("running")

    def _result(self, reason: str) -> Result:
        settings, space, order = self._settings, self._space, self._order()
        guaranteed = self.promises == "guarantee" and reason in ("confidence", "complete") and bool(settings.delta)
        pcs, plausible = self._pcs(), self._plausible()
        history = self._history_with(int(order[0])) if self._tally.batches else []
        notes = self._notes()
        unrun = not self._tally.counts.any()
        # With no runs, only a study that has ended has an answer: by its prior, or since there was no choice.
        chosen = order[settings.target.places(len(order))] if not unrun or reason != "running" else order[:0]
        if unrun and len(chosen):
            notes.append(f"No run was made: {'there was nothing to compare' if self._decided else 'the prior chose'}.")
        if excluded := [space.label(i) for i in np.flatnonzero(~self._active).tolist()]:
            notes.append(f"Excluded: {', '.join(excluded[:10])}{', ...' if len(excluded) > 10 else '.'}")
        return Result(
            alternatives=tuple(space.items),
            labels=tuple(map(space.label, range(len(space)))),
            means=self._sign * self._means() + 0.0,
            stderr=self._stderr().copy(),
            counts=self._tally.counts.copy(),
            behind=self._behind(order, plausible),
            order=tuple(order.tolist()),
            selected_indices=tuple(chosen.tolist()),
            plausible_indices=tuple(plausible.tolist()),
            finalist_indices=None if (finalists := self._finalists()) is None else tuple(finalists.tolist()),
            promise="guarantee" if guaranteed else None if pcs is None else "posterior",
            pcs=pcs,
            stop_reason=reason,
            n_runs=self._n_runs,
            seed=settings.seed,
            history=tuple((runs, space.items[i]) for runs, i in history),
            solver=self.name,
            direction=settings.direction,
            target=settings.target,
            delta=settings.delta,
            alpha=settings.alpha,
            crn_gain=self._crn_gain(),
            notes=tuple(notes),
        )

    def _behind(self, order: Ints, plausible: Ints) -> Floats:
        """Each one's interval for how far it is behind the leader. It takes in 0 for all that are plausible."""
        means, behind = self._means(), np.tile([-np.inf, np.inf], (len(self._space), 1))
        leader, rivals, alpha = np.full(len(order) - 1, order[0]), order[1:], self._settings.alpha
        behind[rivals] = confidence.joint_intervals(
            means[leader] - means[rivals], *self._gap_error(leader, rivals), alpha
        )
        behind[plausible, 0], behind[order[0]] = np.minimum(behind[plausible, 0], 0), 0
        return behind

    def _stop_reason(self) -> str | None:
        """Why nothing more is to be asked. A stage that has begun is finished first, as far as the budget goes."""
        if self._decided:
            return None if len(self._untried()) and self._remaining > 0 else "complete"
        if self._queue and self._remaining > 0:
            return None
        if self._verdict is None:
            self._verdict = (self._stop(),)
        return self._verdict[0] or ("budget" if self._remaining <= 0 else None)

    def _untried(self) -> Ints:
        """Those that would win without a run, only because the runs of all the others failed."""
        return np.flatnonzero(self._active & (self._tally.counts == 0) & self._failed)

    def _within_budget(self, request: Request) -> Request:
        """The request, cut to the budget by whole scenarios first and then by alternatives."""
        indices, beta, rung = request
        if len(indices) * beta <= self._remaining:
            return request
        beta = int(self._remaining) // len(indices)
        if beta == 0:
            return Request(indices[: int(self._remaining)], 1, rung)
        self._queue.appendleft(Request(indices, 1, None if rung is None else rung + beta))
        return Request(indices, beta, rung)

    def _issue(self, request: Request) -> Plan:
        table, (_, beta, rung) = self._scenarios, request
        plan = self._hand_out(
            request, table.on_rungs(rung, beta) if self._crn and rung is not None else table.fresh(beta)
        )
        self._issued(request)
        return plan

    def _adopt(self, indices: Ints, seeds: list[int], rung: int | None) -> Plan:
        """Make pending a plan that was chosen under other options, or by another release.

        If the policy could not have asked for it, its runs reach the policy as observed ones.
        """
        request, scenarios = Request(indices, len(seeds), rung), tuple(map(self._scenarios.of_seed, seeds))
        own = self._could_ask(request, scenarios)
        plan = self._hand_out(request, scenarios)
        if own:
            self._issued(request)
        else:
            self._tickets.foreign.add(plan.id)
        return plan

    def _hand_out(self, request: Request, scenarios: tuple[int, ...]) -> Plan:
        table, items, positions = self._scenarios, self._space.items, tuple(request.indices.tolist())
        plan = Plan(
            self._tickets.next_id(),
            tuple([items[i] for i in positions]),
            positions,
            scenarios,
            tuple([table.seeds[scenario] for scenario in scenarios]),
        )
        self._tickets.pending[plan.id] = Ticket(plan, request)
        self._spent += len(positions) * len(scenarios)
        self._asked[request.indices] += request.beta
        return plan

    def _close(self, ticket: Ticket, outputs: Floats) -> None:
        plan, request = ticket.plan, ticket.request
        if self._tickets.lapsed.pop(plan.id, None):
            return
        del self._tickets.pending[plan.id]
        untold = np.isnan(outputs)
        if n_untold := int(np.count_nonzero(untold)):
            self._asked[request.indices] -= untold.sum(axis=1)
            self._spent -= n_untold
            self._queue.clear()
        self._n_runs += outputs.size - n_untold
        signed = np.multiply(self._sign, outputs, order="C")
        if plan.id in self._tickets.foreign:
            self._tickets.foreign.remove(plan.id)
            for row in np.flatnonzero(~untold.all(axis=1)):
                scenarios = tuple(np.compress(~untold[row], plan.scenarios).tolist())
                self._record(
                    Batch(request.indices[row, None], scenarios, signed[row, ~untold[row]][None], observed=True)
                )
        else:
            self._record(Batch(request.indices, plan.scenarios, signed, request.rung))
        if self._n_runs and not self._queue:
            self._history = self._history_with(int(self._keys().argmax()))

    def _record(self, batch: Batch) -> None:
        self._tally.add(batch)
        self._verdict = None
        self._learn(batch)

    def _history_with(self, best: int) -> list[tuple[int, int]]:
        changed = not self._history or self._history[-1][1] != best
        return [*self._history, (self._n_runs, best)] if changed else self._history

    def _all_told(self, ticket: Ticket) -> bool:
        return not np.isnan(ticket.told()[self._active[ticket.request.indices]]).any()

    def _where(self, ticket: Ticket, row: int, column: int) -> str:
        label, seed = self._space.label(ticket.plan.indices[row]), ticket.plan.seeds[column]
        return f"for alternative {label} on seed {seed} (row {row}, column {column})"

    def _position(self, alternative: Any, index: int | None) -> int:
        if index is not None and (alternative is _UNSET or alternative is None):
            return checks.whole("index", index, 0, len(self._space) - 1)
        if index is not None or alternative is _UNSET:
            raise ValueError("give either the alternative or index=, and not both")
        position = self._space.find(alternative)
        self._grow()
        return position

    def _refuse_repeats(self, position: int, seeds: list[int]) -> None:
        """The same alternative on the same seed is the same run, and must not count twice."""
        known = {self._scenarios.by_seed[seed] for seed in seeds if seed in self._scenarios.by_seed}
        repeats = {scenario for scenario in known if (position, scenario) in self._observed}
        if not known <= self._observed_only:
            positions, scenarios, _ = self._tally.runs()
            repeats |= known.intersection(scenarios[positions == position].tolist())
            for ticket in self._tickets.pending.values():
                repeats |= known.intersection(ticket.plan.scenarios if position in ticket.plan.indices else ())
        if repeats:
            seed = self._scenarios.seeds[repeats.pop()]
            raise ValueError(f"expected new runs, but {self._space.label(position)} already has one on seed {seed}")
