"""The review store: an append-only log of decisions, in SQLite inside the results folder.

docs/reference/review-store.md describes the format.
"""

from __future__ import annotations

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, field, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.errors import HmmecgError, InputError
from hmmecg.core.json_text import json_text

STORE_FILE = "review.sqlite"
STORE_VERSION = 3
APPLICATION_ID = int.from_bytes(b"hmmE")
BUSY_TIMEOUT_S = 10
FIRST_READ = "first"
_ADJUDICATION = "adjudication of "
_SCHEMA = (
    f"""CREATE TABLE decisions (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL,
        sha256 TEXT NOT NULL,
        fs_hz REAL NOT NULL,
        time_utc TEXT NOT NULL,
        reviewer TEXT NOT NULL,
        action TEXT NOT NULL CHECK (action IN (
            'accept', 'correct', 'unmeasurable', 'leave_out', 'include', 'add', 'delete', 'undo'
        )),
        scope TEXT NOT NULL CHECK (scope IN ('beat', 'stretch', 'windows', 'recording')),
        beat_s REAL,
        undoes INTEGER REFERENCES decisions,
        note TEXT NOT NULL,
        old TEXT NOT NULL,
        new TEXT NOT NULL,
        version INTEGER NOT NULL DEFAULT 1,
        read TEXT NOT NULL DEFAULT '{FIRST_READ}',
        blind INTEGER NOT NULL DEFAULT 0,
        end_s REAL,
        outcome TEXT NOT NULL DEFAULT '{{}}',
        old_windows TEXT NOT NULL DEFAULT '{{}}',
        new_windows TEXT NOT NULL DEFAULT '{{}}'
    )""",
    "CREATE TABLE settings (time_utc TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL)",
)
_GUARDS = (
    "CREATE INDEX decisions_by_name ON decisions (name)",
    *(
        f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, '{table} are only ever appended'); END"
        for table in ("decisions", "settings")
        for verb in ("update", "delete")
    ),
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_FIRST_COLUMNS = "id, name, sha256, fs_hz, time_utc, reviewer, action, scope, beat_s, undoes, note"
_MIGRATION = (
    "ALTER TABLE decisions RENAME TO first_decisions",
    *_SCHEMA,
    f"INSERT INTO decisions ({_FIRST_COLUMNS}, old, new) "
    f"SELECT {_FIRST_COLUMNS}, old, new FROM first_decisions",
    "DROP TABLE first_decisions",
)
_YES_OR_NO = {"reliable", "in_median", "corrected", "unmeasurable"}
_RETIRED = {"edited"}


class Conflict(HmmecgError):
    """A decision was made on values that someone has changed since."""


@dataclass(frozen=True)
class Decision:
    """One row of the log, without its values.

    ``beat_s`` is the beat or window that was on the screen, or the start of a stretch that ends
    at ``end_s``. ``version`` is that of the store in which it was made. ``outcome`` is the
    recording's summary right after it, as the reader saw it.
    """

    id: int
    name: str
    sha256: str
    fs_hz: float
    time_utc: str
    reviewer: str
    action: str
    scope: str
    beat_s: float | None = None
    undoes: int | None = None
    note: str = ""
    version: int = 1
    read: str = FIRST_READ
    blind: int = 0
    end_s: float | None = None
    outcome: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Values:
    """The beats and the windows that a decision covers, before it or after it."""

    beats: Columns = field(default_factory=dict)
    windows: Columns = field(default_factory=dict)


_COLUMNS = ", ".join(column.name for column in fields(Decision))


def person(reviewer: str) -> str:
    """A name as it is compared with another."""
    return " ".join(reviewer.casefold().split())


def second_read(reviewer: str) -> str:
    return f"second by {person(reviewer)}"


def adjudication_of(read: str) -> str:
    return _ADJUDICATION + read


def is_adjudication(read: str) -> bool:
    return read.startswith(_ADJUDICATION)


def base_of(read: str) -> str:
    """The read that an adjudication goes on from. Any other read is its own."""
    return read.removeprefix(_ADJUDICATION)


def now_utc() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


class Store:
    """Reading never creates or migrates the database. Any thread or process may use it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder.resolve() / STORE_FILE

    def create(self) -> None:
        """Make the database if there is none, or bring it to this version in one transaction."""
        with self._connect(create=True) as db:
            db.execute("BEGIN IMMEDIATE")
            version = self._version(db)
            if version < 2:
                for statement in (*(_MIGRATION if version else _SCHEMA), *_GUARDS):
                    db.execute(statement)
            if version < STORE_VERSION:  # 3 has the tables of 2, and other rules
                db.execute(f"PRAGMA user_version = {STORE_VERSION}")

    def decisions(self, after: int = 0) -> list[Decision]:
        """The log in order, from the decision that follows number `after`."""
        if not self.path.exists():
            return []
        with self._connect() as db:
            if not (version := self._version(db)):
                return []
            columns = _FIRST_COLUMNS if version == 1 else _COLUMNS
            rows = db.execute(f"SELECT {columns} FROM decisions WHERE id > ? ORDER BY id", [after])
            found = [Decision(*row) for row in rows]
        return found if version == 1 else [replace(d, outcome=_outcome(d.outcome)) for d in found]

    def values(self, decision: Decision) -> tuple[Values, Values]:
        """What a decision covers, before it and after it."""
        columns = "old, new" + ", old_windows, new_windows" * (decision.version > 1)
        with self._connect() as db:
            row = db.execute(f"SELECT {columns} FROM decisions WHERE id = ?", [decision.id])
            tables = list(map(_from_json, row.fetchone()))
        return Values(*tables[::2]), Values(*tables[1::2])

    def append(self, decision: Decision, old: Values, new: Values, after: int) -> Decision:
        """Add a decision, unless its recording has had one since number `after`.

        It is on the disk when this returns, with its own number.
        """
        tables = map(_to_json, (old.beats, new.beats, old.windows, new.windows))
        row = (*astuple(decision)[1:-1], json_text(decision.outcome), *tables)
        with self._connect() as db:
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("BEGIN IMMEDIATE")
            query = "SELECT 1 FROM decisions WHERE name = ? AND id > ?"
            if db.execute(query, [decision.name, after]).fetchone():
                raise Conflict("Someone else has just decided on this recording.")
            added = db.execute(
                f"INSERT INTO decisions ({_COLUMNS}, old, new, old_windows, new_windows) "
                f"VALUES (NULL{', ?' * len(row)})",
                row,
            )
            return replace(decision, id=added.lastrowid or 0)

    def settings(self) -> dict[str, str]:
        """The latest value of each."""
        if not self.path.exists():
            return {}
        with self._connect() as db:
            if self._version(db) < 2:
                return {}
            return dict(db.execute("SELECT key, value FROM settings ORDER BY rowid"))

    def set(self, key: str, value: str, *, replacing: bool = True) -> None:
        with self._connect() as db:
            db.execute("BEGIN IMMEDIATE")
            if (
                replacing
                or not db.execute("SELECT 1 FROM settings WHERE key = ?", [key]).fetchone()
            ):
                db.execute("INSERT INTO settings VALUES (?, ?, ?)", [now_utc(), key, value])

    @contextmanager
    def _connect(self, create: bool = False) -> Iterator[sqlite3.Connection]:
        # The rollback journal, unlike a write-ahead log, works on a network drive and leaves one
        # file to copy. The path is not given as a URI, in which SQLite allows no host.
        try:
            if not (create or self.path.exists()):
                raise sqlite3.OperationalError("it is gone")
            db = sqlite3.connect(self.path, timeout=BUSY_TIMEOUT_S, isolation_level=None)
            with closing(db), db:
                yield db
        except sqlite3.OperationalError as error:
            raise InputError(
                f"{self.path} cannot be used ({error}). Check the folder's permissions and free "
                "space, and close any other program that has it open."
            ) from None
        except sqlite3.DatabaseError as error:
            raise self._foreign(error) from None

    def _version(self, db: sqlite3.Connection) -> int:
        """0 for an empty database."""
        if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            return 0
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise self._foreign("another program made it")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > STORE_VERSION:
            raise InputError(
                f"{self.path} was written by a newer hmmecg (version {version}; this one reads "
                f"up to {STORE_VERSION}). Upgrade hmmecg."
            )
        return int(version)

    def _foreign(self, cause: object) -> InputError:
        return InputError(
            f"{self.path} is damaged or is not a review database ({cause}). Restore it from a "
            "backup, or move it away to start the review afresh."
        )


def _to_json(table: Columns) -> str:
    lists = {name: np.where(np.isnan(v), np.array(None), v).tolist() for name, v in table.items()}
    return json.dumps(lists, separators=(",", ":"), allow_nan=False)


def _from_json(text: str) -> Columns:
    return {
        name: np.array(values, bool if name in _YES_OR_NO else float)
        for name, values in json.loads(text).items()
        if name not in _RETIRED
    }


def _outcome(text: Any) -> dict[str, Any]:
    return {key: math.nan if value is None else value for key, value in json.loads(text).items()}
