"""Average-case evaluation: several solvers on the same instances and scenarios."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.engine.alternatives import Space
from rs_solvers.options import Settings
from rs_solvers.policies.registry import SOLVERS, make_solver
from rs_solvers.priors import NormalPrior
from rs_solvers.problems.synthetic import DrawnFromPrior
from rs_solvers.study.comparison import Comparison, Outcome
from rs_solvers.study.progress import progress_bar


def compare(
    solvers: Sequence[str] | Mapping[str, Mapping[str, Any]],
    problem: Callable[[Any, int], float] | NormalPrior,
    alternatives: Any = None,
    *,
    truth: Any = None,
    replications: int = 100,
    workers: int | None = None,
    progress: bool | None = None,
    seed: int | None = None,
    **options: Any,
) -> Comparison:
    """Run each solver `replications` times, and score its choices by the true means.

    `solvers` are names, or a mapping from labels to options of their own, in which "solver" defaults to the label.
    `problem` is a simulator, whose `truth` is a vector or a function of an alternative. Or it is a prior, from which
    each replication draws true means; outputs are then normal with covariance `noise`, and the solvers that can use
    the prior and the noise are given them.
    """
    from joblib import Parallel, delayed

    replications = checks.whole("replications", replications, 2)
    n_jobs = -1 if workers is None else checks.whole("workers", workers, 1)
    seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed)
    if isinstance(solvers, str) or not solvers:
        raise ValueError(f"solvers must be a list of names or a mapping from labels to options; got {solvers!r}")
    own = solvers if isinstance(solvers, Mapping) else {name: {} for name in solvers}
    known: dict[str, Any] = {}
    source: Any = problem
    if isinstance(problem, NormalPrior):
        source = DrawnFromPrior(problem, options.get("noise"), alternatives)
        alternatives, known = source.k, {"prior": problem, "noise": options.pop("noise")}
    else:
        alternatives = getattr(problem, "alternatives", None) if alternatives is None else alternatives
        truth = getattr(problem, "mean", None) if truth is None else truth
        options = {"direction": getattr(problem, "direction", None), **options}
        if not callable(problem) or truth is None:
            raise ValueError("problem must be a NormalPrior, or a simulator whose true means are given as truth=")

    entries = {}
    for label, extra in own.items():
        name = extra.get("solver", label)
        usable = {key: value for key, value in known.items() if name in SOLVERS and _can_use(name, key, value)}
        entries[label] = name, {key: v for key, v in {**usable, **options, **extra}.items() if key != "solver"}
        make_solver(name, alternatives, **entries[label][1])  # refuse bad options before any work
    values = None if known else _true_means(truth, alternatives)

    jobs = (delayed(_replicate)(entries, source, alternatives, values, (seed, n)) for n in range(replications))
    rows = []
    with progress_bar(progress, replications, "replications") as advance:
        for row in Parallel(n_jobs, return_as="generator")(jobs):
            rows.append(row)
            advance(1)
    return Comparison(dict(zip(entries, zip(*rows))), seed)


def _can_use(name: str, option: str, value: Any) -> bool:
    return not SOLVERS[name].can.lacks(Settings("maximize", 1, **{option: value}))


def _true_means(truth: Any, alternatives: Any) -> Floats:
    items = Space(alternatives).items
    return checks.per_alternative("truth", [truth(x) for x in items] if callable(truth) else truth, len(items))


def _replicate(
    entries: dict[str, tuple[str, dict[str, Any]]], source: Any, alternatives: Any, values: Any, key: tuple[int, int]
) -> list[Outcome]:
    rng = np.random.default_rng(key)
    simulate, seed, outcomes = source, int(rng.integers(2**63)), []
    if values is None:
        simulate = source.draw(rng)
        values = simulate.means
    listed = Space(alternatives)
    for name, options in entries.values():
        engine = make_solver(name, alternatives, **{**options, "seed": seed}).engine
        while plan := engine.ask():
            engine.tell(plan, [[simulate(x, seed) for seed in plan.seeds] for x in plan.alternatives])
        ranked = engine.policy.selection().order
        # A solver that searches a lattice has positions of its own.
        positions = np.array(
            [listed.find(x) for x in engine.view.space.items] if engine.view.space.open else range(len(listed))
        )
        signed, settings, order = engine.view.goal.signed(values), engine.view.settings, positions[ranked]
        order = np.concatenate([order, np.setdiff1d(np.arange(len(listed)), order)])
        places = settings.target.places(len(order))
        cost = np.abs(np.sort(signed)[::-1][places] - np.sort(signed[order[places]])[::-1]).mean()
        good = settings.target.shortfall(order, signed) <= (settings.delta or 0.0)
        path = [(runs, signed.max() - signed[positions[i]]) for runs, i in engine.history_with(ranked[0])]
        outcomes.append(Outcome(float(cost), good, engine.view.n_runs, np.array(path)))
    return outcomes
