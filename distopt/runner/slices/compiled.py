"""Advances compiled searches, one after another."""

import math
import time
from collections.abc import Callable, Sequence

from distopt.core.evaluation import Evaluation, Plan, canonical_json
from distopt.problems.base import AnyProblem
from distopt.runner.slices.assignment import SLICE_SECONDS, Assignment, Report
from distopt.runner.slices.island_runner import IslandRunner, failure
from distopt.search.compiled import Allowance, AnyCompiledSearch, Standing
from distopt.store.encoding import decode, encode

FIRST_BURST = 256
"""Moves enough to hide the cost of a call into compiled code."""
FEWEST_BURSTS = 20
"""So that even a small budget leaves a curve in the log."""
TRACE_SECONDS = 0.1


def advance_compiled(
    assignments: Sequence[Assignment], problem_of: Callable[[str], AnyProblem]
) -> list[Report]:
    """Advance islands until the slice is over. Those that it does not reach get no report."""
    deadline = time.monotonic() + SLICE_SECONDS
    reports = []
    for assignment in assignments:
        try:
            runner = CompiledRunner(assignment, problem_of(assignment.problem_key))
            reports.append(runner.advance(deadline))
        except Exception as error:
            reports.append(failure(assignment, error))
        if time.monotonic() >= deadline:
            break
    return reports


class CompiledRunner(IslandRunner[AnyCompiledSearch]):
    """The runner of an island that scores its own plans, burst by burst."""

    def advance(self, deadline: float) -> Report:
        island, search = self.island, self.search
        if island.inbox:
            search.immigrate([decode(message) for message in island.inbox])
            island.inbox = []
        self._logged: Standing | None = search.standing() if island.best else None
        self._newest_best: int | None = None
        self._traced_at = -math.inf
        while not (self.spent or search.proven() or self._migration_due()):
            self._burst()
            if time.monotonic() >= deadline:
                break
        island.sources = {"compiled": island.evaluations}
        island.bound, island.proven = search.bound(), search.proven()
        if self.spent or island.proven:
            island.phase, island.extra = "done", search.extra()
        elif self._migration_due():
            island.phase = "migration"
        if island.phase != "ready" and self.assignment.context.width > 1:
            island.message = encode(search.emigrant())
        self._keep_best()
        return self.hand_back()

    def _migration_due(self) -> bool:
        migrations, held = self.search.migrations, self.island.migrations
        if self.assignment.context.width == 1 or held >= migrations or not self.island.evaluations:
            return False
        return self.progress(self.island.evaluations) >= (held + 1) / (migrations + 1)

    def _burst(self) -> None:
        made, budget = self.island.evaluations, self.assignment.context.evaluations
        # Early bursts are short, so that the log and the clock follow even a brief run.
        limit = max(FIRST_BURST, made)
        if budget is not None:
            limit = min(limit, budget - made, max(FIRST_BURST, budget // FEWEST_BURSTS))
        step = 1 / budget if budget else 0.0
        count = self.search.advance(Allowance(limit, self.progress(made), step, self.seconds_left))
        self.island.evaluations += max(1, count)
        self._log_burst(made)

    def _log_burst(self, first: int) -> None:
        last, standing = self.island.evaluations - 1, self.search.standing()
        bests = {min(first + step, last): value for step, value in self.search.trace.drain()}
        before, self._logged = self._logged, standing
        if before is None or (before.best, before.feasible) != (standing.best, standing.feasible):
            # The trace does not say where the plans turned feasible; only the last is known to be.
            feasible = standing.feasible and (before is None or before.feasible)
            newest = max(bests, default=last)
            for evaluation in sorted(bests.keys() - {newest}):
                self.log(evaluation, bests[evaluation], feasible, True, "compiled")
            self._newest_best = len(self.report.steps)
            self.log(newest, standing.best, standing.feasible, True, "compiled")
        elif self.elapsed - self._traced_at >= TRACE_SECONDS or self.spent:
            self._traced_at = self.elapsed
            self.log(last, standing.current, None, True, "compiled")

    def _keep_best(self) -> None:
        island = self.island
        if island.phase != "done" and self._newest_best is None:
            return
        solution, standing = self.search.best_solution(), self.search.standing()
        if island.phase == "done":
            island.best = Plan(solution, self.problem.evaluate(solution))
        else:
            island.best = Plan(solution, Evaluation(standing.best, standing.feasible))
        if self._newest_best is not None:
            step = self.report.steps[self._newest_best]
            self.report.steps[self._newest_best] = step._replace(solution=canonical_json(solution))
