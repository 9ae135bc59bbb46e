"""A run between its first slice and its last, as the driver sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from distopt.core.evaluation import Sense, canonical_json
from distopt.core.simulation import digest
from distopt.job.runs import RunSpec
from distopt.problems.base import AnyProblem
from distopt.runner.slices.assignment import Assignment
from distopt.search.base import Context
from distopt.search.compiled import CompiledSearch
from distopt.store.files import strict_json
from distopt.store.records import Island, RunRecord


def is_compiled(spec: RunSpec) -> bool:
    return issubclass(spec.search.type, CompiledSearch)


def new_record(spec: RunSpec, idle_workers: int) -> RunRecord:
    width = spec.width(idle_workers)
    islands = [Island(number) for number in range(width if is_compiled(spec) else 1)]
    return RunRecord(spec.number, width, islands)


@dataclass
class LiveRun:
    """A run under way, with its problem."""

    spec: RunSpec
    record: RunRecord
    problem: AnyProblem

    @cached_property
    def problem_key(self) -> str:
        return digest(self.spec.point.job.problem_key)

    def assignment(
        self, island: Island, share_seconds: float | None, lanes: int, stretch: float
    ) -> Assignment:
        spec, islands = self.spec, len(self.record.islands)
        budget = spec.evaluations and (spec.evaluations + islands - 1 - island.number) // islands
        return Assignment(
            run=spec.number,
            island=island,
            problem_key=self.problem_key,
            search_type=spec.search.type,
            settings=spec.search.settings,
            context=Context(spec.seed, island.number, self.record.width, budget),
            share_seconds=share_seconds,
            lanes=lanes,
            stop=self._should_stop(island),
            stretch=stretch,
        )

    def migrate(self) -> list[Island]:
        """Once all islands have come, pass their messages round. Returns those that go on."""
        islands = self.record.islands
        if any(island.phase == "ready" for island in islands):
            return []
        messages = [island.message for island in islands if island.message is not None]
        waiting = [island for island in islands if island.phase == "migration"]
        for island in waiting:
            island.phase, island.inbox, island.message = "ready", messages, None
            island.migrations += 1
        return waiting

    def _should_stop(self, island: Island) -> bool:
        if self.record.error:
            return True
        # Under a budget in evaluations a proof takes effect at the next migration, so that the
        # moment at which it was found cannot change the result.
        return any(
            other.proven and (not self.spec.evaluations or other.migrations < island.migrations)
            for other in self.record.islands
        )


def run_row(spec: RunSpec, record: RunRecord, sense: Sense) -> dict[str, Any]:
    """The run's row in runs.parquet."""
    best, counts = record.best(sense), record.counts()
    error = record.error or (None if best or not record.done else "no plan could be scored")
    return {
        "search": spec.search.name,
        "run": spec.run,
        "point": spec.point.number,
        "seed": spec.seed,
        "objective": best and best.evaluation.objective,
        "feasible": best and best.evaluation.feasible,
        "solution": best and canonical_json(best.solution),
        "metrics": best and strict_json(best.evaluation.metrics, indent=None),
        "bound": record.bound(sense),
        **{name: counts[name] for name in ("evaluations", "simulations", "cache_hits", "screened")},
        "seconds": max(island.seconds for island in record.islands),
        "status": "failed" if error else "finished" if record.done else "unfinished",
        "error": error,
    }
