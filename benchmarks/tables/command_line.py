"""The time and peak memory of `rs-solvers analyze` on a million rows, and the time of `--help`."""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import openpyxl

# A child's peak memory starts at its parent's, so a small process stands between this one and the command.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measured(*words):
    command = [sys.executable, "-m", "rs_adapters.cli", *words]
    seconds, kilobytes = subprocess.check_output([sys.executable, "-c", LAUNCHER, *command], text=True).split()
    return f"{float(seconds):.2f}", int(kilobytes) // 1024


def lines(kind, n):
    rng = np.random.default_rng(1)
    if kind.startswith("wide"):
        yield "rep," + ",".join("ABCDEFGHIJKL")
        yield from (f"{i}," + ",".join(f"{x:.3f}" for x in rng.normal(9, 1, 12).tolist()) for i in range(n))
        return
    k, german = 1000 if "1,000" in kind else 10, str.maketrans("|,.", ";.,")
    yield "alternative;seed;output" if "German" in kind else "alternative,seed,output"
    for i, x in enumerate(rng.normal(2000, 9, n).tolist()):
        yield f"d{i % k}|{i // k}|{x:,.2f}".translate(german) if "German" in kind else f"d{i % k},{i // k},{x!r}"


def write_workbook(path, n):
    book, rows = openpyxl.Workbook(write_only=True), (line.split(",") for line in lines("long", n))
    (sheet := book.create_sheet()).append(next(rows))
    for name, seed, output in rows:
        sheet.append([name, int(seed), float(output)])
    book.save(path)


def write_sweep(path, n):
    rng, rules = np.random.default_rng(0), ("fifo", "edd", "spt", "random")
    designs = list(itertools.product(range(1, 6), rules, (0.5, 1.0, 1.5, 2.0, 2.5), range(10)))
    with path.open("w") as file:
        print("run,servers,rule,rate,buffer,seed", *(f"output{i}" for i in range(10)), sep=",", file=file)
        for run, (design, seed) in enumerate(itertools.product(designs, range(n // len(designs)))):
            print(run, *design, seed, *rng.normal(design[0] + design[3], 1, 10).round(4).tolist(), sep=",", file=file)


def command_line(args):
    yield "call", "s", "MB"
    n = 10_000 if args.quick else 1_000_000
    yield "`--help`", *measured("--help")
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("long, 10 alternatives", "long, 1,000 alternatives", "long, German numbers", "wide, 12 columns"):
            with (path := Path(folder, "runs.csv")).open("w") as stream:
                stream.writelines(line + "\n" for line in lines(kind, n))
            yield kind, *measured("analyze", path, "--direction", "minimize", "--delta", "0.1")
        write_sweep(path, n)
        goal = "--minimize", "output0", "--subject-to", "output1 >= 3"
        yield "a sweep of four factors, with ten outputs", *measured("analyze", path, *goal)
        write_workbook(path := Path(folder, "runs.xlsx"), n)
        yield "long, 10 alternatives, xlsx", *measured("analyze", path, "--direction", "minimize")
