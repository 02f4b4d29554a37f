"""The wind study of Qu, Ryzhov and Fu (2012): 100 runs from a prior made of five days.

--data takes a CSV of daily speeds. The sites' places come from the file beside it that ends in _sites.csv.
"""

import csv
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from matplotlib import pyplot

import rs_solvers as rs
from common import arguments, cell, save, table, with_error
from rs_solvers.problems import Wind
from rs_solvers.voi import envelope

BUDGET, DAYS, NAMES = 100, 5, ("pluck", "ckg", "greedy", "ll")


def path(name, wind, days, seed):
    """Opportunity cost, largest error and log value of information after each run, and the final result."""
    prior, truth, k = rs.NormalWishartPrior.from_observations(days), wind.speeds.mean(axis=0), days.shape[1]
    options = {"prior": prior}
    if name == "ckg":  # takes the estimated covariance for known
        noise = prior.scale / (prior.b - k + 1)
        options = {"prior": rs.NormalPrior(prior.mean, noise / prior.q), "noise": noise}
    solver = rs.make_solver(name, wind.alternatives, direction="maximize", budget=BUDGET, seed=seed, **options)
    trace = np.full((BUDGET + 1, 3), np.nan)
    while True:
        means, runs = solver.engine.policy.means(), solver.engine.view.n_runs
        trace[runs:, :2] = truth.max() - truth[means.argmax()], np.abs(means - truth).max()
        if not (plan := solver.ask()):
            return trace, solver.result()
        if name in ("pluck", "ckg"):
            trace[runs, 2] = log_value(solver, plan.indices[0])
        solver.tell(plan, [[wind(site, seed) for seed in plan.seeds] for site in plan.alternatives])


def log_value(solver, x):
    if solver.name == "pluck":
        belief = solver.engine.policy.belief
        return envelope.log_gain(belief.mean, belief.scale[x] * belief.slope_scale()[x], belief.df)
    mean, variances, cov = solver.engine.policy.model.belief()
    return envelope.log_gain(
        mean, cov[x] / np.sqrt(variances[x] + solver.engine.policy.model.noise.variances[x]), np.inf
    )


def places(data, wind):
    if not data:
        return np.argwhere(np.ones((8, 8))).T[::-1]
    with Path(data).with_name(Path(data).stem + "_sites.csv").open() as file:
        known = {row["site"]: (float(row["lon"]), float(row["lat"])) for row in csv.DictReader(file)}
    return np.array([known[site] for site in wind.alternatives]).T


def main(args):
    wind, rng = Wind.from_csv(args.data) if args.data else Wind(), np.random.default_rng(1)
    n, truth = 4 if args.quick else args.paths, wind.speeds.mean(axis=0)
    bootstrapped = [rng.choice(wind.speeds, DAYS) for _ in range(10 * n)]
    # The misleading priors are the tenth whose favourites are furthest behind the best site, the mildest first.
    misleading = sorted(bootstrapped, key=lambda days: -truth[days.mean(axis=0).argmax()])[-n:]
    figure, axes = pyplot.subplots(3, 4, figsize=(14, 9.5), layout="constrained")
    rows, maps = [], {"truth": (truth, []), "one misleading prior": (misleading[0].mean(axis=0), [])}
    for name in NAMES:
        paths = Parallel(-1)(
            delayed(path)(name, wind, days, seed) for seed, days in enumerate(misleading + bootstrapped[:n])
        )
        misled, varied = np.split(np.array([trace for trace, _ in paths]), 2)
        rows.append((f"`{name}`", with_error(misled[:, -1, 0]), with_error(varied[:, -1, 0])))
        for ax, curves in zip(axes[0], (misled[..., 0], varied[..., 0], misled[..., 1], misled[..., 2])):
            ax.plot(curves.mean(axis=0), label=name)
        maps[f"{name} on that prior: means and runs"] = paths[0][1].means, paths[0][1].counts
    rows.append(("the prior alone", with_error(misled[:, 0, 0]), with_error(varied[:, 0, 0])))
    table(["solver", "misleading priors", "bootstrapped priors"], rows)
    budget = 6 * len(truth)
    unaided = rs.compare(["pluck", "greedy", "equal"], wind, budget=budget, replications=n, seed=1).table
    table(
        ["solver", f"no prior, {budget} runs"],
        ((f"`{name}`", cell(row["opportunity_cost"])) for name, row in unaided.items()),
    )

    titles = (
        "opportunity cost, misleading priors",
        "opportunity cost, bootstrapped",
        "largest error",
        "log value of a run",
    )
    for ax, title in zip(axes[0], titles):
        ax.set(title=title, xlabel="runs")
    axes[0, 0].legend()
    x, y = places(args.data, wind)
    levels = np.linspace(truth.min(), truth.max(), 10)
    for ax, (title, (means, counts)) in zip([*axes[1, :2], *axes[2]], maps.items()):
        filled = ax.tricontourf(x, y, means, levels, cmap="YlOrRd", extend="both")
        ax.set(title=title, xticks=[], yticks=[])
        for i in np.flatnonzero(counts):
            ax.text(x[i], y[i], counts[i], ha="center", va="center", bbox={"fc": "white", "ec": "none", "pad": 1})
    for ax in axes[1, 2:]:
        ax.axis("off")
    figure.colorbar(filled, cax=axes[1, 2].inset_axes((0, 0, 0.06, 1)), label="mean speed", format="%.1f")
    save(figure, f"wind-{Path(args.data).stem or 'synthetic'}", args)


if __name__ == "__main__":
    main(arguments(__doc__, data="", paths=120))
