"""Writing CSV files and workbooks in which users' text stays text."""

import csv
import math
import numbers
import os
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rs_solvers.tables.databases import is_database

_MOST_ROWS = 2**20


def header(before: list[str], variables: Iterable[str], after: list[str]) -> list[str]:
    """Variables go between our own columns, and are renamed where one has the same name."""
    taken = {name.lower() for name in before + after}
    return [*before, *(f"{name} (variable)" if name.lower() in taken else name for name in variables), *after]


def as_text(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""
    if not cell.lstrip().startswith(("=", "+", "-", "@")) and not cell.startswith(("\t", "\r")):
        return cell
    try:
        return cell if math.isfinite(float(cell)) else "'" + cell
    except ValueError:
        return "'" + cell


def _cell(value: Any) -> Any:
    if isinstance(value, numbers.Number | None):
        return None if value != value else value
    return as_text(str(value))


def write_rows(stream: TextIO, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(stream)
    for row in (names, *rows):
        writer.writerow(map(_cell, row))


def write_sheet(
    path: str | os.PathLike[str], names: Sequence[str], rows: Iterable[Sequence[Any]], protect: str | os.PathLike[str]
) -> None:
    """CSV, unless the name ends in .xlsx. Text beyond ASCII gets a byte-order mark, or Excel would misread it."""
    refuse_overwriting(path, protect)
    rows = list(rows)
    if os.fspath(path).lower().endswith(".xlsx"):
        return _write_workbook(path, [names, *rows])
    plain = all(cell.isascii() for row in (names, *rows) for cell in row if isinstance(cell, str))
    with open(path, "w", newline="", encoding="utf-8" if plain else "utf-8-sig") as stream:
        write_rows(stream, names, rows)


def _write_workbook(path: str | os.PathLike[str], rows: list[Sequence[Any]]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(rows) > _MOST_ROWS:
        raise ValueError(f"a workbook holds {_MOST_ROWS:,} rows, and there are {len(rows):,}. Write a CSV file")
    book = openpyxl.Workbook()
    for at, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = book.worksheets[0].cell(at, column)
            if isinstance(value, numbers.Real):
                cell.value = None if value != value else value
            elif value is not None:
                cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)), "s"  # never a formula
    book.save(path)


def refuse_overwriting(path: str | os.PathLike[str], source: str | os.PathLike[str] | None = None) -> None:
    if source is not None and os.path.exists(path) and os.path.samefile(path, source):
        raise ValueError(f"{path} is the file that is being read: choose another name for the output")
    if is_database(path):
        raise ValueError(f"{path} is a study or another database: choose another name for the output")
