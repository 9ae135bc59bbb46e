"""Backstops for scores of the user's own code, which may depend on what no key can see."""

import json
import logging
import math
import os
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distopt.core.errors import InputError
from distopt.core.evaluation import Bound, Evaluation
from distopt.core.origin import LISTING, MISSING, ORIGIN, TRANSIENT, files_behind, state_of
from distopt.core.simulation import Simulation
from distopt.job.runs import point_at, point_factors, points
from distopt.job.schema import Job
from distopt.runner.engine import Engine
from distopt.runner.ledger import Ledger
from distopt.runner.problem_cache import ProblemCache
from distopt.store.cache import DiskCache
from distopt.store.journal import Journal
from distopt.store.records import RunRecord
from distopt.store.tables import EVALUATIONS

logger = logging.getLogger("distopt")

TOLERANCE = 1e-9
"""Another processor may round the last digits of a sum otherwise."""


class StaleCache(Exception):
    """A score from the lasting cache is not what the user's code gives now."""


class Uncached(Simulation):
    """A simulation that no cache has heard of, or will."""

    def __init__(self, simulation: Simulation) -> None:
        self.fingerprint, self.family = uuid.uuid4().hex, simulation.family
        self._simulation = simulation

    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation | Bound:
        score = self._simulation.run(request, cutoff)
        return score if isinstance(score, Bound) else replace(score, details={TRANSIENT: True})


def recheck(job: Job, ledger: Ledger, problem_cache: ProblemCache, engine: Engine) -> None:
    """Score the best plan that came from the lasting cache again. Raises `StaleCache`."""
    best = ledger.best()
    if not best or not ledger.counts()["cache_hits"]:
        return
    if not getattr(problem_cache.load(best.spec.point.job).simulation, "family", None):
        return
    if (row := _best_from_cache(ledger)) is None:
        return
    point = point_at(job, row["point"], point_factors(job)[row["point"]])
    simulation = problem_cache.load(point.job).simulation
    assert simulation, "all points are of one kind"
    solution = json.loads(row["solution"])
    # Idle workers' guesses, and work that a kill kept out of the log, are the job's own scores.
    [known] = engine.answer(simulation, [solution])
    if known.source == "cache" and isinstance(known.outcome, Evaluation):
        began = min(part.stat().st_mtime for part in ledger.journal.folder.evaluations.iterdir())
        if known.outcome.details[ORIGIN]["moment"] >= began:
            return
    [answer] = engine.answer(Uncached(simulation), [solution])
    if not isinstance(now := answer.outcome, Evaluation):
        raise StaleCache(f"a plan that scored {row['objective']:g} now fails: {answer.error}")
    if now.feasible != row["feasible"]:
        raise StaleCache(f"a plan has {'become' if now.feasible else 'ceased to be'} feasible")
    objectives = zip(row["objectives"] or (), now.objectives, strict=False)
    for then, value in ((row["objective"], now.objective), *objectives):
        if not math.isclose(then, value, rel_tol=TOLERANCE):
            raise StaleCache(f"a plan that scored {then:.10g} now scores {value:.10g}")


def _best_from_cache(ledger: Ledger) -> dict[str, Any] | None:
    """Of the plans that this job never simulated itself."""
    columns = ["point", "solution", "objective", "objectives", "feasible", "source"]
    log = pq.read_table(ledger.journal.folder.evaluations, columns=columns, schema=EVALUATIONS)
    rows = log.to_pylist()
    fresh = {(row["point"], row["solution"]) for row in rows if row["source"] == "simulation"}
    sign = 1 if ledger.sense == "min" else -1
    return min(
        (
            row
            for row in rows
            if row["source"] == "cache" and row["objective"] is not None
            if (row["point"], row["solution"]) not in fresh
        ),
        key=lambda row: (not row["feasible"], sign * row["objective"]),
        default=None,
    )


def start_afresh(
    job: Job, journal: Journal, problem_cache: ProblemCache, cache: DiskCache, cause: StaleCache
) -> Journal:
    """Drop the scores of the job's code from the cache, and return its journal emptied."""
    logger.warning(
        "the cache is out of date, since %s. Its scores for this code are dropped, and the search "
        "begins again. If the function is random, let it take `seed`; if it reads something like a "
        "database, do without the cache",
        cause,
    )
    for point in points(job):
        with suppress(InputError):
            simulation = problem_cache.load(point.job).simulation
            if simulation and simulation.family:
                cache.drop(simulation.family)
    emptied = Journal.create(journal.folder, journal.checkpoint.inputs)
    emptied.recover()
    return emptied


def require_same_data(journal: Journal) -> None:
    """Raises `InputError` if a file that the user's `evaluate` read has other content now.

    A file that is gone is no obstacle: if it is still needed, `evaluate` will say so.
    """
    for record in _records(journal):
        for plan in filter(None, (island.best for island in record.islands)):
            if ORIGIN not in plan.evaluation.details:
                return
            for path, state in files_behind(plan.evaluation).items():
                is_file = not path.endswith(LISTING) and os.path.isfile(path)
                if is_file and state not in (MISSING, state_of(path)):
                    raise InputError(
                        f"{path} has changed since the run read it, so the run cannot go on; "
                        "restore it, or run afresh"
                    )


def _records(journal: Journal) -> Iterator[RunRecord]:
    # A damaged folder is reported when its journal is recovered.
    with suppress(OSError, pa.ArrowException):
        yield from journal.checkpoint.live
        yield from (record for _, record in journal.finished_records())
