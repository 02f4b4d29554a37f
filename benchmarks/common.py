"""What the benchmarks share."""

import argparse
import functools
import importlib
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

HERE = Path(__file__).resolve().parent


def arguments(description, **extra):
    """Parse `--quick`, and an option for each keyword, which gives its default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="few replications, and no plot is saved")
    for name, default in extra.items():
        parser.add_argument(f"--{name}", default=default, type=type(default))
    return parser.parse_args()


def with_error(values, digits=3):
    return cell((values.mean(), values.std(ddof=1) / len(values) ** 0.5), digits)


def cell(mean_and_error, digits=3):
    return "{0:.{2}f} ({1:.{2}f})".format(*mean_and_error, digits)


def table(header, rows):
    """Print Markdown, a row at a time."""
    print("", "| " + " | ".join(header) + " |", "|" + " --- |" * len(header), sep="\n")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def save(figure, name, args):
    if not args.quick:
        figure.savefig(HERE.parent / "docs" / "images" / f"{name}.png", dpi=80, bbox_inches="tight")


def drive(solver, simulate):
    while plan := solver.ask():
        solver.tell(plan, [[simulate(x, seed) for seed in plan.seeds] for x in plan.alternatives])
    return solver.result()


def each(function, jobs):
    """`function` of each tuple of arguments, on all cores."""
    return Parallel(-1)(
        delayed(_by_name)(Path(function.__code__.co_filename).stem, function.__name__, job) for job in jobs
    )


def _by_name(module, function, job):
    """A worker imports the script, so that it keeps that one's caches between jobs."""
    return getattr(importlib.import_module(module), function)(*job)


@functools.cache
def _checkout(commit):
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def each_released(function, jobs, commit="2410adc"):
    """As `each`, with the library as it was released at that commit."""
    root, module = _checkout(commit).name, Path(function.__code__.co_filename).stem
    program = (
        f"import pickle, sys, common, {module}, rs_solvers; assert rs_solvers.__file__.startswith(sys.argv[1]); "
        f"pickle.dump(common.each({module}.{function.__name__}, pickle.load(sys.stdin.buffer)), sys.stdout.buffer)"
    )
    paths = {"PYTHONPATH": os.pathsep.join([root, os.path.join(root, "adapters"), str(HERE)])}
    call = {"input": pickle.dumps(list(jobs)), "stdout": subprocess.PIPE, "env": os.environ | paths, "cwd": root}
    return pickle.loads(subprocess.run([sys.executable, "-c", program, root], check=True, **call).stdout)


def mean_and_worst(values, digits=3):
    return f"{with_error(np.asarray(values), digits)}; {np.max(values):.{digits}f}"
