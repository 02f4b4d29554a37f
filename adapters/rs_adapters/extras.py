"""Importing a library that only an extra installs."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module} could not be imported ({error}). Install rs-solvers with its '{extra}' extra, "
            f"rs-solvers[{extra}]: in a clone, pip install '.[{extra}]'"
        ) from error
