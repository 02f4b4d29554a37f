"""Our solvers as generators of the gest-api standard, which libEnsemble and Xopt drive."""

import dataclasses
import keyword
import math
import numbers
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import rs_solvers as rs
from rs_adapters.extras import require
from rs_solvers.base import checks
from rs_solvers.base.formatting import printable_lines
from rs_solvers.engine.failures import Failure, too_many_excluded

require("gest_api", "gest")

import gest_api
from gest_api import vocs as kinds

__all__ = ["Generator"]

_CONTEXTUAL: Any = getattr(kinds, "ContextualVariable", ())  # older releases of the standard may not have it
_RETRIES = 2  # as in `rs.optimize`
_UNDRIVEN = (
    "This generator has suggested no run. If you gave it to a driver, the driver worked on a copy. Under Xopt, the "
    "answer is X.generator.result(). Under libEnsemble, pass LibeSpecs(gen_on_manager=True), or give the history's "
    "finished rows to ingest()."
)


class _Run(NamedTuple):
    """With no plan, it is an extra run that fills a batch. A `surplus` one lies beyond the study's end."""

    alternative: Any
    seed: int
    plan: rs.Plan | None = None
    row: int = 0
    column: int = 0
    surplus: bool = False
    errors: tuple[str, ...] = ()  # of its failed tries


class _Variable:
    """A variable of the VOCS as axes: one for a scalar, and one for each element of an array."""

    def __init__(self, name: str, declared: Any) -> None:
        dtype = np.dtype(declared.dtype or float)
        self.name, self._dtype, self._shape = name, dtype.base, dtype.shape
        axis: list[Any] | rs.Interval
        if isinstance(declared, kinds.DiscreteVariable):
            axis = sorted(declared.values, key=lambda v: (0, v) if isinstance(v, numbers.Real) else (1, str(v)))
            if isinstance(axis[-1], tuple):  # the values are whole arrays, and not their elements
                self._shape = ()
        else:
            axis = rs.Interval(declared.domain[0], declared.domain[1], self._dtype.kind in "iu")
        self.axes = {"_".join([name, *map(str, index)]): axis for index in np.ndindex(self._shape)}

    def value(self, elements: list[Any]) -> Any:
        return np.array(elements, dtype=self._dtype).reshape(self._shape) if self._shape else elements[0]

    def elements(self, value: Any) -> list[Any]:
        if not self._shape:
            return [tuple(value.tolist()) if isinstance(value, np.ndarray) and value.ndim else value]
        if np.size(value) != len(self.axes):
            raise ValueError(f"expected an array of shape {self._shape} for {self.name!r}; got {value!r}")
        return list(np.ravel(value).tolist())

    def stored(self, element: Any) -> Any:
        """An element as it comes back from a driver that keeps it in the declared type, such as float32."""
        return self._dtype.type(element) if self._dtype.kind == "f" and isinstance(element, numbers.Real) else element


def _goal(vocs: Any) -> dict[str, Any]:
    """A solver's options for the objectives and constraints, which are on the means over the seeds."""
    goal: dict[str, Any] = {"minimize": [], "maximize": [], "subject_to": []}
    for name, kind in vocs.objectives.items():
        goal["maximize" if isinstance(kind, kinds.MaximizeObjective) else "minimize"].append(f"`{name}`")
    for name, kind in vocs.constraints.items():
        name = name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
        if isinstance(kind, kinds.BoundsConstraint):
            low, high = kind.range
        elif isinstance(kind, kinds.LessThanConstraint):
            low, high = -math.inf, kind.value
        else:
            low, high = kind.value, math.inf
        if low > -math.inf:
            goal["subject_to"].append(f"{name} >= {low!r}")
        if high < math.inf:
            goal["subject_to"].append(f"{name} <= {high!r}")
    if len(vocs.objectives) == 1 and not goal["subject_to"]:
        return {"direction": "maximize" if goal["maximize"] else "minimize"}
    return goal


class Generator(gest_api.Generator):
    """Each point has its scenario under `seed_name`, which the simulator must use. `options` are the solver's.

    `axes` says what a VOCS cannot, by variable: a log scale, or numbers that have no order.

    A failed run is suggested again up to `retries` times. Then `on_failure` decides: "raise", "skip", "exclude" or the
    output to give it. `retries` is 2 by default, or 0 if `on_failure` is "raise" and Xopt has not marked the run as
    failed.
    """

    def __init__(
        self,
        vocs: Any,
        solver: str = "auto",
        *,
        seed_name: str = "seed",
        where: Any = None,
        axes: Mapping[str, Any] | None = None,
        retries: int | None = None,
        on_failure: str | float | Mapping[str, float] = "raise",
        **options: Any,
    ) -> None:
        self._seed_name = seed_name
        super().__init__(vocs)
        self.vocs, self._needed = vocs, list(dict.fromkeys([*vocs.objectives, *vocs.constraints]))
        declared = {name: variable for name, variable in vocs.variables.items() if name != seed_name}
        self._contexts = [name for name, variable in declared.items() if isinstance(variable, _CONTEXTUAL)]
        self._variables = [_Variable(*item) for item in declared.items() if item[0] not in self._contexts]
        self.solver = rs.make_solver(solver, self._lattice(where, axes or {}), **_goal(vocs), **options)
        if not isinstance(on_failure, str):
            self._output(on_failure, "as on_failure")
        elif on_failure not in ("raise", "skip", "exclude"):
            raise ValueError(f"on_failure must be 'raise', 'skip', 'exclude' or a finite output; got {on_failure!r}")
        self._retries, self._on_failure = None if retries is None else checks.whole("retries", retries), on_failure
        self._budget = options.get("budget") or math.inf
        self._waiting: deque[_Run] = deque()
        self._out: list[_Run] = []
        self._excluded: set[tuple[Any, ...]] = set()
        self._n_suggested = self._n_failed = self._n_succeeded = 0

    def _validate_vocs(self, vocs: Any) -> None:
        goals = list(vocs.objectives.values())
        if not goals or not all(isinstance(goal, kinds.MinimizeObjective | kinds.MaximizeObjective) for goal in goals):
            raise ValueError(f"rs-solvers takes objectives to minimise or maximise; got {dict(vocs.objectives)}")

    def _lattice(self, where: Any, given: Mapping[str, Any]) -> rs.Lattice:
        axes: dict[str, Any] = {}
        for variable in self._variables:
            for name in axes.keys() & variable.axes.keys():
                raise ValueError(f"{name!r} names both a variable and an element of an array. Rename one of them")
            axes.update(variable.axes)
        if not axes:
            raise ValueError(f"there is no variable to optimise, other than contextual ones and {self._seed_name!r}")
        for name, axis in given.items():
            if name not in axes:
                raise ValueError(f"axes= names {name!r}, but the variables are {', '.join(map(repr, axes))}")
            declared = rs.Lattice({name: axes[name]})
            endless = (axes[name].low, axes[name].high) if isinstance(axes[name], rs.Interval) else ()
            for value in (axis.low, axis.high) if isinstance(axis, rs.Interval) else axis:
                if (value,) not in declared and value not in endless:
                    raise ValueError(f"axes= gives {name!r} the value {value!r}, which the VOCS does not allow")
        return rs.Lattice({**axes, **given}, where=where)

    @property
    def done(self) -> bool:
        """Whether the study has stopped, and needs no run that is still out."""
        return self.solver.done and all(map(self._is_moot, self._out))

    def result(self) -> rs.Result:
        """The answer as it stands. A driver may hold a copy of the generator, and then only that copy has it."""
        result, notes = self.solver.result(), []
        if self._contexts:
            notes.append(f"The means are averages over the contexts that came up ({', '.join(self._contexts)}).")
        if not self._n_suggested and result.stop_reason == "running":
            notes.append(f"These runs were all ingested. {_UNDRIVEN}" if result.counts.any() else _UNDRIVEN)
        if self._excluded and not result.counts.any() and self.solver.done:
            result = dataclasses.replace(result, stop_reason="failed", selected_indices=(), promise=None, pcs=None)
        return dataclasses.replace(result, notes=(*result.notes, *notes))

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """By default, what the solver wants now. A batch that it cannot fill gets extra runs of the leader."""
        solver, waiting = self.solver, self._waiting
        wanted = None if num_points is None else checks.whole("num_points", num_points)
        while len(waiting) < (1 if wanted is None else wanted) and (
            plan := solver.ask(wanted and wanted + solver.engine.view.spent)
        ):
            cells = np.ndindex(len(plan.indices), plan.beta)
            waiting.extend(_Run(plan.alternatives[row], plan.seeds[column], plan, row, column) for row, column in cells)
        if wanted is not None and wanted > len(waiting):
            self._fill(wanted)
        runs = [waiting.popleft() for _ in range(len(waiting) if wanted is None else wanted)]
        self._out += runs
        self._n_suggested += len(runs)
        return list(map(self._inputs, runs))

    def _fill(self, wanted: int) -> None:
        """A driver cannot be told that the study is over, so it gets full batches for as long as the budget allows."""
        solver, short = self.solver, wanted - len(self._waiting)
        useful = 0 if solver.done else int(min(short, solver.engine.view.remaining))
        # Failed runs put the batches out of step with the budget, so the last one may then have to overshoot.
        may_overshoot = self._n_failed and not self.done
        if useful < short and self._n_suggested + wanted > self._budget and not may_overshoot:
            raise ValueError(f"{wanted} points were asked for, but the study has only {len(self._waiting)} runs left")
        leader = solver.engine.view.space.items[solver.engine.policy.leader()]
        seeds = [solver.engine.scenarios.seeds[scenario] for scenario in solver.engine.scenarios.fresh(short)]
        self._waiting.extend(_Run(leader, seed, surplus=i >= useful) for i, seed in enumerate(seeds))
        solver.engine.reserve(useful)

    def _inputs(self, run: _Run) -> dict[str, Any]:
        elements = iter(run.alternative)
        return {
            **{name: constant.value for name, constant in self.vocs.constants.items()},
            **{v.name: v.value([next(elements) for _ in v.axes]) for v in self._variables},
            self._seed_name: run.seed,
        }

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Points that were not suggested count as earlier runs. If any result is refused, none is taken."""
        solver, out, earlier = self.solver, list(self._out), set()
        checked: list[tuple[_Run | None, int, int | None, Any, str | None]] = []
        for result in results:
            point, seed = self._point(result), result.get(self._seed_name)
            seed = None if seed is None or math.isnan(seed) else int(seed)  # a data frame has NaN for a missing one
            stored = self._stored(point)
            run = next((r for r in out if seed in (None, r.seed) and self._stored(r.alternative) == stored), None)
            if run is not None:
                out.remove(run)
                point = tuple(run.alternative)
                if self._is_moot(run):
                    checked.append((run, 0, seed, None, None))
                    continue
            output, error = self._outcome(result, point, run)
            if run is None and error is not None:
                continue
            position = solver.engine.position(point)
            if run is None and seed is not None:
                solver.engine.refuse_repeats(position, [seed])
                if (position, seed) in earlier:
                    raise ValueError(f"expected new runs, but {point} is given twice on seed {seed}")
                earlier.add((position, seed))
            checked.append((run, position, seed, output, error))

        self._out, doomed = out, []
        for run, position, seed, output, error in checked:
            if run is not None and self._is_moot(run):  # an earlier one of these results may have made it so
                continue
            self._n_failed += error is not None
            self._n_succeeded += output is not None
            if run is not None and error is not None:
                if len(run.errors) < self._allowed_retries():
                    self._waiting.appendleft(run._replace(errors=(*run.errors, error)))
                    continue
                output = self._in_place_of(run, position, error)
                if self._on_failure == "exclude":
                    doomed.append((run, position, error))
            elif run is not None and output is not None:
                for each in run.errors:
                    solver.engine.view.failures.retry(position, self._failure(run, each, output))
            if run is not None and run.plan is None and not run.surplus:
                solver.engine.count_reserved()
            if output is None:
                continue
            if run is not None and run.plan is not None:
                solver.tell_run(run.plan, run.row, run.column, output)
            else:
                solver.observe(outputs=[output], seeds=None if seed is None else [seed], index=position)
        for failed in doomed:
            self._exclude(*failed)

    def _in_place_of(self, run: _Run, position: int, error: str) -> Any:
        """Record a run that has failed on every try, and give the output that it gets, if any."""
        engine = self.solver.engine
        output = None if isinstance(self._on_failure, str) else self._output(self._on_failure, "as on_failure")
        if self._on_failure != "skip":
            engine.view.failures.final.append(self._failure(run, error, output))
        elif run.plan is None:
            engine.view.failures.skip(position, self._failure(run, error, None))
        else:
            engine.add_run(engine.ticket(run.plan), (run.row, run.column), error)
            if not engine.view.active[position]:
                self._forget(run)
        return output

    def _failure(self, run: _Run, error: str, output: Any) -> Failure:
        value = None if output is None else self.solver.engine.view.goal.read_given(output, "for a failed run").value
        return Failure(run.alternative, run.seed, error, value)

    def _forget(self, run: _Run) -> None:
        """Its alternative has been excluded."""
        self._excluded.add(tuple(run.alternative))
        self._waiting = deque(other for other in self._waiting if other.plan is None or not self._is_moot(other))

    def _point(self, result: dict[str, Any]) -> tuple[Any, ...]:
        for name in {variable.name for variable in self._variables} - set(result):
            raise ValueError(f"expected {name!r} in every result; got {result}")
        return tuple(element for v in self._variables for element in v.elements(result[v.name]))

    def _stored(self, point: tuple[Any, ...]) -> list[Any]:
        elements = iter(point)
        return [v.stored(next(elements)) for v in self._variables for _ in v.axes]

    def _is_moot(self, run: _Run) -> bool:
        """Whether the solver has no use for the run's output."""
        return run.surplus or tuple(run.alternative) in self._excluded

    def _allowed_retries(self) -> int:
        return _RETRIES if self._retries is None else self._retries

    def _output(self, given: Any, where: str) -> Any:
        """What the solver is told of a result, or of a value for a failed run."""
        goal = self.solver.engine.view.goal
        if not goal.is_plural:
            return goal.number(given[self._needed[0]] if isinstance(given, Mapping) else given, where)
        if not isinstance(given, Mapping) or not set(self._needed) <= set(given):
            raise ValueError(f"expected a value for each of {', '.join(self._needed)} {where}; got {given!r}")
        return goal.read({name: given[name] for name in self._needed}, where).named

    def _outcome(self, result: dict[str, Any], point: tuple[Any, ...], run: _Run | None) -> tuple[Any, str | None]:
        """A run's output, or else why it failed. It raises if the failure is not to be borne."""
        # With strict=False, Xopt catches the simulator's error and leaves the outputs out.
        marked = result.get("xopt_error") in (True,)
        if marked:
            error = str(result.get("xopt_error_str") or "Xopt marked the run as failed").strip().splitlines()[-1]
        elif missing := [name for name in self._needed if name not in result]:
            raise ValueError(f"expected {missing[0]!r} in every result; got {result}")
        else:
            try:
                return self._output(result, f"at {point}"), None
            except ValueError as refusal:
                error = str(refusal)
        if self._on_failure == "raise":
            if not marked and not self._retries:
                raise ValueError(f"{error}. To go on after a failed run, give the generator retries= or on_failure=")
            if run is not None and len(run.errors) >= self._allowed_retries():
                raise ValueError(
                    f"the run of {point} on seed {run.seed} failed on every try: {error}. "
                    "To go on without it, pass on_failure='skip', 'exclude' or a value"
                )
        return None, printable_lines(error)

    def _exclude(self, run: _Run, position: int, error: str) -> None:
        too_many = f"too many alternatives have failed, last {tuple(run.alternative)} on seed {run.seed}: {error}"
        try:
            self.solver.exclude(index=position)
        except ValueError as refusal:
            raise ValueError(too_many) from refusal
        self._forget(run)
        # An alternative must not win only because it was the last to be tried.
        if too_many_excluded(len(self._excluded), self._n_succeeded) or (self.solver.done and not self._n_succeeded):
            raise ValueError(too_many)
