"""The log and the checkpoint, which advance together.

A commit adds Parquet parts, then replaces the state file, which counts them. Parts beyond that
count are from a commit that never ended, and resuming deletes them. So whenever a job dies, no row
is missing or doubled.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distopt.core.arrays import Integers
from distopt.core.errors import InputError
from distopt.formats.toml import read_toml
from distopt.store.checkpoint import Checkpoint
from distopt.store.encoding import decode, encode
from distopt.store.folder import RunFolder
from distopt.store.records import RunRecord
from distopt.store.run_set import RunSet
from distopt.store.tables import EVALUATIONS, RUNS, table_of, write_table

ROWS = RUNS.append(pa.field("number", pa.int64()))
FINISHED = ROWS.append(pa.field("record", pa.binary()))
MOST_BUFFERED_ROWS = 30_000
MOST_BUFFERED_BYTES = 16 * 2**20


class Journal:
    """The writer of a run folder's log and checkpoint."""

    def __init__(self, folder: RunFolder, checkpoint: Checkpoint) -> None:
        self.folder = folder
        self.checkpoint = checkpoint
        self._log: list[Sequence[Any]] = []
        self._finished: list[Sequence[Any]] = []
        self._finished_bytes = 0

    @classmethod
    def create(cls, folder: RunFolder, inputs: dict[str, str]) -> "Journal":
        """The empty journal of the job that the folder holds."""
        folder.evaluations.mkdir(exist_ok=True)
        folder.checkpoint.mkdir(exist_ok=True)
        journal = cls(folder, Checkpoint(read_toml(folder.job), inputs))
        # An empty part gives the dataset its columns from the first moment.
        write_table(journal._log_part(0), EVALUATIONS.empty_table())
        journal.commit()
        return journal

    @classmethod
    def open(cls, folder: RunFolder) -> "Journal":
        """The journal as of its last commit. Opening changes nothing on disk."""
        return cls(folder, Checkpoint.read(folder))

    def recover(self) -> None:
        """Delete what was never committed. Raises `InputError` if anything committed is lost."""
        checkpoint = self.checkpoint
        committed = {*map(self._log_part, range(checkpoint.log_parts + 1)), *self._run_parts(0)}
        for part in sorted(committed):
            try:
                pq.read_metadata(part)
            except (OSError, pa.ArrowException) as error:
                raise InputError(f"{part} is missing or damaged: {error}") from None
        written = [
            *self.folder.evaluations.glob("part-*.parquet"),
            *self.folder.checkpoint.glob("runs-*.parquet"),
            *self.folder.path.rglob(".*.tmp"),
        ]
        for file in set(written) - committed:
            file.unlink()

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
        checkpoint.write(self.folder)

    def run_rows(self, take: Callable[[Integers], Integers]) -> Iterator[pa.Table]:
        """Committed rows of runs.parquet with their `number`, a part at a time, newest first.

        `take` gets the numbers of a part's runs, and returns the places of those that it wants.
        """
        for number in range(self.checkpoint.run_parts, 0, -1):
            part = pq.ParquetFile(self._run_part(number))
            if len(places := take(part.read(["number"])["number"].to_numpy())):
                table = part.read(ROWS.names).take(places).replace_schema_metadata()
                if number <= self.checkpoint.outdated_parts:
                    status = pa.repeat("unfinished", len(table))
                    table = table.set_column(ROWS.get_field_index("status"), "status", status)
                yield table

    def bounds(self, point: int) -> set[float]:
        """The bounds that the committed runs of a point have proved."""
        found: set[float] = set()
        for part in self._run_parts(self.checkpoint.outdated_parts):
            rows = pq.ParquetFile(part).read(["point", "bound"]).drop_null().to_pylist()
            found.update(row["bound"] for row in rows if row["point"] == point)
        return found

    def finished_records(self, point: int | None = None) -> Iterator[tuple[int, RunRecord]]:
        """The committed runs with their points, a part at a time."""
        for part in self._run_parts(self.checkpoint.outdated_parts):
            for row in pq.ParquetFile(part).read(["point", "record"]).to_pylist():
                if point in (None, row["point"]):
                    yield row["point"], RunRecord.from_data(decode(row["record"]))

    def logged(self, columns: list[str]) -> Iterator[dict[str, Any]]:
        """The committed rows of the log, a part at a time. An older part may lack columns."""
        for number in range(self.checkpoint.log_parts + 1):
            yield from pq.ParquetFile(self._log_part(number)).read(columns).to_pylist()

    def outdated_records(self, but: RunSet) -> Iterator[RunRecord]:
        """The runs that ended under a smaller budget, but for those numbers.

        Newest first, since a budget may have been raised more than once.
        """
        seen = but.copy()
        for number in range(self.checkpoint.outdated_parts, 0, -1):
            for row in (
                pq.ParquetFile(self._run_part(number)).read(["number", "record"]).to_pylist()
            ):
                if row["number"] not in seen:
                    seen.add(row["number"])
                    yield RunRecord.from_data(decode(row["record"]))

    def _run_parts(self, after: int) -> list[Path]:
        return [self._run_part(number + 1) for number in range(after, self.checkpoint.run_parts)]

    def _log_part(self, number: int) -> Path:
        return self.folder.evaluations / f"part-{number:06}.parquet"

    def _run_part(self, number: int) -> Path:
        return self.folder.checkpoint / f"runs-{number:06}.parquet"
