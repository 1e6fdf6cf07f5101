"""Finished blocks, kept in SQLite, whose transactions survive a kill at any moment."""

import dataclasses
import hashlib
import sqlite3
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.policies import Policy
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.tasks import fingerprint

_LOCK_SECONDS = 60
"""How long to wait for another run that writes to the same file."""
_KEY_BYTES = 16


class SavedBlock(NamedTuple):
    """One scheme's means on one block. `key` stands for all that they depend on."""

    key: bytes
    block: int
    means: Array


class Checkpoint:
    """Trouble with the file never stops a run: the blocks are computed again. Without a `path` nothing is kept."""

    def __init__(self, path: Path | None, fresh: bool, warn: Callable[[str], None]) -> None:
        self._path = path
        self._fresh = fresh
        self._warn = warn
        self._database: sqlite3.Connection | None = None
        self._digests: dict[int, str] = {}
        self._first_saved: dict[bytes, int] = {}
        """The first block that this run saved under each key."""
        self._renewed = False
        self._open()

    def _open(self) -> None:
        if self._path is None:
            return
        try:
            self._database = sqlite3.connect(self._path, timeout=_LOCK_SECONDS)
            self._database.executescript(
                "PRAGMA synchronous = OFF; PRAGMA cache_size = -512;"
                "CREATE TABLE IF NOT EXISTS blocks_v1"
                " (key BLOB, block INTEGER, means BLOB, crc INTEGER, PRIMARY KEY (key, block)) WITHOUT ROWID"
            )
        except sqlite3.Error as error:
            self._failed(error)

    def _failed(self, error: sqlite3.Error) -> None:
        """Start a damaged file again, once. With any other trouble, go on without it."""
        self.close()
        if type(error) is sqlite3.DatabaseError and self._path and not self._renewed:
            self._renewed = True
            self._warn(f"the checkpoint {self._path} is damaged ({error}), so it is started again")
            with suppress(OSError):
                self._path.unlink()
            self._open()
        else:
            self._warn(f"the checkpoint {self._path} can't be used ({error}), so this run goes on without it")

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def key(self, point: Point, policy: Policy) -> bytes | None:
        """A hash of all that a block's result depends on. A user's function has none: it can change unseen."""
        if point.runs_own_code(policy) or self._path is None:
            return None
        problem = (fingerprint(), point.setting, policy)
        return hashlib.sha256("|".join(map(self._text, problem)).encode()).digest()[:_KEY_BYTES]

    def _text(self, value: object) -> str:
        """A text that differs whenever the value does. Arrays and dataclasses are stood for by their hashes."""
        if isinstance(value, np.ndarray):
            return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, tuple):
            return f"({','.join(map(self._text, value))})"
        if not dataclasses.is_dataclass(value):
            return repr(value)
        if id(value) not in self._digests:  # Points share large tables and traces, and outlive this object.
            parts = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
            self._digests[id(value)] = hashlib.sha256(f"{type(value).__name__}{self._text(parts)}".encode()).hexdigest()
        return self._digests[id(value)]

    def _query(self, key: bytes | None, statement: str, block: int) -> tuple[object, ...] | None:
        """The statement's first row, if there is one."""
        if self._database and key and not self._fresh:
            try:
                rows = self._database.execute(statement, (key, block)).fetchall()
                return rows[0] if rows else None
            except sqlite3.Error as error:
                self._failed(error)
        return None

    def get(self, key: bytes | None, block: int) -> Array | None:
        """A block's means, if they are there and undamaged."""
        match self._query(key, "SELECT means, crc FROM blocks_v1 WHERE key = ? AND block = ?", block):
            case (bytes(means), crc) if key and crc == _crc(key, block, means):
                return np.frombuffer(means, dtype="<f8")
        return None

    def predates_run(self, key: bytes | None, block: int) -> bool:
        """Whether a block that `get` found is an earlier run's. Sweep points share the blocks that they have alike."""
        return key not in self._first_saved or block < self._first_saved[key]

    def count(self, key: bytes | None, blocks: int) -> int:
        """How many of the first `blocks` are done."""
        match self._query(key, "SELECT count(*) FROM blocks_v1 WHERE key = ? AND block < ?", blocks):
            case (int(done),):
                return done
        return 0

    def put(self, blocks: Iterable[SavedBlock]) -> None:
        """Save these in one transaction."""
        rows = []
        for saved in blocks:
            self._first_saved.setdefault(saved.key, saved.block)
            means = saved.means.astype("<f8").tobytes()
            rows.append((saved.key, saved.block, means, _crc(saved.key, saved.block, means)))
        if self._database and rows:
            try:
                with self._database:
                    self._database.executemany("INSERT OR REPLACE INTO blocks_v1 VALUES (?, ?, ?, ?)", rows)
            except sqlite3.Error as error:
                self._failed(error)


def _crc(key: bytes, block: int, means: bytes) -> int:
    return zlib.crc32(key + block.to_bytes(8, "little") + means)
