import gc
import os
import random

import pytest
from hypothesis import settings

os.environ.setdefault("MRG32K3A_BACKEND", "rust")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run in parallel
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of many child processes would compile the library

settings.register_profile("repeatable", deadline=None, derandomize=True, max_examples=40)
settings.load_profile("repeatable")


def pytest_configure():
    """The tests will need every kernel, so none need wait to be compiled."""
    from rs_solvers.base import compiled

    compiled._PATIENCE = 0


@pytest.fixture(scope="session", autouse=True)
def shared_compiling(worker_id):
    """The first worker soon needs the kernels of `auto`. The second compiles the others meanwhile, for both."""
    if worker_id == "gw1":
        import rs_solvers as rs

        call = {"direction": "maximize", "budget": 90, "seed": 1}
        needs = {"kn": {"delta": 1}, "esp": {"cost": 0.01}}
        for name in "ckg", "pair-kg", "pair-kg-star", "kg-star", "kg-unknown", "pluck", "ll", "kn", "esp":
            rs.optimize(lambda x, seed: hash((x, seed)) % 7, 4, solver=name, **call, **needs.get(name, {}))


@pytest.fixture
def one_core(monkeypatch):
    """So that SimOpt starts no workers, each of which would take seconds to import it."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture(autouse=True)
def repeatable_seeds(request, monkeypatch):
    """A study that is given no seed draws the same one whenever its test is run."""
    monkeypatch.setattr("secrets.randbits", random.Random(request.node.nodeid).getrandbits)


def pytest_collection_finish():
    """The collector need not go through every imported library again and again."""
    gc.freeze()
    gc.set_threshold(50_000)
