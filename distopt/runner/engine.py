"""What the driver needs from the machinery that carries out slices."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

from distopt.core.errors import SimulationError
from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulation
from distopt.problems.base import AnyProblem
from distopt.runner.slices.assignment import Algorithm, Assignment, Report
from distopt.runner.slices.scoring import Answer

POLL_SECONDS = 0.1
REQUESTS_PER_SLOT = 8
"""Enough that no simulator waits for the driver, and few enough to look through quickly."""


class Engine(ABC):
    """The machinery that runs slices and simulations for the driver.

    Trouble with the machines, which resuming may get past, raises `OSError`.
    """

    @abstractmethod
    def slots(self) -> int:
        """How many cores there are to work on now. On a cluster it changes."""

    def pace(self) -> float:
        """How fast the search's clock should run: 1, or less while slices wait for a core."""
        return 1.0

    def ask_for(self, cores: int) -> None:
        """Hear how many cores the job could keep busy, since a cluster may be able to grow."""
        return None

    def start_pool(self) -> None:
        """Have the simulators start now, rather than with the first request."""
        return None

    def warm_up(self, problem: AnyProblem, searches: Sequence[Algorithm]) -> None:
        """Have workers load a problem and its kernels, and wait a little for them."""
        return None

    @abstractmethod
    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        """Start one slice for these islands and return a ticket."""

    @abstractmethod
    def collect(
        self, tickets: Collection[Hashable], timeout: float
    ) -> dict[Hashable, list[Report] | None]:
        """Wait for the first of the slices and return those that ended. None marks a lost task."""

    @abstractmethod
    def request(self, simulation: Simulation, request: Any) -> Hashable:
        """Start to answer a request on the pool, through the cache, and return a ticket."""

    @abstractmethod
    def answers(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        """Wait for the first of the tickets, and return the answers that are in."""

    def answer(self, simulation: Simulation, requests: Sequence[Any]) -> list[Answer]:
        """The answers to all requests, in order. One that fails has an `error`."""
        waiting = deque(enumerate(requests))
        places: dict[Hashable, int] = {}
        found: dict[int, Answer] = {}
        while waiting or places:
            self.ask_for(len(waiting) + len(places))
            while waiting and len(places) < REQUESTS_PER_SLOT * self.slots():
                place, request = waiting.popleft()
                places[self.request(simulation, request)] = place
            for ticket, answer in self.answers(places, POLL_SECONDS).items():
                found[places.pop(ticket)] = answer
        return [found[place] for place in range(len(requests))]

    def simulate(self, simulation: Simulation, requests: Sequence[Any]) -> list[Evaluation]:
        """The scores of `answer`. Raises `SimulationError` if a request fails."""
        scores = []
        for answer in self.answer(simulation, requests):
            if not isinstance(answer.outcome, Evaluation):
                raise SimulationError(answer.error)
            scores.append(answer.outcome)
        return scores

    @abstractmethod
    def pool_use(self) -> dict[str, float]:
        """The pool's `simulations`, `busy_seconds` and `slot_seconds` so far."""
