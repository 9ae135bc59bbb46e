"""The driver's books: what has been evaluated, what has finished, and the best so far."""

import logging
import math
import time
from collections import Counter
from typing import NamedTuple

from distopt.core.errors import SimulationError
from distopt.core.evaluation import Plan, Sense, rank, shortfall
from distopt.job.runs import RunSpec
from distopt.runner.live_run import LiveRun, run_row
from distopt.runner.slices.assignment import Report
from distopt.runner.trials import Trial, trial_of
from distopt.store.journal import Journal
from distopt.store.output import OutputLog
from distopt.store.records import RunRecord
from distopt.store.run_set import RunSet

logger = logging.getLogger("distopt")

HOPELESS_FAILURES = 12
MOST_WARNINGS = 10


class JobBest(NamedTuple):
    """The best plan of a job, and the run that found it."""

    plan: Plan
    spec: RunSpec


class Ledger:
    """The driver's record of a job's runs, which it writes to the journal.

    `started` is the moment, by `time.time`, from which this execution's wall clock counts.
    """

    def __init__(self, journal: Journal, sense: Sense, started: float) -> None:
        self.journal = journal
        self.sense = sense
        self.live: dict[int, LiveRun] = {}
        self.finished = 0
        self.failed = 0
        self.first_error: str | None = None
        self.output = OutputLog(journal.folder.path)
        self.trials: list[Trial] | None = None
        """The evaluations that a listener has yet to hear of, if there is one."""
        self._origin = started - journal.checkpoint.total_seconds
        self._finished_counts: Counter[str] = Counter()
        self._finished_best: JobBest | None = None
        self._outdated = RunSet()
        self._scored_points = RunSet()
        self._failures: Counter[int] = Counter()
        self._warnings: set[str] = set()

    @property
    def seconds(self) -> float:
        """The job's wall clock, start-up included, over all its executions."""
        return time.time() - self._origin

    def counts(self) -> dict[str, int]:
        total = self._finished_counts.copy()
        for run in self.live.values():
            total.update(run.record.counts())
        return dict(RunRecord(0, 0, []).counts()) | dict(total)

    def best(self) -> JobBest | None:
        best = self._finished_best
        for run in self.live.values():
            best = self._better(best, run.spec, run.record)
        return best

    def begin(self, run: LiveRun) -> None:
        self._take_up(run.record)
        self.live[run.spec.number] = run

    def absorb(self, report: Report) -> None:
        """Take an island back from its slice and log its evaluations.

        Raises `SimulationError` when every simulation of the run's point has failed so far.
        """
        run = self.live[report.run]
        self._log(run, report)
        run.record.islands[report.island.number] = report.island
        for warning in report.warnings:
            self.warn(warning)
        point, record = run.spec.point.number, run.record
        if report.traceback:
            self.output.add(_name_of(run.spec), report.traceback, failed=True)
        errors = [step.error for step in report.steps if step.error]
        if record.best(self.sense):
            self._scored_points.add(point)
        elif errors:
            self._failures[point] += len(errors)
            if self._is_hopeless(point):
                raise SimulationError(f"every simulation failed: {errors[-1]}")
            if record.done:
                report.island.error = f"every simulation failed: {errors[-1]}"
        best = record.best(self.sense)
        if record.done and best and not math.isfinite(best.evaluation.objective):
            found = best.evaluation.objective
            report.island.error = record.error or f"no plan had a finite score: the best is {found}"
        for error in errors:
            self.warn(f"a candidate was set aside: {error}")

    def finish(self, spec: RunSpec, record: RunRecord) -> None:
        self._take_up(record)
        self.live.pop(spec.number, None)
        self.journal.finish(run_row(spec, record, self.sense), record)
        self.count_finished(spec, record)
        if record.error:
            self.warn(f"a run of {spec.search.name} failed: {record.error}")

    def count_finished(self, spec: RunSpec, record: RunRecord) -> None:
        self.finished += 1
        self._count(spec, record)
        if record.error or not record.best(self.sense):
            self.failed += 1
            self.first_error = self.first_error or record.error

    def count_outdated(self, spec: RunSpec, record: RunRecord) -> None:
        """Count in a run that ended under a smaller budget, until it is taken up again."""
        self._outdated.add(spec.number)
        self._count(spec, record)

    def commit(self, search_seconds: float) -> None:
        checkpoint = self.journal.checkpoint
        checkpoint.live = [run.record for run in self.live.values()]
        checkpoint.search_seconds, checkpoint.total_seconds = search_seconds, self.seconds
        self.output.write()
        self.journal.commit()

    def warn(self, message: str) -> None:
        if message not in self._warnings and len(self._warnings) < MOST_WARNINGS:
            self._warnings.add(message)
            logger.warning(message)

    def _count(self, spec: RunSpec, record: RunRecord) -> None:
        self._finished_counts.update(record.counts())
        self._finished_best = self._better(self._finished_best, spec, record)
        if record.best(self.sense):
            self._scored_points.add(spec.point.number)

    def _take_up(self, record: RunRecord) -> None:
        if record.number in self._outdated:
            self._outdated.remove(record.number)
            self._finished_counts.subtract(record.counts())

    def _is_hopeless(self, point: int) -> bool:
        """Failures come sooner than scores, so every run must have heard from the simulator."""
        if point in self._scored_points or self._failures[point] < HOPELESS_FAILURES:
            return False
        records = [run.record for run in self.live.values() if run.spec.point.number == point]
        return all(record.evaluations and not record.best(self.sense) for record in records)

    def _better(self, best: JobBest | None, spec: RunSpec, run: RunRecord) -> JobBest | None:
        plan = run.best(self.sense)
        contenders = [each for each in (plan and JobBest(plan, spec), best) if each]
        # A tie goes to the earlier run, whichever finished first.
        return min(
            contenders,
            key=lambda each: (rank(each.plan.evaluation, self.sense), each.spec.number),
            default=None,
        )

    def _log(self, run: LiveRun, report: Report) -> None:
        spec, record = run.spec, run.record
        sign = 1 if self.sense == "min" else -1
        first = record.evaluations
        for step in report.steps:
            if step.objective is not None and step.feasible is not None:
                held, excess = record.logged_best, step.excess or 0.0
                offer = (shortfall(step.feasible, excess), sign * step.objective)
                off = shortfall(record.logged_feasible, record.logged_excess)
                if held is None or offer < (off, sign * held):
                    record.logged_best, record.logged_feasible = step.objective, step.feasible
                    record.logged_excess = excess
            # Islands report in turn; a run's steps and seconds still only rise.
            record.logged_seconds = max(record.logged_seconds, step.seconds)
            if step.output:
                heading = f"{_name_of(spec)}, step {first + step.offset}: {step.solution!s:.300}"
                self.output.add(heading, step.output, failed=bool(step.error))
            if self.trials is not None:
                self.trials.append(trial_of(step, spec.run, first, record.logged_best))
            self.journal.log(
                (
                    spec.search.name,
                    spec.run,
                    spec.point.number,
                    report.island.number,
                    first + step.offset,
                    step.objective,
                    step.feasible,
                    record.logged_best,
                    step.accepted,
                    step.source,
                    record.logged_seconds,
                    step.moment - self._origin,
                    step.solution,
                    step.error,
                    step.objectives,
                    step.excess,
                    step.metrics,
                )
            )


def _name_of(spec: RunSpec) -> str:
    point = f", point {spec.point.number}" if spec.point.factors else ""
    return f"{spec.search.name}, run {spec.run}{point}"
