"""Writes runs.parquet in pieces, since a job may have a million runs."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from distopt.core.arrays import Integers
from distopt.job.runs import count_runs, point_factors
from distopt.job.schema import Job
from distopt.runner.ledger import Ledger
from distopt.runner.live_run import run_row
from distopt.store.journal import ROWS
from distopt.store.tables import RUNS, with_factors, write_tables

PIECE_ROWS = 50_000


def write_runs(job: Job, ledger: Ledger) -> None:
    """Write runs.parquet as of the last commit, unfinished runs included."""
    factors = point_factors(job)
    pieces = (with_factors(piece.select(RUNS.names), factors) for piece in _pieces(job, ledger))
    write_tables(ledger.journal.folder.runs, pieces)


def _pieces(job: Job, ledger: Ledger) -> Iterator[pa.Table]:
    rows = [
        run_row(run.spec, run.record, ledger.sense) | {"number": number}
        for number, run in ledger.live.items()
    ]
    live = pa.Table.from_pylist(rows, ROWS)
    for first in range(0, count_runs(job), PIECE_ROWS):
        lacking = np.ones(PIECE_ROWS, bool)

        def take(numbers: Integers, first: int = first, lacking: Integers = lacking) -> Integers:
            """Those of this piece that no newer row has given."""
            places = _places(job, numbers) - first
            inside = np.flatnonzero((places >= 0) & (places < PIECE_ROWS))
            new = inside[lacking[places[inside]]]
            lacking[places[new]] = False
            return new

        under_way = live.take(take(live["number"].to_numpy()))
        piece = pa.concat_tables([under_way, *ledger.journal.run_rows(take)])
        if len(piece) or not first:
            yield piece.take(np.argsort(_places(job, piece["number"].to_numpy())))


def _places(job: Job, numbers: Integers) -> Integers:
    """Runs are numbered by point, seed and search, and listed by point, search and seed."""
    searches = len(job.searches)
    within = numbers % (job.runs * searches)
    return numbers - within + within % searches * job.runs + within // searches
