"""An island while a task holds it: its search, its clock and its log."""

import copy
import math
import time
from typing import Any, Generic, TypeVar, cast

from distopt.core.errors import explain, traceback_of
from distopt.core.evaluation import Evaluation, scalars
from distopt.problems.base import AnyProblem
from distopt.runner.slices.assignment import Assignment, Report
from distopt.search.base import Search
from distopt.store.encoding import decode, encode
from distopt.store.files import strict_json
from distopt.store.records import Source, Step

SearchT = TypeVar("SearchT", bound=Search[Any, Any])


class IslandRunner(Generic[SearchT]):
    """One island's search, clock and log, for the length of a slice."""

    def __init__(self, assignment: Assignment, problem: AnyProblem) -> None:
        self.assignment = assignment
        self.problem = problem
        self.island = island = copy.copy(assignment.island)
        island.sources, island.pending = dict(island.sources), list(island.pending)
        self.report = Report(assignment.run, island)
        self._started = time.monotonic()
        search = assignment.search_type(problem.space, assignment.settings, assignment.context)
        self.search = cast(SearchT, search)
        if island.state is None:
            search.begin()
        elif island.state_version == search.state_version:
            search.restore(decode(island.state))
        else:
            search.restore(search.upgrade(decode(island.state), island.state_version))

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        share = self.assignment.share_seconds
        return math.inf if share is None else max(0.0, share - self.elapsed)

    @property
    def clock(self) -> float:
        """The share of its time that the island has used."""
        share, before = self.assignment.share_seconds, self.assignment.island.clock
        if share is None:
            return before
        return 1.0 if self.elapsed >= share else before + (1 - before) * self.elapsed / share

    def progress(self, evaluations: int) -> float:
        """The share of the budget used after so many evaluations."""
        if self.assignment.context.evaluations is None:
            return self.clock
        # With both limits, the clock takes over only once it is well ahead. A clock that does not
        # bind then leaves the run reproducible, and one that does still lets it cool.
        return max(evaluations / self.assignment.evaluation_limit, 2 * self.clock - 1)

    @property
    def spent(self) -> bool:
        """Whether the island is at its end. However short the time, it makes one evaluation."""
        made = self.island.evaluations
        out_of_budget = made >= self.assignment.evaluation_limit or self.seconds_left == 0
        return self.search.finished or (made > 0 and (out_of_budget or self.assignment.stop))

    def log(
        self,
        evaluation: int,
        objective: float | None,
        feasible: bool | None,
        accepted: bool,
        source: Source,
        solution: str | None = None,
        error: str | None = None,
        score: Evaluation | None = None,
    ) -> None:
        """Log the island's evaluation of that number. `score` adds what else a simulation gave."""
        offset = evaluation - self.assignment.island.evaluations
        seconds = self.assignment.island.seconds + self.elapsed
        step = Step(
            offset, objective, feasible, accepted, source, seconds, time.time(), solution, error
        )
        if score:
            metrics = scalars(score.metrics)
            step = step._replace(
                objectives=score.objectives or None,
                excess=score.excess if score.constraints else None,
                metrics=strict_json(metrics, indent=None) if metrics else None,
            )
        self.report.steps.append(step)

    def hand_back(self) -> Report:
        self.island.state = encode(self.search.snapshot())
        self.island.state_version = self.search.state_version
        self.island.clock = self.clock
        self.island.seconds += self.elapsed
        return self.report


def failure(assignment: Assignment, error: Exception) -> Report:
    """The report of an island whose search raised. The rest of the job goes on."""
    island = copy.copy(assignment.island)
    island.phase, island.error = "done", explain(error)
    return Report(assignment.run, island, traceback=traceback_of(error))
