"""Our inventory, staffing and wind problems as SimOpt models and problems."""

import functools
from typing import Any, ClassVar

from mrg32k3a.mrg32k3a import MRG32k3a
from pydantic import BaseModel, Field
from simopt.base import ConstraintType, Model, Objective, Problem, RepResult, StochasticConstraint, VariableType

import rs_solvers as rs
from rs_solvers.problems import Inventory, Staffing, Wind


class _Model(Model):
    """Draws a seed from SimOpt's stream for each replication. The factor `x` is the decision."""

    n_rngs = 1
    n_responses = 1
    build: ClassVar[Any]  # makes the simulator from the other factors

    @property
    def simulator(self) -> Any:
        return self.build(**{name: value for name, value in self.factors.items() if name != "x"})

    def alternative(self, x: tuple[int, ...]) -> Any:
        return x

    def before_replicate(self, rng_list: list[MRG32k3a]) -> None:
        self._rng = rng_list[0]

    def replicate(self) -> tuple[dict[str, float], dict[str, Any]]:
        seed = int(self._rng.random() * 2**32)
        simulator, x = self.simulator, self.alternative(self.factors["x"])
        if isinstance(simulator, Wind):
            return {"objective": simulator(x, seed)}, {}
        outputs = simulator.outputs(x, seed)
        return {"objective": outputs["cost"], **outputs}, {}


class _Problem(Problem):
    n_objectives = 1
    n_stochastic_constraints = 0
    minmax: ClassVar[tuple[int, ...]] = (-1,)
    constraint_type = ConstraintType.BOX
    variable_type = VariableType.DISCRETE
    gradient_available = False
    model_default_factors: ClassVar[dict[str, Any]] = {}
    model_decision_factors: ClassVar[set[str]] = {"x"}

    @functools.cached_property
    def _lattice(self) -> Any:
        return self.model.simulator.alternatives

    @property
    def dim(self) -> int:
        return len(self._lattice.axes)

    @property
    def lower_bounds(self) -> tuple[int, ...]:
        return tuple(axis[0] for axis in self._lattice.axes.values())

    @property
    def upper_bounds(self) -> tuple[int, ...]:
        return tuple(axis[-1] for axis in self._lattice.axes.values())

    def vector_to_factor_dict(self, vector: tuple[int, ...]) -> dict[str, Any]:
        return {"x": tuple(vector)}

    def factor_dict_to_vector(self, factor_dict: dict[str, Any]) -> tuple[int, ...]:
        return tuple(factor_dict["x"])

    def check_deterministic_constraints(self, x: tuple[int, ...]) -> bool:
        return tuple(x) in self._lattice

    def get_random_solution(self, rand_sol_rng: MRG32k3a) -> tuple[int, ...]:
        while True:
            x = tuple(axis[int(rand_sol_rng.random() * len(axis))] for axis in self._lattice.axes.values())
            if x in self._lattice:
                return x

    def replicate(self, x: tuple[int, ...]) -> RepResult:
        return RepResult([Objective(stochastic=self.model.replicate()[0]["objective"])])


class _ServiceProblem(_Problem):
    """The least `spending` with a mean `service` of at least the factor `target`."""

    n_stochastic_constraints = 1
    constraint_type = ConstraintType.STOCHASTIC
    spending: ClassVar[str]
    service: ClassVar[str]

    def replicate(self, x: tuple[int, ...]) -> RepResult:
        outputs = self.model.replicate()[0]
        shortfall = StochasticConstraint(stochastic=-outputs[self.service], deterministic=self.factors["target"])
        return RepResult([Objective(stochastic=outputs[self.spending])], [shortfall])


class _Budget(BaseModel):
    budget: int = Field(1000, gt=0, description="most replications", json_schema_extra={"isDatafarmable": False})


class InventoryFactors(BaseModel):
    x: tuple[int, ...] = Field((60, 90), description="s and S")
    periods: int = Field(Inventory.periods, gt=0, description="periods in a replication")
    demand: float = Field(Inventory.demand, gt=0, description="mean demand in a period")
    order_cost: float = Field(Inventory.order_cost, description="fixed cost of an order")
    unit_cost: float = Field(Inventory.unit_cost, description="cost of a unit ordered")
    holding_cost: float = Field(Inventory.holding_cost, description="cost of a unit held for a period")
    backlog_cost: float = Field(Inventory.backlog_cost, description="cost of a unit owed for a period")


class InventoryModel(_Model):
    class_name_abbr, class_name, config_class = "RS-INVENTORY-MODEL", "(s, S) Inventory of rs-solvers", InventoryFactors
    build = staticmethod(Inventory)


class InventoryConfig(_Budget):
    initial_solution: tuple[int, ...] = Field((60, 90), description="s and S to start from")


class InventoryProblem(_Problem):
    class_name_abbr, class_name = "RS-INVENTORY", "Min Cost for (s, S) Inventory of rs-solvers"
    config_class, model_class = InventoryConfig, InventoryModel
    constraint_type = ConstraintType.DETERMINISTIC


class FillRateConfig(InventoryConfig):
    target: float = Field(0.95, gt=0, lt=1, description="least share of demand that is met from stock")


class FillRateProblem(_ServiceProblem):
    class_name_abbr, class_name = "RS-INVENTORY-FILL", "Min Cost at a Fill Rate for (s, S) Inventory of rs-solvers"
    config_class, model_class, spending, service = FillRateConfig, InventoryModel, "operating_cost", "fill_rate"


class StaffingFactors(BaseModel):
    x: tuple[int, ...] = Field((4, 4, 4), description="agents on each shift")
    service_rate: float = Field(Staffing.service_rate, gt=0, description="calls that an agent ends in an hour")
    abandon_rate: float = Field(Staffing.abandon_rate, gt=0, description="1 / mean patience in hours")
    wage: float = Field(Staffing.wage, description="cost of an agent for an hour")
    waiting_cost: float = Field(Staffing.waiting_cost, description="cost of an hour's wait")
    abandon_cost: float = Field(Staffing.abandon_cost, description="cost of a lost call")


class StaffingModel(_Model):
    class_name_abbr, class_name, config_class = "RS-STAFFING-MODEL", "Call Centre of rs-solvers", StaffingFactors
    build = staticmethod(Staffing)


class StaffingConfig(_Budget):
    initial_solution: tuple[int, ...] = Field((4, 4, 4), description="agents on each shift to start from")


class StaffingProblem(_Problem):
    class_name_abbr, class_name = "RS-STAFFING", "Min Cost for Call Centre of rs-solvers"
    config_class, model_class = StaffingConfig, StaffingModel


class ServiceLevelConfig(StaffingConfig):
    target: float = Field(0.8, gt=0, lt=1, description="least share of calls that find an agent free")


class ServiceLevelProblem(_ServiceProblem):
    class_name_abbr, class_name = "RS-STAFFING-SERVICE", "Min Wages at a Service Level for Call Centre of rs-solvers"
    config_class, model_class, spending, service = ServiceLevelConfig, StaffingModel, "wages", "service_level"


class WindFactors(BaseModel):
    x: tuple[int, ...] = Field((0,), description="the site's position")
    # SimOpt's designs parse each default as Python. A single word survives that, and an empty text does not.
    data: str = Field("synthetic", description="a CSV file of daily speeds, or 'synthetic' for the synthetic field")


class WindModel(_Model):
    class_name_abbr, class_name, config_class = "RS-WIND-MODEL", "Wind Field of rs-solvers", WindFactors

    @staticmethod
    @functools.lru_cache(maxsize=4)
    def build(data: str) -> Wind:
        return Wind() if data in ("", "synthetic") else Wind.from_csv(data)

    def alternative(self, x: tuple[int, ...]) -> str:
        return self.simulator.alternatives[int(x[0])]


class WindConfig(_Budget):
    initial_solution: tuple[int, ...] = Field((0,), description="the site to start from")


class WindProblem(_Problem):
    class_name_abbr, class_name = "RS-WIND", "Max Speed for Wind Field of rs-solvers"
    config_class, model_class = WindConfig, WindModel
    minmax = (1,)

    @functools.cached_property
    def _lattice(self) -> rs.Lattice:
        return rs.Lattice(site=range(len(self.model.simulator.alternatives)))


PROBLEMS = [InventoryProblem, StaffingProblem, WindProblem, FillRateProblem, ServiceLevelProblem]
