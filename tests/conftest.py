import os

os.environ.setdefault("MRG32K3A_BACKEND", "rust")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run in parallel
