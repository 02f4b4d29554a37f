"""The policies of Frazier's tutorial (2012): on random problems, against the optimum, with an analytic prior."""

import numpy as np

import rs_solvers as rs
from common import arguments, cell, drive, save, table, with_error
from rs_solvers.problems import Staffing


def bernoulli(name, n, k=3, budget=15):
    costs = []
    for seed in range(n):
        chances = np.random.default_rng([seed, 4]).random(k)
        options = {"prior": rs.NormalPrior(1 / 2, 1 / 12), "noise": 1 / 6} if name.startswith("kg") else {}
        solver = rs.make_solver(name, k, direction="maximize", budget=budget, crn=False, seed=seed, **options)
        costs.append(chances.max() - chances[drive(solver, lambda x, seed, p=chances: seed / 2**31 < p[x]).best])
    return with_error(np.array(costs), 4)


def staffing(n, budget=100):
    centre, gaps = Staffing(), []
    grid, best = centre.alternatives, centre.optimum()[1]
    guesses = {x: centre.approximation(x) for x in grid}
    for seed in range(n):
        prior = rs.approximation_prior(guesses.get, centre, grid, seed=seed)  # 50 runs
        solvers = [("kg", {"prior": prior, "budget": budget - 50}), ("ckg", {"budget": budget})]
        made = [rs.make_solver(name, grid, direction="minimize", seed=seed, **options) for name, options in solvers]
        gaps.append([100 * (centre.mean(drive(solver, centre).best) / best - 1) for solver in made])
    alone = 100 * (centre.mean(min(guesses, key=guesses.get)) / best - 1)
    return *(with_error(column, 2) for column in np.transpose(gaps)), f"{alone:.2f}"


if __name__ == "__main__":
    args = arguments(__doc__, replications=400)
    n, names = 4 if args.quick else args.replications, ["equal", "ocba", "kg-unknown", "kg", "kg-star", "esp"]
    shared = {"direction": "maximize", "noise": 9, "crn": False, "replications": n, "seed": 1}
    fixed = rs.compare(names, rs.NormalPrior(0, 1), 10, budget=200, **shared)
    costed = rs.compare(names[2:], rs.NormalPrior(0, 1), 10, cost=0.001, **shared).table
    rows = []
    for name in names:
        by_cost = [
            cell(costed[name][key], digits) if name in costed else ""
            for key, digits in (("opportunity_cost", 3), ("runs", 0))
        ]
        rows.append((f"`{name}`", cell(fixed.table[name]["opportunity_cost"]), *by_cost))
    table(["solver", "opportunity cost at 200 runs", "with `cost` 0.001", "its runs"], rows)
    save(fixed.plot().figure, "tutorial", args)
    table(
        ["solver", "opportunity cost"],
        ((f"`{name}`", bernoulli(name, 4 * n)) for name in ("bernoulli-dp", "kg", "kg-star", "equal")),
    )
    table(
        ["`kg` with the Erlang prior, gap in %", "`ckg` with no prior", "the approximation alone"],
        [staffing(max(n // 20, 2))],
    )
