"""Runs the examples in the manual, in docstrings and under examples/."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys

import pytest

import rs_solvers
from support import ROOT, shared_file

PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=tmp_path, check=True)


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(rs_solvers.__path__, "rs_solvers.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in [*names, "rs_adapters.sklearn"]]
    assert sum(outcome.attempted for outcome in outcomes) and not sum(outcome.failed for outcome in outcomes)


def example(name, folder, *arguments):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_wind_loop(tmp_path):
    assert "Best (highest): g7862" in example("wind_loop.py", tmp_path, shared_file("wind/provence64.csv"))


def test_simopt_experiment(tmp_path):
    start, end = re.search(
        r"RS-AUTO: from (\S+) to (\S+)", example("simopt_experiment.py", tmp_path, "2", "20")
    ).groups()
    assert float(end) < float(start) - 50 and list(tmp_path.glob("experiments/*/plots/*.png"))
