"""The study file: SQLite, laid out as docs/store.md says."""

import contextlib
import json
import math
import os
import sqlite3
import struct
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rs_solvers.base.named import Named
from rs_solvers.study.folders import folder_of
from rs_solvers.tables import databases

FORMAT = 3
_APPLICATION = 0x52537376  # "RSsv"
_SYNC_EVERY = 0.1  # seconds. A commit always outlives the process; this often, it also waits for the disk
_LOCK_ERRORS = ("LOCK", "SQLITE_IOERR_SHMMAP", "SQLITE_PROTOCOL")  # how the names of SQLite's errors end
_KINDS = ("define", "start", "ask", "close", "exclude", "observe", "earlier", "pace")
_TRIES = (
    "tries (plan INTEGER, row INTEGER, col INTEGER, number INTEGER, error TEXT NOT NULL,"
    " PRIMARY KEY (plan, row, col, number)) WITHOUT ROWID"
)
_TABLES = (
    "study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "events (number INTEGER PRIMARY KEY, kind TEXT NOT NULL, detail TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "leases (plan INTEGER PRIMARY KEY, expires REAL NOT NULL, times INTEGER NOT NULL)",
    "runs (plan INTEGER, row INTEGER, col INTEGER, output REAL, failure TEXT, checksum INTEGER NOT NULL,"
    " named TEXT, skipped INTEGER, PRIMARY KEY (plan, row, col)) WITHOUT ROWID",
    _TRIES,
)
_MIGRATIONS = {  # from each format to the next
    1: ["ALTER TABLE runs ADD COLUMN named TEXT"],
    2: ["ALTER TABLE runs ADD COLUMN skipped INTEGER", f"CREATE TABLE {_TRIES}"],
}


_compact = json.JSONEncoder(separators=(",", ":")).encode


class StoreError(ValueError, OSError):
    """A study file cannot be used."""


class Run(NamedTuple):
    """A finished run of a plan. A failed one has its error, and NaN unless it was given a value."""

    row: int
    column: int
    output: float
    failure: str | None = None
    named: Named | None = None
    skipped: bool = False  # whether it is left out while its alternative stays


class Try(NamedTuple):
    """A failed try of a run that was to be made again."""

    plan: int
    row: int
    column: int
    error: str


def _checksum(plan: int, row: int, column: int, output: float | None, named: str | None, skipped: bool) -> int:
    packed = struct.pack("<qqqd", plan, row, column, math.inf if output is None else output + 0.0)
    return zlib.crc32(packed + (named or "").encode() + (b"skipped" if skipped else b""))


class Store:
    """Everything but opening happens inside `transaction`. With `read_only`, not even SQLite writes to it."""

    def __init__(self, path: str | os.PathLike[str], *, create: bool, read_only: bool = False) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"a store is the path of a file, such as 'study.db'; got {path!r}")
        self.path, self._synced, self._syncing = Path(path), 0.0, True
        self._current = False  # whether the file is known to be in the present format
        file = self.path.resolve()
        exists = file.is_file()
        if not exists and (file.exists() or not create or not file.parent.is_dir()):
            cause = "it is a folder" if file.exists() else "no such folder" if create else "no such file"
            raise StoreError(f"cannot open the study {self.path}: {cause}")
        self.writable = os.access(file.parent, os.W_OK) and (not exists or os.access(file, os.W_OK))
        if create and not self.writable:
            raise self._read_only()
        self._networked, unlockable = folder_of(file)
        if unlockable and create:
            raise self._without_locks(unlockable)
        self._unlockable, self.writable = unlockable, self.writable and not (unlockable or read_only)
        self._log = f"{file}-wal"
        self._log_inode: int | None = None
        # SQLite would write beside another program's database. A damaged or half-written one is seen to below.
        if exists and file.stat().st_size and not Path(f"{file}-journal").exists():
            with contextlib.suppress(sqlite3.Error):
                self._check(*databases.header(file) or (0, 0))
        self._db = self._connect(file)
        try:
            with self.transaction(write=False):
                if not self.empty:
                    self._check(self._one("PRAGMA application_id"), self._one("PRAGMA user_version"))
                    if (report := self._one("PRAGMA quick_check(1)")) != "ok":
                        raise self.damaged(report)
                elif not create:
                    self._check(0, 0)
            if self.writable and self._networked:
                self.choose_journal()
        except BaseException:
            self._db.close()
            raise

    def _connect(self, file: Path) -> sqlite3.Connection:
        """A reader who cannot make the log's files takes a study that has no log as it stands."""
        if self.writable:
            modes = ["mode=rwc"]
        elif os.path.exists(self._log):
            modes = ["mode=ro"]
        elif self._networked and not self._unlockable:
            modes = ["mode=ro", "immutable=1"]
        else:
            modes = ["immutable=1"]
        for mode in modes:
            try:
                db = sqlite3.connect(
                    databases.uri(file, mode), uri=True, timeout=120, isolation_level=None, check_same_thread=False
                )
            except sqlite3.Error as error:
                raise StoreError(f"cannot open the study {self.path}: {error}") from error
            with self._translated():
                try:
                    db.execute("PRAGMA fullfsync = ON")  # a plain fsync on macOS does not wait for the disk
                    db.execute("PRAGMA schema_version")
                    break
                except sqlite3.Error:
                    db.close()
                    if mode == modes[-1]:
                        raise
        return db

    def _check(self, application: int, version: int) -> None:
        if application != _APPLICATION:
            raise StoreError(f"{self.path} is not a study of rs-solvers. Choose another name for the store")
        if version > FORMAT:
            raise StoreError(
                f"{self.path} has the newer format {version}, and this release reads {FORMAT}. Upgrade rs-solvers"
            )

    def damaged(self, cause: object) -> StoreError:
        return StoreError(f"the study {self.path} is damaged ({cause}). It was left as it is: restore it from a copy")

    def _read_only(self) -> StoreError:
        return StoreError(f"cannot write the study {self.path}: it or its folder is read-only")

    def _without_locks(self, cause: object) -> StoreError:
        return StoreError(
            f"cannot keep the study {self.path} safe, since file locks do not work in its folder ({cause}). "
            "Use a local disk, or a network folder that is mounted with locks. What was stored is as it was"
        )

    def _require_log(self) -> None:
        """A commit to a log that was deleted would be lost with this process."""
        try:
            inode = os.stat(self._log).st_ino
        except FileNotFoundError:
            inode = None
        if self._log_inode not in (None, inode):
            raise StoreError(
                f"the log of the study {self.path} was deleted while it was open. That happens after this program "
                "itself reads or copies the file, which drops its locks. Close the study and open it again"
            )
        self._log_inode = inode

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.endswith(_LOCK_ERRORS):
                raise self._without_locks(error) from error
            if name.startswith("SQLITE_BUSY") and self._networked:  # as NFS reports a lock service that is down
                raise self._without_locks(f"{error}, unless another program is holding it") from error
            if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise StoreError(
                    f"cannot write the study {self.path}: the disk is full or failing ({error}). "
                    "What was stored is safe: make room, and call again"
                ) from error
            if name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
                raise self._read_only() from error
            if name.startswith("SQLITE_BUSY") or isinstance(error, sqlite3.ProgrammingError):
                raise StoreError(f"cannot use the study {self.path}: {error}") from error
            raise self.damaged(error) from error

    @contextlib.contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        if write and not self.writable:
            raise self._without_locks(self._unlockable) if self._unlockable else self._read_only()
        with self._translated():
            if write:
                if (due := self._networked or time.monotonic() - self._synced > _SYNC_EVERY) != self._syncing:
                    self._db.execute(f"PRAGMA synchronous = {'FULL' if due else 'NORMAL'}")
                self._syncing = due
            self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            try:
                changes = self._db.total_changes
                yield
                self._require_log()
                self._db.commit()
                self._require_log()
                if self._syncing and self._db.total_changes > changes:
                    self._synced = time.monotonic()
            except BaseException:
                self._current = False
                self._db.rollback()
                raise

    @property
    def empty(self) -> bool:
        return not self._one("SELECT count(*) FROM sqlite_master")

    def create(self) -> None:
        self._db.execute(f"PRAGMA application_id = {_APPLICATION}")
        self._db.execute(f"PRAGMA user_version = {FORMAT}")
        for table in _TABLES:
            self._db.execute(f"CREATE TABLE {table}")

    def choose_journal(self) -> None:
        """The quick write-ahead log needs shared memory, so a network folder gets a rollback journal.

        Call it outside a transaction. SQLite does not wait for a lock to do this.
        """
        with self._translated():
            for tries_left in reversed(range(600)):
                try:
                    self._db.execute(f"PRAGMA journal_mode = {'DELETE' if self._networked else 'WAL'}")
                    self._log_inode = None
                    return
                except sqlite3.OperationalError as error:
                    if not (tries_left and error.sqlite_errorname.startswith("SQLITE_BUSY")):
                        raise
                    time.sleep(0.05)

    def close(self) -> None:
        self._db.close()

    def get(self, key: str) -> Any:
        try:
            return json.loads(self._one("SELECT value FROM study WHERE key = ?", key) or "null")
        except ValueError as error:
            raise self.damaged(error) from error

    def put(self, key: str, value: Any) -> None:
        self._db.execute("REPLACE INTO study VALUES (?, ?)", (key, json.dumps(value)))

    def put_checked(self, key: str, value: Any) -> None:
        self.put(key, {"value": value, "checksum": zlib.crc32(json.dumps(value).encode())})

    def get_checked(self, key: str) -> Any:
        """None unless it matches its checksum."""
        kept = self.get(key)
        value = kept.get("value") if isinstance(kept, dict) else None
        return value if value and kept.get("checksum") == zlib.crc32(json.dumps(value).encode()) else None

    @property
    def is_current(self) -> bool:
        return self._current or self._one("PRAGMA user_version") == FORMAT

    def _migrate(self) -> None:
        """To the present format, as part of the first change. So reading changes nothing, and nor does a kill."""
        if not self.is_current:
            for version in range(self._one("PRAGMA user_version"), FORMAT):
                for statement in _MIGRATIONS[version]:
                    self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
        self._current = True

    def append(self, kind: str, detail: Any) -> int:
        self._migrate()
        text = _compact(detail)
        cursor = self._db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?)", (kind, text, zlib.crc32(text.encode())))
        return cursor.lastrowid or 0

    def events(self, after: int = 0, kind: str = "%") -> Iterator[tuple[int, str, Any]]:
        query = "SELECT * FROM events WHERE number > ? AND kind LIKE ? ORDER BY number"
        for row in self._db.execute(query, (after, kind)).fetchall():
            yield self._event(*row)

    def event(self, number: int) -> tuple[int, str, Any] | None:
        row = self._db.execute("SELECT * FROM events WHERE number = ?", (number,)).fetchone()
        return row and self._event(*row)

    def _event(self, number: int, kind: str, text: str, checksum: int) -> tuple[int, str, Any]:
        if kind not in _KINDS or not isinstance(text, str) or zlib.crc32(text.encode()) != checksum:
            raise self.damaged(f"event {number} does not match its checksum")
        return number, kind, json.loads(text)

    def add_runs(self, plan: int, runs: Iterable[Run], *, replace: bool = False) -> None:
        """Unless `replace`, a run that is there already stays as it is."""
        rows = []
        self._migrate()
        for row, column, value, failure, named, skipped in runs:
            output, text = None if math.isnan(value) else value, None if named is None else _compact(named)
            checksum = _checksum(plan, row, column, output, text, skipped)
            rows.append((plan, row, column, output, failure, checksum, text, skipped or None))
        self._db.executemany(
            f"INSERT OR {'REPLACE' if replace else 'IGNORE'} INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows
        )

    def runs(self, plan: int) -> list[Run]:
        runs = []
        for stored in self._db.execute("SELECT * FROM runs WHERE plan = ?", (plan,)):
            _, row, column, output, failure, checksum = stored[:6]
            text, skipped = (*stored[6:], None, None)[:2]  # earlier formats lack these
            typed = isinstance(output, float | None) and isinstance(text, str | None)
            if not typed or _checksum(plan, row, column, output, text, bool(skipped)) != checksum:
                raise self.damaged(f"a run of plan {plan} does not match its checksum")
            named = text and json.loads(text)
            runs.append(Run(row, column, math.nan if output is None else output, failure, named, bool(skipped)))
        return runs

    def add_tries(self, tries: Iterable[Try]) -> None:
        self._migrate()
        earlier = "SELECT count(*) FROM tries WHERE plan = :plan AND row = :row AND col = :column"
        insert = f"INSERT INTO tries VALUES (:plan, :row, :column, ({earlier}), :error)"
        self._db.executemany(insert, (each._asdict() for each in tries))

    def tries(self, plan: int) -> list[Try]:
        query = "SELECT plan, row, col, error FROM tries WHERE plan = ?"
        return list(map(Try._make, self._db.execute(query, (plan,)))) if self.is_current else []

    def has_runs(self) -> bool:
        earlier = "EXISTS (SELECT 1 FROM events WHERE kind = 'earlier')"
        return bool(self._one(f"SELECT EXISTS (SELECT 1 FROM runs) OR {earlier}"))

    def state(self) -> list[int]:
        """Changes whenever anything is added."""
        return [self._one("SELECT max(number) FROM events"), self._one("SELECT count(*) FROM runs")]

    def lease(self, plan: int, expires: float) -> None:
        update = "UPDATE SET expires = excluded.expires, times = times + 1"
        self._db.execute(f"INSERT INTO leases VALUES (?, ?, 1) ON CONFLICT (plan) DO {update}", (plan, expires))

    def leased(self, plan: int) -> tuple[float, int]:
        """Until when, and how many times."""
        return self._db.execute("SELECT expires, times FROM leases WHERE plan = ?", (plan,)).fetchone() or (0.0, 0)

    def _one(self, query: str, *values: Any) -> Any:
        row = self._db.execute(query, values).fetchone()
        return row and row[0]
