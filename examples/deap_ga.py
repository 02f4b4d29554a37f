"""A round trip through random jams with DEAP's (mu + lambda) algorithm. Needs the `deap` extra."""

import random

from deap import algorithms, base, creator, tools

from rs_adapters.deap import NoisySelection
from rs_solvers.problems import Routing

town = Routing(stops=10)
creator.create("Time", base.Fitness, weights=(-1.0,))
creator.create("Trip", list, fitness=creator.Time)

selection, toolbox = NoisySelection(town, seed=1), base.Toolbox()
toolbox.register("mate", tools.cxOrdered)
toolbox.register("mutate", tools.mutInversion)
toolbox.register("select", selection)
toolbox.register("evaluate", selection.evaluate)

random.seed(1)
population = [creator.Trip(random.sample(range(10), 10)) for _ in range(20)]
algorithms.eaMuPlusLambda(population, toolbox, mu=20, lambda_=20, cxpb=0.5, mutpb=0.5, ngen=40, verbose=False)
winner = selection.selector.winner()
print(f"{winner.individual} takes {winner.mean:.0f} ± {winner.stderr:.0f}. Truth: {town.mean(winner.individual):.0f}")
print(f"The best trip takes {town.optimum()[1]:.0f}.")
