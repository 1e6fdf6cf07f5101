"""Finished blocks, kept in SQLite, whose transactions survive a kill at any moment."""

import dataclasses
import hashlib
import sqlite3
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.policies import Policy
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.tasks import fingerprint

Entry = tuple[bytes, int, Array]


class Checkpoint:
    """Trouble with the file never stops a run: the blocks are computed again. Without a `path` nothing is kept."""

    def __init__(self, path: Path | None, fresh: bool, warn: Callable[[str], None]) -> None:
        self._path, self._fresh, self._warn = path, fresh, warn
        self._database: sqlite3.Connection | None = None
        self._digests: dict[int, str] = {}
        self._renewed = False
        self._open()

    def _open(self) -> None:
        if self._path is None:
            return
        try:
            self._database = sqlite3.connect(self._path, timeout=60)
            self._database.executescript(
                "PRAGMA synchronous = OFF; PRAGMA cache_size = -512;"
                "CREATE TABLE IF NOT EXISTS blocks_v1"
                " (key BLOB, block INTEGER, means BLOB, crc INTEGER, PRIMARY KEY (key, block)) WITHOUT ROWID"
            )
        except sqlite3.Error as error:
            self._failed(error)

    def _failed(self, error: sqlite3.Error) -> None:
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
        if policy.own or point.channel.supplied or self._path is None:
            return None
        problem = (fingerprint(), point.setting, policy)
        return hashlib.sha256("|".join(map(self._text, problem)).encode()).digest()[:16]

    def _text(self, value: object) -> str:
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
        if self._database and key and not self._fresh:
            try:
                rows = self._database.execute(statement, (key, block)).fetchall()
                return rows[0] if rows else None
            except sqlite3.Error as error:
                self._failed(error)
        return None

    def get(self, key: bytes | None, block: int) -> Array | None:
        match self._query(key, "SELECT means, crc FROM blocks_v1 WHERE key = ? AND block = ?", block):
            case (bytes(means), crc) if key and crc == _crc(key, block, means):
                return np.frombuffer(means, dtype="<f8")
        return None

    def count(self, key: bytes | None, blocks: int) -> int:
        """How many of the first `blocks` are done."""
        match self._query(key, "SELECT count(*) FROM blocks_v1 WHERE key = ? AND block < ?", blocks):
            case (int(done),):
                return done
        return 0

    def put(self, entries: Iterable[Entry]) -> None:
        packed = [(key, block, means.astype("<f8").tobytes()) for key, block, means in entries]
        if self._database and packed:
            try:
                with self._database:
                    statement = "INSERT OR REPLACE INTO blocks_v1 VALUES (?, ?, ?, ?)"
                    self._database.executemany(statement, [(*entry, _crc(*entry)) for entry in packed])
            except sqlite3.Error as error:
                self._failed(error)


def _crc(key: bytes, block: int, means: bytes) -> int:
    return zlib.crc32(key + block.to_bytes(8, "little") + means)
