import os

os.environ.setdefault("MRG32K3A_BACKEND", "rust")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run in parallel


def pytest_configure():
    """The tests will need every kernel, so none need wait to be compiled."""
    from rs_solvers.base import compiled

    compiled._PATIENCE = 0
