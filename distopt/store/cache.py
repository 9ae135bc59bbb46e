"""The evaluation cache on disk: a few SQLite files that several jobs may use at once."""

import hashlib
import logging
import os
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

from distopt.core.evaluation import Bound, Evaluation
from distopt.core.origin import TRANSIENT, is_current
from distopt.core.simulation import digest
from distopt.store.encoding import decode, encode

logger = logging.getLogger("distopt")

FORMAT = 1
FILES = 16
"""Keys spread over this many files, however many shard actors serve them."""

LOCK_WAIT_SECONDS = 5
RECENT_SECONDS = 600
T = TypeVar("T")


def default_directory() -> Path:
    return Path(os.environ.get("DISTOPT_CACHE") or user_cache_path("distopt")).absolute()


def cache_key(fingerprint: str, request: Any) -> str:
    return digest(fingerprint, request)


def file_number(key: str) -> int:
    return int(key[:2], 16) % FILES


class DiskCache:
    """Scores and bounds by key, dropping the least recently used beyond `megabytes`.

    A score that read a data file answers only while that file is as it was.

    Trouble with a file costs its entries and adds to `warnings`; it never raises.
    """

    def __init__(self, directory: Path, megabytes: float) -> None:
        self.directory = directory / f"evaluations-v{FORMAT}"
        self.warnings: list[str] = []
        self._bytes_per_file = megabytes * 1e6 / FILES
        self._connections: dict[int, sqlite3.Connection] = {}

    def get(self, key: str) -> Evaluation | Bound | None:
        def read(database: sqlite3.Connection) -> Evaluation | Bound | None:
            query = "SELECT value, checksum, used FROM entries WHERE key = ?"
            row = database.execute(query, [key]).fetchone()
            if row is None:
                return None
            value, checksum, used = row
            intact = isinstance(value, bytes) and isinstance(used, float)
            if not intact or checksum != _checksum(key, value):
                raise sqlite3.DatabaseError("an entry fails its checksum")
            if used < time.time() - RECENT_SECONDS:
                with suppress(sqlite3.OperationalError):
                    database.execute(
                        "UPDATE entries SET used = ? WHERE key = ?", [time.time(), key]
                    )
            outcome: Evaluation | Bound = decode(value)
            return outcome

        outcome = self._attempt(key, read)
        if isinstance(outcome, Evaluation) and not is_current(outcome):
            query = "DELETE FROM entries WHERE key = ?"
            self._attempt(key, lambda database: database.execute(query, [key]))
            return None
        return outcome

    def put(self, key: str, outcome: Evaluation | Bound) -> None:
        """Keep an outcome. A bound never takes the place of a score."""
        self.put_many({key: outcome})

    def put_many(self, outcomes: Mapping[str, Evaluation | Bound]) -> None:
        """One transaction for each file, since a transaction costs far more than a row."""
        rows_by_file = defaultdict(list)
        for key, outcome in outcomes.items():
            if isinstance(outcome, Evaluation) and TRANSIENT in outcome.details:
                continue
            value, exact = encode(outcome), isinstance(outcome, Evaluation)
            row = key, value, _checksum(key, value), exact, time.time()
            rows_by_file[file_number(key)].append(row)
        for rows in rows_by_file.values():
            self._attempt(rows[0][0], partial(self._write, rows))

    def drop(self, family: str) -> None:
        """Forget every score of one version of a user's code."""
        query = "DELETE FROM entries WHERE instr(value, ?)"
        for number in range(FILES):
            self._attempt(f"{number:02x}", lambda base: base.execute(query, [family.encode()]))

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()

    def _write(self, rows: Sequence[tuple[Any, ...]], database: sqlite3.Connection) -> None:
        database.execute("BEGIN IMMEDIATE")
        database.executemany(
            "INSERT INTO entries VALUES (?, ?, ?, ?, ?) ON CONFLICT (key) DO UPDATE SET "
            "value = excluded.value, checksum = excluded.checksum, exact = excluded.exact, "
            "used = excluded.used WHERE NOT exact",
            rows,
        )
        database.execute("COMMIT")
        self._evict(database)

    def _evict(self, database: sqlite3.Connection) -> None:
        size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        while database.execute(size).fetchone()[0] > self._bytes_per_file:
            dropped = database.execute(
                "DELETE FROM entries WHERE key IN (SELECT key FROM entries ORDER BY used "
                "LIMIT 1 + (SELECT count(*) FROM entries) / 10)"
            )
            if dropped.rowcount == 0:
                return

    def _attempt(self, key: str, action: Callable[[sqlite3.Connection], T]) -> T | None:
        number = file_number(key)
        try:
            return action(self._connect(number))
        except (OSError, sqlite3.Error, UnicodeError, MemoryError) as error:
            if connection := self._connections.pop(number, None):
                connection.close()
            if _is_damage(error):
                self._set_aside(self._path(number), error)
            else:
                self._warn(f"the cache in {self.directory} was passed over: {error}")
            return None

    def _connect(self, number: int) -> sqlite3.Connection:
        if number not in self._connections:
            self.directory.mkdir(parents=True, exist_ok=True)
            database = self._connections[number] = sqlite3.connect(
                self._path(number),
                timeout=LOCK_WAIT_SECONDS,
                isolation_level=None,
                check_same_thread=False,
            )
            # No write-ahead log, which fails on network file systems. Checksums stand in for syncs.
            database.executescript(
                "PRAGMA synchronous = OFF; PRAGMA auto_vacuum = FULL;"
                "CREATE TABLE IF NOT EXISTS entries "
                "(key TEXT PRIMARY KEY, value BLOB, checksum BLOB, exact INTEGER, used REAL);"
                "CREATE INDEX IF NOT EXISTS by_use ON entries (used);"
            )
        return self._connections[number]

    def _set_aside(self, path: Path, error: Exception) -> None:
        aside = path.with_suffix(".damaged")
        with suppress(OSError):
            os.replace(path, aside)
        self._warn(f"a damaged cache file was set aside as {aside}: {error}")

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            logger.warning(message)

    def _path(self, number: int) -> Path:
        return self.directory / f"shard-{number:02}.sqlite"


def _is_damage(error: Exception) -> bool:
    """Whether the file itself is at fault, and not a lock, a full disk or a permission."""
    if isinstance(error, sqlite3.OperationalError):
        return getattr(error, "sqlite_errorname", "SQLITE_ERROR") == "SQLITE_ERROR"
    return not isinstance(error, OSError)


def _checksum(key: str, value: bytes) -> bytes:
    return hashlib.blake2b(key.encode() + value, digest_size=12).digest()
