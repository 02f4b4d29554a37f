"""Wind siting: a seed picks a day, and a site's output is its wind speed on that day."""

from __future__ import annotations

import csv
import functools
import hashlib
import io
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rs_solvers import checks
from rs_solvers.checks import Floats


@dataclass(frozen=True, init=False, eq=False)
class Wind:
    """`speeds` has a row for each day and a column for each of `sites`. The default is a synthetic 8 × 8 field.

    `coordinates` has a row (x, y) for each site, or is None where the places are not known.
    """

    speeds: Floats
    sites: tuple[str, ...]
    coordinates: Floats | None
    direction: ClassVar[str] = "maximize"

    def __init__(
        self, speeds: ArrayLike | None = None, sites: Sequence[str] | None = None, coordinates: ArrayLike | None = None
    ) -> None:
        if speeds is None:
            speeds, grid = _synthetic_field()
            coordinates = grid if coordinates is None else coordinates
        speeds = _read_only("speeds", speeds)
        if speeds.ndim != 2 or not speeds.size:
            raise ValueError(f"speeds must have a row for each day and a column for each site; got {speeds.shape}")
        if speeds.min() < 0:
            raise ValueError(f"speeds must be at least 0; got {speeds.min():g}. Leave out days with missing values")
        k = speeds.shape[1]
        sites = tuple(f"site{i}" for i in range(k)) if sites is None else tuple(sites)
        if not len(set(sites)) == len(sites) == k:
            raise ValueError(f"expected {k} different site names; got {sites}")
        places = None if coordinates is None else _read_only("coordinates", coordinates)
        if places is not None and places.shape != (k, 2):
            raise ValueError(f"coordinates must have a row (x, y) for each of {k} sites; got {places.shape}")
        vars(self).update(speeds=speeds, sites=sites, coordinates=places)

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Wind:
        """Read a file with the sites' names on top, a row for each day, and perhaps dates in the first column."""
        raw = Path(path).read_bytes()
        try:
            text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
            rows = list(csv.reader(io.StringIO(text, newline=None), delimiter=separator))
        except (UnicodeDecodeError, csv.Error) as error:
            raise ValueError(f"{path} is not a UTF-8 CSV file ({error}). Save it as CSV UTF-8") from None
        filled = [(line, [cell.strip() for cell in row]) for line, row in enumerate(rows, 1) if "".join(row).strip()]
        if len(filled) < 2:
            raise ValueError(f"{path} needs a row of site names and at least one row of speeds")
        names = filled[0][1]
        dated = names[0].lower() in ("", "date", "day", "time") or re.match(r"\d+[-/.]\d+[-/.]\d", filled[1][1][0])
        first, speeds = int(bool(dated)), []
        for column, name in enumerate(names[first:], first):
            if not name or name in names[first:column]:
                where = f"{path}, row {filled[0][0]}, column {column + 1}"
                raise ValueError(f"{where}: each site needs a name of its own; got {name!r}")
        for line, row in filled[1:]:
            if len(row) != len(names):
                raise ValueError(f"{path}, row {line}: expected {len(names)} columns, as on top; got {len(row)}")
            speeds.append([_speed(cell, path, line, name) for cell, name in zip(row[first:], names[first:])])
        return cls(speeds, names[first:])

    @property
    def alternatives(self) -> list[str]:
        return list(self.sites)

    def __call__(self, x: str, seed: int) -> float:
        mixed = int.from_bytes(hashlib.blake2b(str(int(seed)).encode(), digest_size=8).digest())
        return float(self.speeds[mixed % len(self.speeds), self._column(x)])

    def mean(self, x: str) -> float:
        return float(self.speeds[:, self._column(x)].mean())

    def optimum(self) -> tuple[str, float]:
        best = max(self.alternatives, key=self.mean)
        return best, self.mean(best)

    @functools.cached_property
    def _columns(self) -> dict[str, int]:
        return {site: column for column, site in enumerate(self.sites)}

    def _column(self, site: str) -> int:
        if site not in self._columns:
            raise ValueError(f"there is no site {site!r}; the first is {self.alternatives[0]!r}")
        return self._columns[site]


def _read_only(name: str, values: ArrayLike) -> Floats:
    array = checks.finite(name, values).copy()
    array.flags.writeable = False
    return array


def _speed(cell: str, path: object, line: int, site: str) -> float:
    try:
        speed = float(cell)
    except ValueError:
        speed = math.nan
    if not 0 <= speed < math.inf:
        raise ValueError(f"{path}, row {line}, column {site!r}: expected a speed such as 3.5; got {cell!r}")
    return speed


def _synthetic_field(days: int = 1800) -> tuple[Floats, Floats]:
    """Lognormal speeds in m/s, and the sites' places, row by row. A windy day lifts exposed sites most."""
    rng = np.random.default_rng(64)
    grid = np.argwhere(np.ones((8, 8)))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(grid[:, None] - grid, axis=2) / 4))
    terrain, exposure = rng.standard_normal((2, 64)) @ root.T
    weather = rng.standard_normal((days, 1)) * (0.35 + 0.08 * exposure) + 0.2 * rng.standard_normal((days, 64)) @ root.T
    return np.exp(1.5 + 0.12 * terrain + weather), grid[:, ::-1].astype(float)
