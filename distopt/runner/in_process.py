"""Slices and simulations in this very thread, for a debugger and for commands without Ray."""

import itertools
import math
import time
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

from distopt.core.evaluation import Candidate, Evaluation
from distopt.core.simulation import Simulate, Simulation
from distopt.problems.base import AnyProblem
from distopt.runner.attempts import attempt, echoed
from distopt.runner.engine import Engine
from distopt.runner.slices.assignment import Assignment, Report
from distopt.runner.slices.compiled import advance_compiled
from distopt.runner.slices.proposing import advance_proposing
from distopt.runner.slices.scoring import Answer, settles
from distopt.store.cache import DiskCache, cache_key
from distopt.store.encoding import decode, encode


class InProcessEngine(Engine):
    """The engine with one slot, which is the caller's own thread.

    Nothing here can replace a simulation that crashes or hangs. `heed_stop` is called before each
    simulation, and may raise.
    """

    def __init__(
        self, cache: DiskCache | None, heed_stop: Callable[[], None] = lambda: None
    ) -> None:
        self._cache = cache
        self._heed_stop = heed_stop
        self._tickets = itertools.count()
        self._slices: dict[Hashable, Callable[[], list[Report] | None]] = {}
        self._requests: dict[Hashable, tuple[Simulation, Any, float]] = {}
        self._opened = time.monotonic()
        self._simulations = 0
        self._busy_seconds = 0.0

    def slots(self) -> int:
        return 1

    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        def advance() -> list[Report]:
            if compiled:
                return advance_compiled(assignments, problems.__getitem__)
            scorer = _Scorer(self, problems)
            try:
                return advance_proposing(assignments, problems.__getitem__, scorer)
            finally:
                # The next slice asks again for what is open.
                for ticket in scorer.tickets:
                    self._requests.pop(ticket, None)

        ticket = next(self._tickets)
        self._slices[ticket] = advance
        return ticket

    def collect(
        self, tickets: Collection[Hashable], timeout: float
    ) -> dict[Hashable, list[Report] | None]:
        ticket = next(iter(tickets))
        return {ticket: self._slices.pop(ticket)()}

    def request(self, simulation: Simulation, request: Any, cutoff: float = math.inf) -> Hashable:
        ticket = next(self._tickets)
        self._requests[ticket] = simulation, request, cutoff
        return ticket

    def answers(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        """It simulates the oldest of them."""
        wanted = set(tickets)
        ticket = next(each for each in self._requests if each in wanted)
        return {ticket: self._score(*self._requests.pop(ticket))}

    def _score(self, simulation: Simulation, request: Any, cutoff: float) -> Answer:
        key = cache_key(simulation.fingerprint, request)
        known = self._cache.get(key) if self._cache else None
        if settles(known, cutoff):
            return Answer(known, "cache")
        self._heed_stop()
        started = time.monotonic()
        answer = attempt(simulation, request, cutoff, echoed)
        self._simulations += 1
        self._busy_seconds += time.monotonic() - started
        if self._cache and answer.outcome:
            self._cache.put(key, answer.outcome)
        # As from another process: the search shares no object with the simulation.
        return answer._replace(outcome=decode(encode(answer.outcome)))

    def pool_use(self) -> dict[str, float]:
        if not self._simulations:
            return {}
        return {
            "simulations": self._simulations,
            "busy_seconds": self._busy_seconds,
            "slot_seconds": time.monotonic() - self._opened,
        }


class _Scorer:
    """The scorer of one slice."""

    def __init__(self, engine: InProcessEngine, problems: Mapping[str, AnyProblem]) -> None:
        self._engine = engine
        self._problems = problems
        self.tickets: list[Hashable] = []

    def request(self, problem_key: str, candidate: Candidate, asker: str) -> Hashable:
        simulation = self._problems[problem_key].simulation
        assert simulation, "a proposing search needs one"
        self.tickets.append(self._engine.request(simulation, *candidate))
        return self.tickets[-1]

    def collect(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        return self._engine.answers(tickets, timeout)


def simulate_here(cache: DiskCache | None) -> Simulate:
    """Unlike an engine, it lets a simulation's own error through."""

    def answer(simulation: Simulation, request: Any) -> Evaluation:
        key = cache_key(simulation.fingerprint, request)
        outcome = cache.get(key) if cache else None
        if not isinstance(outcome, Evaluation):
            outcome = simulation.run(request)
            assert isinstance(outcome, Evaluation), "only a cutoff ends in a bound"
            if cache:
                cache.put(key, outcome)
        return outcome

    def simulate(simulation: Simulation, requests: Sequence[Any]) -> list[Evaluation]:
        return [answer(simulation, request) for request in requests]

    return simulate
