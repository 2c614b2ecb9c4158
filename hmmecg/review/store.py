"""The review store: an append-only log of decisions, in SQLite inside the results folder.

docs/reference/review-store.md describes the format.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

import numpy as np

from hmmecg.core.arrays import Columns
from hmmecg.core.errors import HmmecgError, InputError

STORE_FILE = "review.sqlite"
STORE_VERSION = 1
APPLICATION_ID = int.from_bytes(b"hmmE")
BUSY_TIMEOUT_S = 10
_SCHEMA = (
    """CREATE TABLE decisions (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL,
        sha256 TEXT NOT NULL,
        fs_hz REAL NOT NULL,
        time_utc TEXT NOT NULL,
        reviewer TEXT NOT NULL,
        action TEXT NOT NULL CHECK (action IN ('accept', 'correct', 'unmeasurable', 'undo')),
        scope TEXT NOT NULL CHECK (scope IN ('beat', 'recording')),
        beat_s REAL,
        undoes INTEGER REFERENCES decisions,
        note TEXT NOT NULL,
        old TEXT NOT NULL,
        new TEXT NOT NULL
    )""",
    "CREATE INDEX decisions_by_name ON decisions (name)",
    *(
        f"CREATE TRIGGER no_{verb} BEFORE {verb} ON decisions "
        "BEGIN SELECT RAISE(ABORT, 'decisions are only ever appended'); END"
        for verb in ("update", "delete")
    ),
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {STORE_VERSION}",
)


class Conflict(HmmecgError):
    """A decision was made on values that someone has changed since."""


@dataclass(frozen=True)
class Decision:
    """One row of the log, without its values. ``beat_s`` is the beat that was on the screen."""

    id: int
    name: str
    sha256: str
    fs_hz: float
    time_utc: str
    reviewer: str
    action: str
    scope: str
    beat_s: float | None
    undoes: int | None
    note: str


_COLUMNS = ", ".join(field.name for field in fields(Decision))


class Store:
    """Reading never creates the database. Any thread or process may use it at any time."""

    def __init__(self, folder: Path) -> None:
        self.path = folder.resolve() / STORE_FILE

    def create(self) -> None:
        """Make the database if there is none."""
        with self._connect("rwc") as db:
            db.execute("BEGIN IMMEDIATE")
            if not self._has_schema(db):
                for statement in _SCHEMA:
                    db.execute(statement)

    def decisions(self, after: int = 0) -> list[Decision]:
        """The log in order, from the decision that follows number `after`."""
        if not self.path.exists():
            return []
        with self._connect() as db:
            if not self._has_schema(db):
                return []
            rows = db.execute(f"SELECT {_COLUMNS} FROM decisions WHERE id > ? ORDER BY id", [after])
            return [Decision(*row) for row in rows]

    def values(self, decision: Decision) -> tuple[Columns, Columns]:
        """The beats that a decision covers, before it and after it."""
        with self._connect() as db:
            row = db.execute("SELECT old, new FROM decisions WHERE id = ?", [decision.id])
            old, new = row.fetchone()
        return _from_json(old), _from_json(new)

    def append(self, decision: Decision, old: Columns, new: Columns, after: int) -> Decision:
        """Add a decision, unless its recording has had one since number `after`.

        It is on the disk when this returns, with its own number.
        """
        row = (*astuple(decision)[1:], _to_json(old), _to_json(new))
        with self._connect() as db:
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("BEGIN IMMEDIATE")
            query = "SELECT 1 FROM decisions WHERE name = ? AND id > ?"
            if db.execute(query, [decision.name, after]).fetchone():
                raise Conflict("Someone else has just decided on this recording.")
            added = db.execute(
                f"INSERT INTO decisions ({_COLUMNS}, old, new) VALUES (NULL{', ?' * len(row)})", row
            )
            return replace(decision, id=added.lastrowid or 0)

    @contextmanager
    def _connect(self, mode: str = "rw") -> Iterator[sqlite3.Connection]:
        # The rollback journal, unlike a write-ahead log, works on a network drive and leaves one
        # file to copy.
        try:
            address = f"{self.path.as_uri()}?mode={mode}"
            db = sqlite3.connect(address, timeout=BUSY_TIMEOUT_S, isolation_level=None, uri=True)
            with closing(db), db:
                yield db
        except sqlite3.OperationalError as error:
            raise InputError(
                f"{self.path} cannot be used ({error}). Check the folder's permissions and free "
                "space, and close any other program that has it open."
            ) from None
        except sqlite3.DatabaseError as error:
            raise self._foreign(error) from None

    def _has_schema(self, db: sqlite3.Connection) -> bool:
        if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            return False
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise self._foreign("another program made it")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > STORE_VERSION:
            raise InputError(
                f"{self.path} was written by a newer hmmecg (version {version}; this one reads "
                f"up to {STORE_VERSION}). Upgrade hmmecg."
            )
        return True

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
        name: np.array(values, bool if name == "reliable" else float)
        for name, values in json.loads(text).items()
    }
