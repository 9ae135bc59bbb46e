"""Hands islands to tasks, slice by slice, and shares the time fairly among them."""

import math
import time
from collections import Counter, deque
from collections.abc import Hashable, Iterator
from dataclasses import replace

from distopt.core.errors import DistoptError, SimulationError
from distopt.job.runs import RunSpec
from distopt.runner.engine import POLL_SECONDS, Engine
from distopt.runner.ledger import Ledger
from distopt.runner.live_run import LiveRun, is_compiled, new_record
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.slices.assignment import Assignment, Report
from distopt.store.records import Island, RunRecord

SLOTS_PER_PROPOSING_TASK = 16
"""A proposing task mostly waits, so one can keep this many simulators busy."""
SLOTS_PER_STRETCH = 32
LONGEST_STRETCH = 10
"""A slice grows by a second for each `SLOTS_PER_STRETCH`, but a lost one must stay cheap."""
LIVE_RUNS_PER_SLOT = 4
"""Enough that a core always finds work, and few enough that memory stays flat."""
LIVE_RUNS_UNDER_A_CLOCK = 64
"""Runs that advance side by side share the machine's slow spells evenly."""
BATCH_SECONDS = 0.2
"""A task costs about a millisecond, which a batch this long hides."""
LARGEST_BATCH = 200
LOSSES_IN_COMPANY = 3
MOST_LOSSES = 8
"""A node that leaves costs an island one loss; this many in a row are its own doing."""


class Scheduler:
    """The loop that hands out slices and takes them back.

    Admits runs a few at a time, so that memory stays flat however many a job makes.

    `waiting` yields the runs that are not finished, each with its record if it has begun.
    """

    def __init__(
        self,
        engine: Engine,
        problem_cache: ProblemCache,
        ledger: Ledger,
        waiting: Iterator[tuple[RunSpec, RunRecord | None]],
        total_runs: int,
        budget_seconds: float | None,
    ) -> None:
        self.finishing = False
        """Once it is set, each run ends with its next slice."""
        self._engine = engine
        self._problem_cache = problem_cache
        self._ledger = ledger
        self._waiting = waiting
        self._total_runs = total_runs
        self._budget_seconds = budget_seconds
        self._ready: deque[tuple[LiveRun, Island]] = deque()
        self._running: dict[Hashable, list[Assignment]] = {}
        self._losses: Counter[tuple[int, int]] = Counter()
        self._failed_points: dict[int, str] = {}
        self._island_seconds = math.inf
        self._islands_per_run = 1.0
        self._admitted = 0
        self._seconds = ledger.journal.checkpoint.search_seconds
        self._pace = 1.0
        self._paced_at = time.monotonic()
        # Runs that have begun are admitted at once: the next checkpoint must hold them all.
        for _ in ledger.journal.checkpoint.live:
            self._admit()

    @property
    def seconds(self) -> float:
        """The search's clock, over all its executions. It stands while the job has no core."""
        return self._seconds + self._pace * (time.monotonic() - self._paced_at)

    def step(self) -> bool:
        """Hand out slices and take back those that end within a moment. False when all is done."""
        self._dispatch()
        if not self._running:
            return False
        self._engine.ask_for(self._usable_cores())
        self._follow_pace()
        ended = self._engine.collect(self._running, POLL_SECONDS)
        self._follow_pace()
        for ticket, reports in ended.items():
            self._take_back(self._running.pop(ticket), reports)
        self._dispatch()
        return True

    def _follow_pace(self) -> None:
        self._seconds, self._paced_at = self.seconds, time.monotonic()
        self._pace = self._engine.pace()

    def _usable_cores(self) -> int:
        """One for each island, or for each of its open candidates, and for each run to come."""
        islands = (island for run in self._ledger.live.values() for island in run.record.islands)
        busy = sum(max(1, len(island.pending)) for island in islands if island.phase != "done")
        return busy + self._unadmitted

    @property
    def _unadmitted(self) -> int:
        return self._total_runs - self._ledger.finished - len(self._ledger.live)

    def _dispatch(self) -> None:
        slots = self._engine.slots()
        most_live = LIVE_RUNS_PER_SLOT * slots
        if self._budget_seconds:
            most_live = max(most_live, LIVE_RUNS_UNDER_A_CLOCK)
        while len(self._ledger.live) < most_live and self._admit():
            pass
        while self._ready:
            compiled = is_compiled(self._ready[0][0].spec)
            tasks = slots if compiled else math.ceil(slots / SLOTS_PER_PROPOSING_TASK)
            if len(self._running) >= tasks:
                return
            if compiled:
                size = self._batch_size(slots)
                while len(self._ready) < size and self._admit():
                    pass
            else:
                size = math.ceil(len(self._ledger.live) / tasks)
            self._submit(size, compiled, slots)

    def _batch_size(self, slots: int) -> int:
        """Short runs travel together, since a task costs as much as one of them."""
        fitting = BATCH_SECONDS / max(self._island_seconds, 1e-6)
        fair = (len(self._ready) + self._unadmitted) / (2 * slots)
        return max(1, int(min(fitting, fair, LARGEST_BATCH)))

    def _submit(self, size: int, compiled: bool, slots: int) -> None:
        batch = self._next_batch(size, compiled)
        live = len(self._ledger.live)
        seconds = self._seconds_per_island(slots if compiled else live)
        if not compiled and not self._engine.pace():
            # This slice starts at once, but has no simulator yet: its islands' clocks stand too.
            seconds = None
        # With more runs than slots, each run gets no lane of its own and one request at a time.
        lanes = math.ceil(slots / live) if live < 2 * slots else 0
        # Each slice asks again for all that is open, which on a large pool would swamp the shards.
        stretch = min(max(1, slots / SLOTS_PER_STRETCH), LONGEST_STRETCH)
        assignments = [
            run.assignment(island, self._time_for(run, island, seconds, slots), lanes, stretch)
            for run, island in batch
        ]
        if self.finishing or self._ledger.trials is not None:
            assignments = [
                replace(a, stop=a.stop or self.finishing, prompt=True) for a in assignments
            ]
        problems = {run.problem_key: run.problem for run, _ in batch}
        self._running[self._engine.submit(assignments, problems, compiled)] = assignments

    def _next_batch(self, size: int, compiled: bool) -> list[tuple[LiveRun, Island]]:
        batch = [self._ready.popleft()]
        while self._ready and len(batch) < size and not self._is_suspect(*batch[0]):
            run, island = self._ready[0]
            if is_compiled(run.spec) != compiled or self._is_suspect(run, island):
                break
            batch.append(self._ready.popleft())
        return batch

    def _is_suspect(self, run: LiveRun, island: Island) -> bool:
        """An island whose tasks keep dying travels alone, so that it takes no other run with it."""
        return self._losses[run.spec.number, island.number] >= LOSSES_IN_COMPANY

    def _seconds_per_island(self, at_once: int) -> float | None:
        """The time that an island yet to start would get, if all are to end with the budget."""
        if self._budget_seconds is None:
            return None
        owed = self._unadmitted * self._islands_per_run + sum(
            1 - island.clock
            for run in self._ledger.live.values()
            for island in run.record.islands
            if island.phase != "done"
        )
        return self._seconds_left * at_once / max(owed, 1e-9)

    def _time_for(
        self, run: LiveRun, island: Island, seconds_per_island: float | None, slots: int
    ) -> float | None:
        """What an island has left of the job's clock, or of its search's own if that is less."""
        shares = []
        if seconds_per_island is not None:
            shares.append(min(self._seconds_left, seconds_per_island * (1 - island.clock)))
        # A search's own seconds are those of a run that has the machine to itself.
        if (own := run.spec.search.settings.seconds) and is_compiled(run.spec):
            shares.append(own * min(1, slots / len(run.record.islands)) * (1 - island.clock))
        elif own and self._engine.pace():
            shares.append(own * len(self._ledger.live) * (1 - island.clock))
        return min(shares, default=None)

    @property
    def _seconds_left(self) -> float:
        return max(0.0, (self._budget_seconds or math.inf) - self.seconds)

    def _admit(self) -> bool:
        spec, record = next(self._waiting, (None, None))
        if spec is None:
            return False
        record = record or new_record(spec, self._engine.slots() // self._total_runs)
        self._admitted += 1
        self._islands_per_run += (len(record.islands) - self._islands_per_run) / self._admitted
        if record.done:
            self._ledger.finish(spec, record)
            return True
        error = spec.point.error or self._failed_points.get(spec.point.number)
        if error is None:
            try:
                problem = self._problem_cache.prepare(spec.point.job, self._engine.simulate)
            except DistoptError as failure:
                error = self._failed_points[spec.point.number] = str(failure)
        if error is not None:
            self._fail(spec, record, error)
            return True
        run = LiveRun(spec, record, problem)
        self._ledger.begin(run)
        self._ready.extend((run, island) for island in record.islands if island.phase == "ready")
        return True

    def _take_back(self, assignments: list[Assignment], reports: list[Report] | None) -> None:
        by_island = {(report.run, report.island.number): report for report in reports or []}
        unreached = []
        for assignment in assignments:
            name = (assignment.run, assignment.island.number)
            run = self._ledger.live.get(assignment.run)
            if run is None:
                continue
            if name in by_island:
                self._losses.pop(name, None)
                self._absorb(run, by_island[name])
                continue
            if reports is None:
                self._losses[name] += 1
            if self._losses[name] < MOST_LOSSES:
                unreached.append((run, assignment.island))
            else:
                self._fail(run.spec, run.record, f"its task was lost {MOST_LOSSES} times in a row")
        live = self._ledger.live
        self._ready.extendleft(each for each in reversed(unreached) if each[0].spec.number in live)

    def _absorb(self, run: LiveRun, report: Report) -> None:
        island = report.island
        try:
            self._ledger.absorb(report)
        except SimulationError as error:
            self._failed_points[run.spec.point.number] = str(error)
            for other in list(self._ledger.live.values()):
                if other.spec.point.number == run.spec.point.number:
                    self._fail(other.spec, other.record, str(error))
            return
        if island.phase == "done":
            self._island_seconds = _blend(self._island_seconds, island.seconds)
        if run.record.done:
            self._ledger.finish(run.spec, run.record)
        elif island.phase == "ready":
            self._island_seconds = math.inf
            self._ready.append((run, island))
        else:
            self._ready.extend((run, each) for each in run.migrate())

    def _fail(self, spec: RunSpec, record: RunRecord, error: str) -> None:
        for island in record.islands:
            island.phase, island.error = "done", error
        self._ready = deque(each for each in self._ready if each[0].record is not record)
        self._ledger.finish(spec, record)


def _blend(mean: float, value: float) -> float:
    return value if math.isinf(mean) else 0.9 * mean + 0.1 * value
