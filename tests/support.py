"""What several test modules use."""

import contextlib
import functools
import multiprocessing
import re
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import psutil
import pytest

import rs_solvers as rs

ROOT = Path(__file__).parents[1]
fork = multiprocessing.get_context("fork").Process  # which starts with the kernels loaded


def shared_file(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not here")
    return path


@functools.lru_cache(100_000)
def _normals(seed, n):
    """Seeding a generator takes longer than all else in these simulators."""
    return np.random.default_rng(seed).standard_normal(n)


def normal_simulator(means, sd=1.0, correlation=0.5):
    """Alternative x has mean `means[x]`. Outputs on one seed have the given correlation."""
    means = np.asarray(means, dtype=float)
    sd = np.broadcast_to(sd, means.shape)

    def simulate(x, seed):
        draws = _normals(seed, len(means) + 1)
        error = correlation**0.5 * draws[-1] + (1 - correlation) ** 0.5 * draws[x]
        return means[x] + sd[x] * error

    return simulate


def outputs(plan, simulate):
    return [[simulate(x, seed) for seed in plan.seeds] for x in plan.alternatives]


def drive(solver, simulate, most_plans=50_000):
    """Run the loop to its end, and return the plans."""
    plans = []
    while len(plans) < most_plans and (plan := solver.ask()):
        solver.tell(plan, outputs(plan, simulate))
        plans.append(plan)
    return plans


def solve(name, alternatives, simulate, **options):
    solver = rs.make_solver(name, alternatives, **{"direction": "maximize", "seed": 1, **options})
    drive(solver, simulate)
    assert solver.done
    return solver.result()


def digest(result):
    means = np.nan_to_num(result.means).tolist()
    return result.labels, result.order, result.n_runs, result.counts.tolist(), means, result.stop_reason, result.history


class Counted:
    """A simulator that lists its runs, and raises `error` in place of the run after `most`."""

    def __init__(self, simulate, most=None, error=KeyboardInterrupt):
        self.simulate, self.most, self.error, self.runs = simulate, most, error, []

    def __call__(self, x, seed):
        if len(self.runs) == self.most:
            raise self.error
        self.runs.append((x, seed))
        return self.simulate(x, seed)


def bowl(x, seed):
    shared, tilt = _normals(seed, 2)
    return (x[0] - 40) ** 2 + (x[1] - 7) ** 2 + 20 * shared + tilt * x[0] / 10


def gone(pids):
    for process in [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            for _ in range(200):
                if process.status() == psutil.STATUS_ZOMBIE:
                    break
                time.sleep(0.05)
            else:
                return False
    return True


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def make(name, k=4, **options):
    return rs.make_solver(name, k, **{"direction": "maximize", "seed": 1, **options})


def sample(mean, sd, n, seed=0):
    """Outputs with exactly this sample mean and standard deviation."""
    draws = np.random.default_rng(seed).standard_normal(n)
    return mean + sd * (draws - draws.mean()) / draws.std(ddof=1)


def pending_runs(solver, k, **options):
    runs = np.zeros(k, dtype=int)
    while plan := solver.ask(**options):
        runs[list(plan.indices)] += plan.beta
    return runs


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
