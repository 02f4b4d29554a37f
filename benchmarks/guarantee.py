"""`auto` with `delta`, beside `kn` (n0 = 20) and successive halving on the same scenarios.

Cells are "share of good selections / mean runs". Halving gets `auto`'s mean runs as its budget.
--only takes any of risks, grid and hard. Each takes under 20 minutes.
"""

import itertools
import math

import numpy as np
from joblib import Parallel, delayed

import held_out_risks
import invented_risks
import risks
import rs_solvers as rs
from common import arguments, table
from rs_solvers.policies.classic import kn
from tables import binary_table, normal_table, play, successive_halving

DELTA, EDGE, CORRELATIONS = 0.5, 0.501, (0, 0.5, 0.9, "groups")
MEANS = {
    "edge": lambda k: -EDGE * (np.arange(k) > 0),
    "spread": lambda k: -0.251 * np.arange(k),
    "easy": lambda k: -1.0 * np.arange(k),
    "half tied": lambda k: -EDGE * (np.arange(k) >= max(k // 2, 2)),
    "quarter inside": lambda k: -np.where(np.arange(k) <= max(k // 4, 1), DELTA / 2, EDGE) * (np.arange(k) > 0),
}


def kn_directly(problem, delta, alpha):
    """The `kn` solver's own screening, on the whole table at once, since one plan a scenario is slow."""
    k = len(problem.means)
    state, alive, rounds, n = (np.zeros((3, k, k)), np.full(k, 2**62)), np.arange(k), 0, 64
    while len(alive) > 1:
        outputs = np.ascontiguousarray(problem.first(n := 2 * n))
        ladder = outputs.ravel(), np.arange(k) * outputs.shape[1], np.full(k, outputs.shape[1])
        alive, rounds = kn._screen(ladder, state, alive, rounds, 20, 20, delta, alpha / (k - 1))
    return alive[0], np.minimum(state[1], rounds)


def replicate(name, make, seed, delta=DELTA, alpha=0.05, **options):
    """Whether the selection was good; the runs; and whether `plausible` and the winner's interval held the truth."""
    problem = make(seed)
    good = problem.means >= problem.means.max() - delta
    if name == "kn":
        best, runs = kn_directly(problem, delta, alpha)
        return good[best], runs.sum(), math.nan, math.nan
    if name == "halving":
        return good[successive_halving(problem, options["budget"])], options["budget"], math.nan, math.nan
    result = play(name, problem, delta=delta, alpha=alpha, **options).result()
    held = problem.means[list(result.plausible)].max() == problem.means.max()
    covered = abs(result.means - problem.means)[result.best] <= 1.96 * result.stderr[result.best]
    return result.target.shortfall(np.array(result.order), problem.means) <= delta, result.n_runs, held, covered


def measure(name, make, n, **options):
    def chunk(seeds):
        return [replicate(name, make, seed, **options) for seed in seeds]

    return np.vstack(Parallel(-1)(delayed(chunk)(range(i, n, 4)) for i in range(min(n, 4)))).mean(axis=0)


def text(measured):
    return f"{measured[0]:.3f} / {measured[1]:.0f}"


def normal(k, means, correlation, **options):
    return lambda seed: normal_table(MEANS[means](k), correlation, seed, **options)


def beside_peers(make, n, **options):
    ours = measure("auto", make, n, **options)
    return ours, measure("kn", make, n, **options), measure("halving", make, n, budget=round(ours[1]), **options)


def risky(cases, n):
    for label, (make, delta) in cases.items():
        ours, *peers = beside_peers(make, n, delta=delta)
        yield label, text(ours), f"{ours[2]:.3f}", f"{ours[3]:.3f}", *map(text, peers)


def grid(replications):
    """A row for each k and kind of means, over the four correlations: the worst shares, and the mean ratios."""
    ratios, covered = [], []
    for k, means in itertools.product((2, 20, 100), MEANS):
        n, cells = math.ceil(replications(k) * (1 if means == "edge" else 0.15)), []
        for make in (normal(k, means, correlation) for correlation in CORRELATIONS):
            cells.append([*beside_peers(make, n), measure("auto", make, n, rare=None)])
        ours, theirs, halving, plain = np.transpose(cells, (1, 2, 0))
        ratios.append(np.log([ours[1] / theirs[1], plain[1] / theirs[1]]).mean(axis=1))
        covered.append(np.mean([ours[3], plain[3]]))
        shares = ours[0], plain[0], theirs[0], halving[0], np.minimum(ours[2], plain[2])
        yield (
            k,
            means,
            n,
            *(f"{x.min():.3f}" for x in shares),
            f"{covered[-1]:.3f}",
            *(f"{x:.2f}" for x in np.exp(ratios[-1])),
        )
    large, whole = np.exp(np.mean(ratios[len(MEANS) :], axis=0)), np.exp(np.mean(ratios, axis=0))
    print(f"\nRuns over KN's at k of 20 and 100: {large[0]:.3f}, and {large[1]:.3f} with rare=None.")
    print(f"Over the whole grid: {whole[0]:.3f}, and {whole[1]:.3f} with rare=None.")
    print(f"The winner's interval covers {np.mean(covered):.3f}.")


def hard_cases(replications):
    for k, correlation in [*itertools.product((2, 20), (0, 0.9)), (100, 0.5)]:
        chances = {"0/1 near 0.5": 0.5 - 0.101 * (np.arange(k) > 0), "0/1, rare": 0.01 + 0.051 * (np.arange(k) == 0)}
        cases = {"lognormal": (normal(k, "edge", correlation, skewed=True), {})}
        for (label, p), delta in zip(chances.items(), (0.1, 0.05)):
            cases[label] = (lambda seed, p=p, rho=correlation: binary_table(p, rho, seed)), {"delta": delta}
        cases["`alpha` 0.01"] = normal(k, "edge", correlation), {"alpha": 0.01}
        for label, (make, options) in cases.items():
            yield (
                label,
                k,
                correlation,
                *(text(measure(name, make, replications(k), **options)) for name in ("auto", "kn")),
            )
    targets = {"top 5": rs.Top(5), "ranked 5": rs.Ranking(5), "median": rs.Median(), "span": rs.Span()}
    for (label, target), correlation in itertools.product(targets.items(), (0, 0.9)):

        def make(seed, target=target, rho=correlation):
            return normal_table(-EDGE * target.tiers(20), rho, seed)

        yield label, 20, correlation, text(measure("auto", make, replications(20), target=target)), ""


if __name__ == "__main__":
    args = arguments(__doc__, replications=1000, only="risks")
    scale = 10 if args.quick else args.replications

    def replications(k):
        return scale if k < 100 else math.ceil(0.2 * scale)

    if "risks" in args.only:
        for title, cases in (
            ("known case", risks.KNOWN),
            ("invented case", invented_risks.CASES),
            ("held-out case", held_out_risks.CASES),
        ):
            table([title, "`auto`", "best is plausible", "interval covers", "`kn`", "halving"], risky(cases, scale))
    if "grid" in args.only:
        header = ["k", "means", "replications", "`auto`", "`rare=None`", "`kn`", "halving", "best is plausible"]
        table([*header, "interval covers", "runs over KN's", "with `rare=None`"], grid(replications))
    if "hard" in args.only:
        table(["edge case", "k", "correlation", "`auto`", "`kn`"], hard_cases(lambda k: replications(k) // 2))
