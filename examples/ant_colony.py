"""A rank-based ant colony on random travel times. The best few ants lay pheromone, the better the more."""

import numpy as np

import rs_solvers as rs
from rs_solvers.problems import Routing

STOPS, ANTS, RANKED = 10, 20, 5
town, rng = Routing(STOPS), np.random.default_rng(1)
selector = rs.PopulationSelector(town, direction="minimize", seed=1)
pheromone, elite = np.ones((STOPS, STOPS)), []


def walk():
    trip = [0]
    while free := [stop for stop in range(STOPS) if stop not in trip]:
        pull = pheromone[trip[-1], free]
        trip.append(int(rng.choice(free, p=pull / pull.sum())))
    return trip


for _ in range(40):
    trips = elite + [walk() for _ in range(ANTS)]
    elite = [trips[i] for i in selector.select(trips, RANKED, budget=80)]
    pheromone = 0.9 * pheromone + 0.02
    for rank, trip in enumerate(elite):
        pheromone[trip, np.roll(trip, 1)] += (RANKED - rank) / 20
        pheromone[np.roll(trip, 1), trip] += (RANKED - rank) / 20

winner = selector.winner()
print(f"{winner.individual} takes {winner.mean:.0f} ± {winner.stderr:.0f}. Truth: {town.mean(winner.individual):.0f}")
print(f"The best trip takes {town.optimum()[1]:.0f}.")
