"""What a study is after, and how that turns what a run gave into the numbers that a policy sees."""

import difflib
import functools
import itertools
import math
import reprlib
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Bools, Floats, OptionError, checks
from rs_solvers.base.expressions import Expression, as_input
from rs_solvers.base.lists import ABSENT, is_among, looked_up, whole_of
from rs_solvers.base.named import Named, as_named, fields_of
from rs_solvers.constraint import Constraint
from rs_solvers.quantity import Quantity

# Variances are multiplied with each other, so outputs must stay below the fourth root of the largest float.
LARGEST_OUTPUT = 1e70
MOST_OBJECTIVES = 4
UNNAMED = "output"  # what an expression calls a run that gave a plain number
Objectives = str | Mapping[str, str] | Sequence[str | Mapping[str, str]]


class GoalError(ValueError):
    """The goal does not fit the names of a run's outputs. Another try would not mend that."""


class UnreadableError(GoalError, OptionError):
    """A text that cannot be read as an expression has turned out to be no output's name either."""


class Reading(NamedTuple):
    """A checked run: its objective's first part, in the user's direction, and its outputs if they have names."""

    value: float
    named: Named | None = None


@dataclass(frozen=True)
class Goal:
    """With no `objective`, it is the run's one output. That must lie within `bounds`, and be 0 or 1 if `binary`.

    `others` are the further objectives of a front, each with its direction. `sources` are the outputs that the first
    run gave for the goal, which every later run must give too. It is None until then. `lengths` are those of the
    lists that had a limit on the whole, once that has become one for each element.

    A run's measures are its values of the parts of all `expressions`. Those of a design's runs give their `scores`.
    """

    direction: str
    objective: Quantity | None = None
    constraints: tuple[Constraint, ...] = ()
    bounds: tuple[float, float] | None = None
    binary: bool = False
    others: tuple[tuple[str, Quantity], ...] = ()
    sources: tuple[str, ...] | None = None
    lengths: tuple[tuple[str, int], ...] | None = None

    @staticmethod
    def parse(direction: Any, minimize: Any, maximize: Any, subject_to: Any) -> "Goal":
        aims = ("minimize", minimize), ("maximize", maximize)
        wanted = [(way, name, text) for way, given in aims for name, text in _with_names(way, given)]
        constraints = tuple(map(Constraint.parse, _each(subject_to)))
        if wanted and direction:
            raise OptionError(f"give either direction= or {wanted[0][0]}=, and not both")
        if len(wanted) > MOST_OBJECTIVES:
            raise OptionError(
                f"the most objectives is {MOST_OBJECTIVES}; got {_listed(text for *_, text in wanted)}. "
                "Combine some in one expression, or put limits on them with subject_to="
            )
        if objectives := [(way, Quantity.parse(text, way, name)) for way, name, text in wanted]:
            if len({_key(each.name) for _, each in objectives}) < len(objectives):
                raise OptionError(f"an objective is named twice in {_listed(each.name for _, each in objectives)}")
            limited = {each.expression.name: each for each in constraints}
            for _, each in objectives:
                if each.name in limited and _key(each.text) != _key(limited[each.name].expression.text):
                    raise OptionError(
                        f"{each.name!r} is the name of {each.text!r}, but {limited[each.name].text!r} limits an output "
                        "of that name. Give the objective another name, or write the limit with its expression"
                    )
            return Goal(*objectives[0], constraints, others=tuple(objectives[1:]))
        if not isinstance(direction, str) or direction not in ("minimize", "maximize"):
            raise OptionError(
                f"direction is required: 'minimize' or 'maximize'; got {direction or None!r}. "
                "For named outputs, give minimize= or maximize= in its place"
            )
        return Goal(direction, Quantity(UNNAMED, "the objective") if constraints else None, constraints)

    @functools.cached_property
    def expressions(self) -> list[Quantity]:
        return [*(each for _, each in self.objectives), *(each.expression for each in self.constraints)]

    @functools.cached_property
    def names(self) -> list[str]:
        """Of the outputs and the variables that it uses."""
        return list(dict.fromkeys(name for each in self.expressions for name in each.names))

    def outputs_beside(self, variables: Container[str], given: Container[str] = ()) -> list[str]:
        """The names that a run must give, where those that it has `given` may be among the goal's texts."""
        return [name for name in self.among(given).names if not is_among(name, variables)]

    @property
    def objectives(self) -> list[tuple[str, Quantity]]:
        return [(self.direction, self.objective), *self.others] if self.objective else []

    @property
    def is_plural(self) -> bool:
        """Whether it has limits or several objectives."""
        return bool(self.others or self.constraints)

    @functools.cached_property
    def has_statistics(self) -> bool:
        """Whether any of its expressions is more than a mean."""
        return not all(each.is_plain for each in self.expressions)

    @functools.cached_property
    def is_scored(self) -> list[bool]:
        """For each expression, whether a run's score depends on the other runs."""
        found = [not each.is_plain for _, each in self.objectives]
        return found + [not (each.expression.is_plain or each.is_on_quantile) for each in self.constraints]

    @property
    def needs_measures(self) -> bool:
        """Whether a policy needs more of a run than one number to average."""
        return self.is_plural or self.has_statistics

    @functools.cached_property
    def columns(self) -> list[slice]:
        """Those of each expression's parts, among a run's measures."""
        ends = list(itertools.accumulate(len(each.parts) for each in self.expressions))
        return list(map(slice, [0, *ends], ends))

    @property
    def n_measures(self) -> int:
        return self.columns[-1].stop if self.columns else 0

    @property
    def tail(self) -> float:
        """The least share of runs that decides an estimate. A limit on a quantile is tested exactly, without one."""
        return min((each.tail for each in itertools.compress(self.expressions, self.is_scored)), default=1.0)

    @property
    def hoped_tail(self) -> float:
        """The same, among the objectives' tails that may hold good runs."""
        tails = (each.hoped_tail(1.0 if way == "maximize" else -1.0) for way, each in self.objectives)
        return min(tails, default=1.0)

    def scores(self, measures: Floats) -> Floats:
        """From a row for each of one design's runs, to a column for each expression whose mean is to be judged."""
        if not self.has_statistics:
            return measures
        return np.column_stack([each.scores(measures[:, own]) for each, own in zip(self._scorers, self.columns)])

    @property
    def _scorers(self) -> list[Quantity | Constraint]:
        return [*(each for _, each in self.objectives), *self.constraints]

    @functools.cached_property
    def _signs_and_origins(self) -> Floats:
        signs = [(1.0 if way == "maximize" else -1.0, 0.0) for way, _ in self.objectives]
        return np.transpose(signs + [(-each.tested[0], each.tested[1]) for each in self.constraints])

    def gains(self, values: Floats) -> Floats:
        """From `scores` on the last axis to signed objectives and slacks, of which larger is better."""
        signs, origins = self._signs_and_origins
        return signs * (values - origins)

    def values(self, gains: Floats) -> Floats:
        """The inverse of `gains`."""
        signs, origins = self._signs_and_origins
        values = signs * gains + origins
        return np.where(np.abs(values) < 1e-12 * np.abs(origins), 0.0, values)

    def deltas(self, delta: Any) -> Floats:
        """One for each objective, from a mapping by expression."""
        names = [each.name for _, each in self.objectives]
        example = ", ".join(f"{name!r}: ..." for name in names)
        if not isinstance(delta, Mapping):
            raise OptionError(f"with several objectives, delta needs a number for each: {{{example}}}; got {delta!r}")
        given = {_key(name): value for name, value in delta.items()}
        if given.keys() != set(map(_key, names)) or len(given) < len(delta):
            raise OptionError(f"delta must name each objective, as in {{{example}}}; got {_listed(delta)}")
        return np.array([checks.positive(f"delta for {name!r}", given[_key(name)]) for name in names])

    def signed(self, values: Any) -> Any:
        """From the user's direction to one in which larger is better, or back."""
        return values * (1.0 if self.direction == "maximize" else -1.0)

    def invalid(self, outputs: Floats) -> Bools:
        low, high = self.bounds or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        return (outputs != 0) & (outputs != 1) if self.binary else ~((outputs >= low) & (outputs <= high))

    def settled_by(self, named: Named | None) -> "Goal":
        """As it is after a run that gave these outputs, or a plain number."""
        if self.sources is not None:
            return self
        given = [UNNAMED] if named is None else list(named)
        if self.objective is not None:
            used = self.among(given).names
            names = {*used, *map(whole_of, used)}
            given = [name for name in given if is_among(name, names)]
        return replace(self, sources=tuple(given))

    def among(self, outputs: Container[str]) -> "Goal":
        """As it is meant where runs have these outputs: a text that is exactly the name of one means that one."""
        if self.objective is None or all(each.among(outputs) is each for each in self.expressions):
            return self
        return replace(
            self,
            objective=self.objective.among(outputs),
            others=tuple((way, each.among(outputs)) for way, each in self.others),
            constraints=tuple(replace(each, expression=each.expression.among(outputs)) for each in self.constraints),
        )

    def by_element(self, named: Named, alternative: Any, where: str = "") -> "Goal":
        """As `among`, and with a limit for each element in the place of one on a whole list, by one run's outputs."""
        if self.lengths is not None:
            return self
        goal = self.among(named)
        goal.refuse_ambiguous({*named, *map(whole_of, named)})
        constraints = []
        lengths: dict[str, int] = {}
        for limit in goal.constraints:
            expression = limit.expression
            inputs = _inputs(expression, named, alternative, where)
            if (length := expression.length(inputs)) is None:
                constraints.append(limit)
                continue
            if not length:
                raise ValueError(f"expected {expression.text!r} to have at least one element; got an empty list")
            constraints += map(limit.of, expression.elements(inputs))
            lengths |= {name: length for name in expression.names if isinstance(looked_up(name, named), list)}
        return replace(goal, constraints=tuple(constraints), lengths=tuple(lengths.items()))

    def is_mistaken(self, error: ValueError) -> bool:
        """Whether an error of `read` is the goal's. Once the goal has fitted a run, a missing name is a run's fault."""
        return isinstance(error, GoalError) and self.sources is None

    def read_given(self, output: Any, where: str, alternative: Any = None) -> Reading:
        """As `read`, for a value that the user states. It need not be named as the simulator's outputs are."""
        return replace(self, sources=None).read(output, where, alternative)

    def read(self, output: Any, where: str, alternative: Any = None) -> Reading:
        """What one run of `alternative` gave, checked."""
        named = None if isinstance(output, float) else as_named(output)
        for name in self.sources or ():
            if name != UNNAMED if named is None else looked_up(name, named) is ABSENT:
                expected = "a plain number" if name == UNNAMED else f"the output {name!r}"
                got = f"the plain value {reprlib.repr(output)}" if named is None else f"the outputs {_listed(named)}"
                raise ValueError(f"expected {expected} {where}, as the first run gave; got {got}")
        for name, length in self.lengths or ():
            if named is not None and (found := looked_up(name, named)) is not ABSENT and np.size(found) != length:
                raise ValueError(
                    f"expected {name!r} to have {length} elements {where}, as in the first run; got {found}"
                )
        if self.objective is None:
            if named is not None and len(named) != 1:
                raise GoalError(
                    f"the run gave the outputs {_listed(named)}. In place of direction=, name the objective, "
                    f"as in {self.direction}={next(iter(named), 'cost')!r}"
                )
            return Reading(self.number(output if named is None else next(iter(named.values())), where), named)
        if named is None:
            named = {UNNAMED: _one(output, where)}
            if not math.isfinite(named[UNNAMED]):  # a failed run, and no sign that the goal is wrong
                raise self.refusal(named[UNNAMED], where)
        return Reading(self.number(self.measure(named, alternative, where)[0], where), named)

    def measure(self, named: Named, alternative: Any, where: str = "") -> list[float]:
        """One run's value of each part of `expressions`, and for a limit on a whole list those of each element."""
        values = []
        for part in self.by_element(named, alternative, where).per_run:
            value = named.get(part.names[0]) if part.is_name else None
            if type(value) is not float or not abs(value) < LARGEST_OUTPUT:
                value = _finite(part, _inputs(part, named, alternative, where), where)
            values.append(value)
        return values

    @functools.cached_property
    def per_run(self) -> list[Expression]:
        """The expression of each measure."""
        return [part for each in self.expressions for part in each.per_run]

    def refuse_ambiguous(self, outputs: Container[str]) -> None:
        for each in self.expressions:
            if not each.is_plain and (part := each.ambiguous_part(outputs)):
                raise GoalError(
                    f"{each.text!r} puts {part.text!r}, which differs from run to run, together with a statistic of "
                    f"all runs. Write mean({part.text}), or move it inside the statistic"
                )

    def of_variables(self, column: int, alternative: Any) -> float:
        """The score of an expression that names no output, with no run. It is NaN where there is none."""
        parts = self.expressions[column].per_run
        values = np.array([[part.value(_inputs(part, {}, alternative, "")) for part in parts]], dtype=float)
        return float(self._scorers[column].scores(values)[0]) if np.isfinite(values).all() else math.nan

    def number(self, output: Any, where: str) -> float:
        """A value of the objective, checked."""
        low, high = self.bounds or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        if isinstance(output, float) and low <= output <= high and not self.binary:
            return float(output)
        if self.invalid(np.array(value := _one(output, where))):
            raise self.refusal(value, where)
        return value

    def refusal(self, output: float, where: str) -> ValueError:
        if not np.isfinite(output):
            got = "NaN or None" if np.isnan(output) else output
            return ValueError(f"expected a finite number {where}; got {got}")
        expected = f"within bounds={self.bounds}" if self.bounds else f"below {LARGEST_OUTPUT:g} in size"
        return ValueError(f"expected an output {'of 0 or 1, and ' * self.binary}{expected} {where}; got {output}")


def _each(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _with_names(option: str, given: Any) -> list[tuple[str | None, Any]]:
    """Each expression, with its short name if it has one. A list may hold mappings too."""
    found: list[tuple[str | None, Any]] = []
    for each in _each(given):
        if not isinstance(each, Mapping):
            found.append((None, each))
        elif all(isinstance(name, str) and name.strip() for name in each):
            found += each.items()
        else:
            raise OptionError(f"{option} must map names to expressions, as in {{'risk': 'std(cost)'}}; got {each!r}")
    return found


def _key(text: Any) -> str:
    return "".join(str(text).replace("`", "").split())


def _listed(names: Any) -> str:
    return ", ".join(map(repr, list(names)[:40])) or "none"


def _one(output: Any, where: str) -> float:
    value = checks.reals("the output", output)
    if value.size != 1:
        raise ValueError(
            f"expected one number {where}; got shape {value.shape}. Give several outputs by name, as {{'cost': ...}}"
        )
    return float(value.item())


def _finite(expression: Expression, inputs: list[Any], where: str) -> float:
    if expression.length(inputs) is not None:
        raise GoalError(expression.not_one_number(where))
    value = expression.value(inputs)
    if value is not None and abs(value) < LARGEST_OUTPUT:
        return value
    if absent := [name for name, each in zip(expression.names, inputs) if each is None and name in expression.numeric]:
        raise GoalError(
            f"{expression.text!r} needs a number, but the variable {absent[0]!r} is None {where}. "
            f"To count that as 0, write ({absent[0]} != None and {absent[0]})"
        )
    raise ValueError(f"expected {expression.text!r} to be a finite number {where}; got {value}")


def _inputs(expression: Expression, named: Named, alternative: Any, where: str) -> list[Any]:
    """An output hides a variable of the same name."""
    found = []
    variables = None
    for name in expression.names:
        is_numeric = name in expression.numeric
        if (value := looked_up(name, named)) is not ABSENT:
            found.append(_checked_output(name, value, where) if is_numeric else value)
            continue
        if variables is None:
            variables = {str(name): value for name, value in (fields_of(alternative) or {}).items()}
        if (value := looked_up(name, variables)) is ABSENT:
            raise _missing(name, named, variables, expression)
        found.append(_checked_variable(name, value, expression) if is_numeric else as_input(value))
    return found


def _checked_output(name: str, value: Any, where: str) -> Any:
    if not all(isinstance(each, float) and math.isfinite(each) for each in (value if type(value) is list else [value])):
        raise ValueError(f"expected {name!r} to be a finite number {where}; got {str(value)[:80]!r}")
    return value


def _checked_variable(name: str, value: Any, expression: Expression) -> Any:
    """The cells of a table of alternatives are text."""
    try:
        if isinstance(value, list | tuple) or np.ndim(value) == 1:
            return list(map(float, value))
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise GoalError(f"{expression.text!r} needs a number, but the variable {name!r} is {value!r}") from None


def _missing(name: str, named: Named, variables: dict[str, Any], expression: Expression) -> GoalError:
    if problem := getattr(expression, "problem", None):
        return UnreadableError(f"{problem}. Nor is it the name of an output, which are {_listed(named)}")
    if name == UNNAMED:
        return GoalError(
            f"the run gave the outputs {_listed(named)}. In place of direction=, name the objective, "
            f"as in minimize={next(iter(named), 'cost')!r}"
        )
    if isinstance(whole := (variables | named).get(whole_of(name)), list | tuple):
        return GoalError(f"{expression.text!r} names {name}, but that list has {len(whole)} elements, counted from 0")
    close = difflib.get_close_matches(name, [*named, *variables], n=1)
    message = f"{expression.text!r} names {name!r}, but the outputs are {_listed(named)}"
    if variables:
        message += f" and the variables are {_listed(variables)}"
    if close:
        message += f". Did you mean {close[0]!r}?"
    return GoalError(message)
