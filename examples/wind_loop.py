"""Pick the windiest site with a loop of your own.

python examples/wind_loop.py [SPEEDS.csv]

The file has a row for each day and a column for each site. Without one, a synthetic field is used.
"""

import sys

import rs_solvers as rs
from rs_solvers.problems import Wind

wind = Wind.from_csv(sys.argv[1]) if len(sys.argv) > 1 else Wind()
solver = rs.make_solver("auto", wind.alternatives, direction="maximize", budget=1000, seed=1)
while plan := solver.ask():
    # A seed is a day, so the sites of a plan are compared in the same weather.
    solver.tell(plan, [[wind(site, seed) for seed in plan.seeds] for site in plan.alternatives])

print(solver.result())
print("Over all days the windiest is {} with {:.3f}.".format(*wind.optimum()))
