"""Find the best of many designs with as few runs of a noisy simulator as possible."""

import lazy_loader

# The public names are those in __init__.pyi. They load on first use, so that a worker which only unpickles a point
# does not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
