"""The log and the checkpoint, which advance together.

A commit adds Parquet parts, then replaces the state file, which counts them. Parts beyond that
count are from a commit that never ended, and resuming deletes them. So whenever a job dies, no row
is missing or doubled.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distopt.core.errors import InputError
from distopt.store.encoding import decode, encode
from distopt.store.files import write_atomically
from distopt.store.folder import FORMAT, RunFolder, require_known_format
from distopt.store.records import RunRecord
from distopt.store.tables import EVALUATIONS, RUNS, table_of, write_table

FINISHED = RUNS.append(pa.field("number", pa.int64())).append(pa.field("record", pa.binary()))
MOST_BUFFERED_ROWS = 100_000
MOST_BUFFERED_BYTES = 32 * 2**20


@dataclass
class Checkpoint:
    """What the state file holds. `inputs` has a digest for each input file."""

    inputs: dict[str, str] = field(default_factory=dict)
    log_parts: int = 0
    run_parts: int = 0
    search_seconds: float = 0.0
    total_seconds: float = 0.0
    pool: dict[str, float] = field(default_factory=dict)
    live: list[RunRecord] = field(default_factory=list)


class Journal:
    def __init__(self, folder: RunFolder, checkpoint: Checkpoint) -> None:
        self.folder = folder
        self.checkpoint = checkpoint
        self._log: list[Sequence[Any]] = []
        self._finished: list[Sequence[Any]] = []
        self._finished_bytes = 0

    @classmethod
    def create(cls, folder: RunFolder, inputs: dict[str, str]) -> "Journal":
        folder.evaluations.mkdir(exist_ok=True)
        folder.checkpoint.mkdir(exist_ok=True)
        journal = cls(folder, Checkpoint(inputs))
        # An empty part gives the dataset its columns from the first moment.
        write_table(journal._log_part(0), EVALUATIONS.empty_table())
        journal.commit()
        return journal

    @classmethod
    def open(cls, folder: RunFolder) -> "Journal":
        """The journal as of its last commit. Opening changes nothing on disk."""
        path = _state_file(folder)
        try:
            data = dict(decode(path.read_bytes()))
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from None
        require_known_format(data.pop("format", None), path)
        data["live"] = [RunRecord.from_data(record) for record in data["live"]]
        return cls(folder, Checkpoint(**data))

    def discard_uncommitted(self) -> None:
        for directory, committed in (
            (self.folder.evaluations, self.checkpoint.log_parts),
            (self.folder.checkpoint, self.checkpoint.run_parts),
        ):
            for part in directory.glob("[pr]*-*.parquet"):
                if int(part.stem.rpartition("-")[2]) > committed:
                    part.unlink()
            for scratch in directory.glob(".*.tmp"):
                scratch.unlink()

    @property
    def full(self) -> bool:
        return len(self._log) > MOST_BUFFERED_ROWS or self._finished_bytes > MOST_BUFFERED_BYTES

    def log(self, row: Sequence[Any]) -> None:
        """Add a row with the columns of `EVALUATIONS`."""
        self._log.append(row)

    def finish(self, row: Mapping[str, Any], record: RunRecord) -> None:
        """Add a finished run. Its state is kept, so that its budget can be extended."""
        content = encode(record.to_data())
        self._finished.append([*(row[name] for name in RUNS.names), record.number, content])
        self._finished_bytes += len(content)

    def commit(self) -> None:
        checkpoint = self.checkpoint
        if self._log:
            write_table(self._log_part(checkpoint.log_parts + 1), table_of(self._log, EVALUATIONS))
            checkpoint.log_parts += 1
            self._log = []
        if self._finished:
            write_table(
                self._run_part(checkpoint.run_parts + 1), table_of(self._finished, FINISHED)
            )
            checkpoint.run_parts += 1
            self._finished, self._finished_bytes = [], 0
        live = [record.to_data() for record in checkpoint.live]
        write_atomically(
            _state_file(self.folder), encode(vars(checkpoint) | {"format": FORMAT, "live": live})
        )

    def finished_runs(self) -> pa.Table:
        """The committed rows of runs.parquet, each with its run's `number`."""
        columns = [*RUNS.names, "number"]
        parts = [pq.ParquetFile(part).read(columns) for part in self._run_parts()]
        return pa.concat_tables(parts) if parts else FINISHED.empty_table().select(columns)

    def finished_records(self, point: int | None = None) -> Iterator[tuple[int, RunRecord]]:
        """The committed runs with their points, a part at a time."""
        for part in self._run_parts():
            for row in pq.ParquetFile(part).read(["point", "record"]).to_pylist():
                if point in (None, row["point"]):
                    yield row["point"], RunRecord.from_data(decode(row["record"]))

    def _run_parts(self) -> list[Path]:
        return [self._run_part(number + 1) for number in range(self.checkpoint.run_parts)]

    def _log_part(self, number: int) -> Path:
        return self.folder.evaluations / f"part-{number:06}.parquet"

    def _run_part(self, number: int) -> Path:
        return self.folder.checkpoint / f"runs-{number:06}.parquet"


def _state_file(folder: RunFolder) -> Path:
    return folder.checkpoint / "state.msgpack"
