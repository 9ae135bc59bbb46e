"""One execution of a job: from its journal as it stands to its end, or to an interruption."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Any

from distopt.core.errors import DistoptError, RunError, traceback_of
from distopt.core.simulation import Simulate
from distopt.job.runs import RunSpec, count_runs, run_finder, runs
from distopt.job.schema import Job
from distopt.runner.engine import Engine
from distopt.runner.extension import reopen
from distopt.runner.inputs import digests_of, first_problem
from distopt.runner.ledger import Ledger
from distopt.runner.live_run import LiveRun
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.progress import Listener, Observer, progress_of
from distopt.runner.rechecking import recheck
from distopt.runner.results import conclude, write_result
from distopt.runner.runs_table import write_runs
from distopt.runner.scheduler import Scheduler
from distopt.runner.stopping import Stopped, StopRequest
from distopt.runner.warm_up import WarmUp
from distopt.store.journal import Journal
from distopt.store.records import RunRecord
from distopt.store.run_set import RunSet

SHORTEST_COMMIT_SECONDS = 2.0
LONGEST_COMMIT_SECONDS = 60.0
OBSERVE_SECONDS = 0.25


class Execution:
    """One command's search of a job; `run` and each `resume` are one.

    `started` is when the command began, by `time.time`.
    """

    def __init__(
        self,
        job: Job,
        problem_cache: ProblemCache,
        journal: Journal,
        stop: StopRequest,
        started: float,
    ) -> None:
        self.job = job
        self._problem_cache = problem_cache
        self._stop = stop
        self._first_job, problem = first_problem(job, problem_cache)
        self._ledger = Ledger(journal, problem.sense, started)
        journal.checkpoint.inputs = digests_of(problem.further_inputs) | journal.checkpoint.inputs
        self._total_runs = count_runs(job)
        self._begun: list[tuple[RunSpec, RunRecord | None]] = []
        self._known = RunSet()
        """The runs that are finished or under way."""
        self._read_journal()

    def run(
        self, open_engine: Callable[[], AbstractContextManager[Engine]], observer: Observer | None
    ) -> None:
        """Search, then write the outcome.

        Raises `RunError`, `Stopped` if asked to stop, and `StaleCache`.
        """
        ledger = self._ledger
        write_result(self.job, ledger, "running")
        warm_up = WarmUp(self._problem_cache.load(self._first_job), self._first_job.searches)
        # The outcome is written first: leaving a cluster that is going down may never end.
        with ExitStack() as stack:
            try:
                engine = stack.enter_context(open_engine())
                self._get_ready(engine, warm_up)
                self._search(engine, observer)
                recheck(self.job, ledger, self._problem_cache, engine)
                if ledger.failed == self._total_runs:
                    cause = ledger.first_error or "no plan could be scored"
                    more = f"; see {ledger.output.path}" if ledger.output.path.exists() else ""
                    raise RunError(cause + more)
                self._end("finished", engine.simulate)
            except Stopped:
                self._end("interrupted", None)
                raise
            except (DistoptError, OSError) as error:
                # A signal to the whole process group also ends Ray, in whatever it was doing.
                if self._stop.made and not isinstance(error, OSError):
                    self._end("interrupted", None)
                    raise Stopped from None
                with suppress(OSError):
                    if traceback := traceback_of(error):
                        ledger.output.add("as the job ended", traceback, failed=True)
                        ledger.output.write()
                    write_result(self.job, ledger, "failed", error=str(error))
                    write_runs(self.job, ledger)
                raise

    def _get_ready(self, engine: Engine, warm_up: WarmUp) -> None:
        """Do all that precedes the search, so that its clock counts only searching."""
        job = self._first_job
        self._stop.heed()
        if self._problem_cache.load(job).simulation:
            engine.start_pool()
        still_cold = warm_up.wait(self._stop)
        problem = self._problem_cache.prepare(job, engine.simulate)
        if still_cold:
            WarmUp(problem, still_cold).wait(self._stop)
        engine.warm_up(problem, [(search.type, search.settings) for search in job.searches])

    def _read_journal(self) -> None:
        """Count in what earlier executions did."""
        journal = self._ledger.journal
        if not journal.checkpoint.live and not journal.checkpoint.run_parts:
            return
        spec_of = run_finder(self.job)
        for _, record in journal.finished_records():
            self._known.add(record.number)
            self._ledger.count_finished(spec_of(record.number), record)
        for record in journal.checkpoint.live:
            self._known.add(record.number)
            self._begun.append((spec := spec_of(record.number), record))
            problem = self._problem_cache.load(spec.point.job)
            self._ledger.live[record.number] = LiveRun(spec, record, problem)
        for record in journal.outdated_records(self._known):
            self._ledger.count_outdated(spec_of(record.number), record)

    def _waiting(self) -> Iterator[tuple[RunSpec, RunRecord | None]]:
        yield from self._begun
        journal, known = self._ledger.journal, self._known.copy()
        if journal.checkpoint.outdated_parts:
            spec_of = run_finder(self.job)
            for record in journal.outdated_records(self._known):
                known.add(record.number)
                yield spec_of(record.number), reopen(record, journal.checkpoint, self.job)
        yield from ((spec, None) for spec in runs(self.job) if spec.number not in known)

    def _search(self, engine: Engine, observer: Observer | None) -> None:
        ledger, budget_seconds = self._ledger, self.job.budget.seconds
        scheduler = Scheduler(
            engine, self._problem_cache, ledger, self._waiting(), self._total_runs, budget_seconds
        )
        committed = observed = time.monotonic()

        def observe() -> None:
            if observer:
                observer(progress_of(ledger, self._total_runs, scheduler.seconds, budget_seconds))

        def pass_on_trials() -> None:
            if isinstance(observer, Listener):
                trials, ledger.trials = ledger.trials or [], []
                scheduler.finishing = scheduler.finishing or any(map(observer.hear, trials))

        try:
            pass_on_trials()
            while scheduler.step():
                self._stop.heed()
                pass_on_trials()
                # Commits grow rarer as a job ages, which keeps the number of files modest.
                pause = min(
                    max(SHORTEST_COMMIT_SECONDS, scheduler.seconds / 20), LONGEST_COMMIT_SECONDS
                )
                if time.monotonic() - committed > pause or ledger.journal.full:
                    ledger.commit(scheduler.seconds)
                    write_runs(self.job, ledger)
                    write_result(self.job, ledger, "running")
                    committed = time.monotonic()
                if time.monotonic() - observed > OBSERVE_SECONDS:
                    observe()
                    observed = time.monotonic()
        except Stopped:
            # The work is safe before the cluster is asked anything.
            ledger.commit(scheduler.seconds)
            self._close_books(engine, scheduler.seconds)
            raise
        self._close_books(engine, scheduler.seconds)
        observe()

    def _close_books(self, engine: Engine, search_seconds: float) -> None:
        checkpoint = self._ledger.journal.checkpoint
        pool = Counter(checkpoint.pool)
        pool.update(engine.pool_use())
        checkpoint.pool = dict(pool)
        self._ledger.commit(search_seconds)

    def _end(self, status: str, simulate: Simulate | None) -> None:
        ledger = self._ledger
        write_runs(self.job, ledger)
        keys: dict[str, Any] = {}
        if best := ledger.best():
            job = best.spec.point.job
            if simulate:
                keys = conclude(self._problem_cache.prepare(job, simulate), best, ledger, simulate)
            elif problem := self._problem_cache.if_prepared(job):
                keys = conclude(problem, best, ledger, None)
        write_result(self.job, ledger, status, **keys)
