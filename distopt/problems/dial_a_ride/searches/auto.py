"""`auto`: the large neighbourhood search of `annealing.py`, as a memetic algorithm."""

from typing import Any, ClassVar

import numpy as np

from distopt.problems.dial_a_ride.kernels.annealing import Best, complete
from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE
from distopt.problems.dial_a_ride.kernels.routes import read_sequence, write_sequence
from distopt.problems.dial_a_ride.searches.annealing import Annealing
from distopt.problems.dial_a_ride.searches.crossover import Calls, RouteExchange
from distopt.problems.dial_a_ride.space import DialARideSpace
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Standing, Trace
from distopt.search.survivors import BEGINNING, FOUNDING_SHARE, SIZE, admit, immigrants

MEMETIC_ROUNDS = 8
"""The rounds that a population needs to beat one cooling, in squares of the requests."""

MEMETIC_FLEET = (3, 20)
"""The fewest vehicles, and the most requests for each, with which exchanging routes can pay."""

FOUNDER_TEMPERATURES, CHILD_TEMPERATURES = (0.6, 0.08), (0.3, 0.06)
"""In mean costs of a request in the best plan. A child stays cool enough to keep its routes."""

CHILD_ROUNDS = 14
"""A child's rounds for each request. With half as many, few children catch up with the parents."""

FEWEST_CHILD_ROUNDS = 1000
"""With fewer, the crossover would take much of the time."""

FEWEST_BURSTS = 5
"""The temperature changes between bursts, so even a short cooling needs several."""

LEAST_REJECTION = 4.0
"""The memetic stage's lowest price of a rejection, in mean costs of a request."""

REJECTION_STEPS = (0.97, 1.1)
"""That price's factor after a burst that serves all, and after one that does not.

They balance where three bursts in four serve all.
"""


class Auto(Annealing):
    """One island of the search, which keeps a population if all requests fit and time is ample.

    This memetic stage anneals several plans, the founders, and then children that have routes of
    two plans. On the way to a better plan it may reject a request, at a price that follows how
    often it does so.
    """

    added: ClassVar = ("founder_rounds", "plans", "objectives", "candidate", "rejection")
    saved: ClassVar = (*Annealing.saved, *added)

    def __init__(self, space: DialARideSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.founder_rounds = 0
        """How long each founder is cooled. It is 0 outside the memetic stage."""
        self.plans: list[Calls] = []
        self.objectives: list[float] = []
        self.candidate = Best(np.zeros_like(self.sequence), np.full(1, np.inf))
        """The best plan of the present cooling, which then joins the population."""
        self.rejection = LEAST_REJECTION
        numbers = {vehicle: number for number, vehicle in enumerate(self.instance.vehicles)}
        kinds = np.array([numbers[vehicle] for vehicle in self.instance.vehicles])
        self._exchange = RouteExchange(len(self.instance.servable), kinds)

    @classmethod
    def warm_up(cls, space: DialARideSpace, settings: WideSettings) -> None:
        super().warm_up(space, settings)
        search = cls(space.sample(), settings, Context(seed=0))
        search.begin()
        search._complete()

    def standing(self) -> Standing:
        standing = super().standing()
        return standing._replace(current=standing.best) if self.founder_rounds else standing

    def immigrate(self, emigrants: list[Any]) -> None:
        """From half-time on, a population takes in the best plans of the other islands."""
        if not self.founder_rounds:
            return super().immigrate(emigrants)
        self.migrations_held += 1
        if 2 * self.migrations_held > self.migrations:
            progress = self.migrations_held / (self.migrations + 1)
            for objective, plan in immigrants(emigrants, self.objectives):
                self._admit(objective, plan, progress)

    def _lower_cost(self, rounds: int, progress: float, since: float) -> int:
        if self.founder_rounds or self._begin_memetic_stage(progress):
            return self._breed(rounds, progress)
        return super()._lower_cost(rounds, progress, since)

    def _begin_memetic_stage(self, progress: float) -> bool:
        """It begins if the pace so far promises enough rounds."""
        requests, vehicles = len(self.instance.servable), len(self.instance.vehicles)
        (fewest, most_requests), (earliest, latest) = MEMETIC_FLEET, BEGINNING
        if vehicles < max(fewest, requests / most_requests) or not earliest <= progress < latest:
            return False
        left = self.cooling_rounds * (1 - progress) / progress
        if left < MEMETIC_ROUNDS * max(requests, 20) ** 2:
            return False
        self.founder_rounds = min(int(left * FOUNDING_SHARE / SIZE), self._longest_cooling)
        self._begin_candidate()
        return True

    def _breed(self, rounds: int, progress: float) -> int:
        """Cool a founder or a child further. Returns the rounds made."""
        if len(self.plans) < SIZE:
            length, temperatures = self.founder_rounds, FOUNDER_TEMPERATURES
        else:
            length = max(CHILD_ROUNDS * len(self.instance.servable), FEWEST_CHILD_ROUNDS)
            temperatures = CHILD_TEMPERATURES
        rounds = min(rounds, length // FEWEST_BURSTS)
        phase = min(1.0, (self.cooling_rounds + rounds / 2) / length)
        rejection = min(self.rejection * self.request_cost, self.instance.rejection_cost)
        parameters = self._parameters(temperatures, phase, rejection)
        self._anneal(self.candidate, parameters, rounds, Trace.empty(1))
        step = REJECTION_STEPS[bool(np.any(self.fleet.vehicle_of == NOWHERE))]
        self.rejection = max(LEAST_REJECTION, step * rejection / self.request_cost)
        objective = float(self.candidate.objective[0])
        if objective < self.best.objective[0] * (1 - 1e-14):
            self.best.objective[0], self.best.sequence[:] = objective, self.candidate.sequence
        self.cooling_rounds += rounds
        if self.cooling_rounds >= length:
            self._admit(objective, self.candidate.sequence, progress)
            self._begin_candidate()
        return rounds

    def _admit(self, objective: float, plan: Calls, progress: float) -> None:
        newcomer = objective, plan.copy()
        admit(self.plans, self.objectives, newcomer, self._exchange.distances, progress)

    def _begin_candidate(self) -> None:
        """A founder goes on from the last plan. After the founders, each is a child."""
        if len(self.plans) == SIZE:
            one, other = (self.plans[parent] for parent in self.rng.choice(SIZE, 2, replace=False))
            read_sequence(self.day, self.fleet, self._exchange.child(one, other, self.rng))
            self._complete()
        cost = self.best.objective[0] % self.instance.rejection_cost
        self.request_cost = float(cost / len(self.instance.servable)) or 1.0
        self.cooling_rounds = 0
        # A founder must not end as the plan that it began with.
        founding = len(self.plans) < SIZE
        self.candidate.objective[0] = np.inf if founding else self._objective(self.fleet)
        self.candidate.sequence[:] = self.sequence

    def _complete(self) -> None:
        complete(
            self.day, self.fleet, self.rng.permutation(len(self.fleet.vehicle_of)), self.random
        )
        write_sequence(self.fleet, self.sequence)
