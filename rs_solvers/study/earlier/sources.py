"""What `earlier=` names: study files and tables."""

import contextlib
import hashlib
import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from rs_solvers.study.earlier.runs import EarlierRun, Source
from rs_solvers.study.earlier.stored import read_study
from rs_solvers.study.store import Store
from rs_solvers.tables.databases import is_database
from rs_solvers.tables.rows import Wanted, read_rows
from rs_solvers.tables.table import Table


def each_source(earlier: Any) -> list[Any]:
    """A list is one table if it holds rows, and otherwise holds sources."""
    if earlier is None:
        return []
    is_list = isinstance(earlier, list | tuple) and not any(map(_is_row, earlier))
    return list(earlier) if is_list else [earlier]


def _is_row(item: Any) -> bool:
    if not isinstance(item, Mapping | list | tuple | np.ndarray):
        return False
    return any(np.isscalar(cell) for cell in (item.values() if isinstance(item, Mapping) else item))


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def name_of(given: Any) -> str:
    """As notes and errors call it."""
    if is_path(given):
        return repr(os.fspath(given))
    return repr(given.name) if isinstance(given, Table) else "the table"


def read_source(given: Any, wanted: Wanted) -> Source:
    if is_path(given) and is_database(given):
        with contextlib.closing(Store(given, create=False, read_only=True)) as store, store.transaction(write=False):
            return read_study(store, name_of(given))
    rows = read_rows(given, wanted)
    mark = hashlib.sha256(repr((rows.places, rows.scenarios, rows.outputs)).encode()).hexdigest()[:12]
    seen: Counter[int] = Counter()
    runs = []
    for place, scenario, output in zip(rows.places, rows.scenarios, rows.outputs):
        if scenario is None:
            seen[place] += 1
            scenario = f"{_text_of(rows.designs[place])} #{seen[place]}"
        runs.append(EarlierRun(place, scenario if isinstance(scenario, int) else f"{mark}:{scenario}", output))
    return Source(name_of(given), rows.designs, runs, notes=rows.notes)


def _text_of(design: Any) -> str:
    return ",".join(design.cells.values()) if hasattr(design, "cells") else str(design)
