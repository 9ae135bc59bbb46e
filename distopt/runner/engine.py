"""What the driver needs from the machinery that carries out slices."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, Protocol

from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulation
from distopt.problems.base import AnyProblem
from distopt.runner.slices.assignment import Algorithm, Assignment, Report


class Engine(Protocol):
    """The machinery that runs slices and simulations for the driver."""

    def slots(self) -> int:
        """How many cores there are to work on now. On a cluster it changes."""

    def start_pool(self) -> None:
        """Have the simulators start now, rather than with the first request."""

    def warm_up(self, problem: AnyProblem, searches: Sequence[Algorithm]) -> None:
        """Have workers load a problem and its kernels, and wait a little for them."""

    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        """Start one slice for these islands and return a ticket."""

    def collect(
        self, tickets: Collection[Hashable], timeout: float
    ) -> dict[Hashable, list[Report] | None]:
        """Wait for the first of the slices and return those that ended. None marks a lost task."""

    def simulate(self, simulation: Simulation, requests: Sequence[Any]) -> list[Evaluation]:
        """Answer requests on the pool, through the cache."""

    def pool_use(self) -> dict[str, float]:
        """The pool's `simulations`, `busy_seconds` and `slot_seconds` so far."""
