"""Telling SQLite databases from other files, without opening them ourselves.

On POSIX systems, closing any handle on a file drops every lock that the process holds on it. Another process then takes
a live study for an abandoned one, and deletes its log. SQLite keeps its own handles open until that is safe, so only
SQLite may look into a file that could be a study.
"""

import contextlib
import os
import re
import sqlite3
from pathlib import Path, PurePath
from typing import NamedTuple

_SMALLEST = 512  # bytes in a database that has any content


class Header(NamedTuple):
    application: int
    version: int


def uri(file: PurePath, mode: str) -> str:
    """SQLite takes no host in a URI, so the server of a Windows share goes into the path."""
    return f"{re.sub('^file://(?!/)', 'file:////', file.as_uri())}?{mode}"


def header(file: Path) -> Header | None:
    """None for a file that is no database. It takes no lock, and writes nothing beside the file."""
    if file.stat().st_size < _SMALLEST:
        return None
    with contextlib.closing(sqlite3.connect(uri(file.resolve(), "immutable=1"), uri=True)) as db:
        try:
            return Header(*(db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")))
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname == "SQLITE_NOTADB":
                return None
            raise


def is_database(path: str | os.PathLike[str]) -> bool:
    """Whether it is a database, sound or damaged, or one of the files that SQLite keeps beside one."""
    file = Path(path).resolve()
    try:
        return any(
            each.is_file() and header(each) is not None
            for each in {file, Path(re.sub("-(wal|shm|journal)$", "", str(file)))}
        )
    except sqlite3.Error as error:
        return not error.sqlite_errorname.startswith("SQLITE_CANTOPEN")  # opening it will then name the cause
