"""Example problems. An instance is a picklable `simulate(x, seed)`, with `alternatives`, `direction` and the truth."""

from rs_solvers.problems.buffers import Buffers
from rs_solvers.problems.inventory import Inventory
from rs_solvers.problems.routing import Routing
from rs_solvers.problems.staffing import Staffing
from rs_solvers.problems.synthetic import Normal
from rs_solvers.problems.wind import Wind

__all__ = ["Buffers", "Inventory", "Normal", "Routing", "Staffing", "Wind"]
