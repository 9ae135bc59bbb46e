"""Searches in the driver while Ray starts. A short job never needs Ray at all."""

import itertools
import pickle
import threading
import time
import weakref
from abc import abstractmethod
from collections.abc import Collection, Hashable, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any

import cloudpickle

from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulation
from distopt.problems.base import AnyProblem
from distopt.runner.engine import Engine
from distopt.runner.slices.assignment import Algorithm, Assignment, Report
from distopt.runner.slices.compiled import advance_compiled
from distopt.runner.slices.scoring import Answer
from distopt.store.cache import DiskCache, cache_key

SHARED_POLL_SECONDS = 0.01
"""While one slice is here and others are on Ray, neither may wait long to be collected."""


class SlowStarter(Engine):
    """An engine that takes seconds to start, and does so when it is first given work."""

    @abstractmethod
    def get_ready(self, problem: AnyProblem, searches: Sequence[Algorithm]) -> None:
        """As `warm_up`, but it does not wait."""

    @abstractmethod
    def is_ready(self) -> bool:
        """Whether it has started, and would take up a slice at once."""


class HeadStart(Engine):
    """The engine that runs compiled slices in a thread, one at a time, until `main` is ready.

    `main` starts once the job has searched for `patience_seconds`. Simulations always wait for it,
    unless the cache has them: SUMO or a user's function could take the driver down.
    """

    def __init__(self, main: SlowStarter, cache: DiskCache | None, patience_seconds: float) -> None:
        self._main = main
        self._cache = cache
        self._patience_seconds = patience_seconds
        self._to_warm_up: tuple[AnyProblem, Sequence[Algorithm]] | None = None
        self._began = time.monotonic()
        self._handed_over = False
        self._tickets = itertools.count()
        self._queued: dict[Hashable, tuple[Sequence[Assignment], Mapping[str, AnyProblem]]] = {}
        self._here: tuple[Hashable, Future[list[Report]]] | None = None
        self._on_main: dict[Hashable, Hashable] = {}
        self._copies: weakref.WeakKeyDictionary[AnyProblem, AnyProblem]
        self._copies = weakref.WeakKeyDictionary()

    def slots(self) -> int:
        return self._main.slots()

    def pace(self) -> float:
        if not self._handed_over:
            # A budget in seconds buys as much searching as if all cores had been there.
            return 1 / max(1, len(self._queued) + bool(self._here))
        return 1.0 if self._here else self._main.pace()

    def start_pool(self) -> None:
        self._main.start_pool()

    def warm_up(self, problem: AnyProblem, searches: Sequence[Algorithm]) -> None:
        if problem.simulation:
            self._main.warm_up(problem, searches)
            self._hand_over()
        else:
            self._to_warm_up, self._began = (problem, searches), time.monotonic()

    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        ticket = next(self._tickets)
        if compiled and not self._handed_over:
            self._queued[ticket] = assignments, problems
        else:
            self._hand_over()
            self._on_main[self._main.submit(assignments, problems, compiled)] = ticket
        return ticket

    def collect(
        self, tickets: Collection[Hashable], timeout: float
    ) -> dict[Hashable, list[Report] | None]:
        if not self._handed_over:
            self._hand_over_when_ready()
        if self._queued and not self._here:
            self._begin_here(next(iter(self._queued)))
        ended: dict[Hashable, list[Report] | None] = {}
        if self._here:
            ticket, reports = self._here
            timeout = SHARED_POLL_SECONDS if self._on_main else timeout
            if wait([reports], timeout).done:
                ended[ticket], self._here = reports.result(), None
        if self._on_main:
            for theirs, outcome in self._main.collect(self._on_main, timeout).items():
                ended[self._on_main.pop(theirs)] = outcome
        return ended

    def answer(self, simulation: Simulation, requests: Sequence[Any]) -> list[Answer]:
        if self._cache and not self._main.is_ready():
            known = [self._cache.get(cache_key(simulation.fingerprint, each)) for each in requests]
            if all(isinstance(outcome, Evaluation) for outcome in known):
                return [Answer(outcome, "cache") for outcome in known]
        return super().answer(simulation, requests)

    def request(self, simulation: Simulation, request: Any) -> Hashable:
        return self._main.request(simulation, request)

    def answers(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        return self._main.answers(tickets, timeout)

    def pool_use(self) -> dict[str, float]:
        return self._main.pool_use()

    def _hand_over_when_ready(self) -> None:
        if self._to_warm_up is None:
            if self._main.is_ready():
                self._hand_over()
        elif time.monotonic() - self._began >= self._patience_seconds:
            self._main.get_ready(*self._to_warm_up)
            self._to_warm_up = None

    def _hand_over(self) -> None:
        self._handed_over = True
        for ticket, (assignments, problems) in self._queued.items():
            self._on_main[self._main.submit(assignments, problems, True)] = ticket
        self._queued.clear()
        self._copies.clear()

    def _begin_here(self, ticket: Hashable) -> None:
        assignments, problems = self._queued.pop(ticket)
        own = {key: self._copy(problem) for key, problem in problems.items()}
        reports: Future[list[Report]] = Future()

        def advance() -> None:
            try:
                reports.set_result(advance_compiled(assignments, own.__getitem__))
            except BaseException as error:
                reports.set_exception(error)

        # A solver's call may take minutes, which neither Ctrl-C nor the exit must wait for.
        threading.Thread(target=advance, daemon=True).start()
        self._here = ticket, reports

    def _copy(self, problem: AnyProblem) -> AnyProblem:
        """As a worker has its own: the driver may be sending this one, or drawing its plan."""
        if problem not in self._copies:
            self._copies[problem] = pickle.loads(cloudpickle.dumps(problem))
        return self._copies[problem]
