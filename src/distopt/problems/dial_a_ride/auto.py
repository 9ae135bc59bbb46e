"""`auto`: large-neighbourhood search under annealing, from the plan of `insertion`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distopt.core.evaluation import Solution
from distopt.core.settings import Budget
from distopt.problems.dial_a_ride.insertion import InsertionSettings, plan_by_insertion
from distopt.problems.dial_a_ride.kernels.annealing import Best, Climate, anneal
from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE, Fleet, new_fleet, visits_of
from distopt.problems.dial_a_ride.kernels.routes import read_order, write_order
from distopt.problems.dial_a_ride.plans import solution_of
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance, CompiledSearch, Standing
from distopt.search.kernels import random_state

if TYPE_CHECKING:
    from distopt.problems.dial_a_ride.problem import DialARideProblem

# Temperatures and the cost of a rejection are in units of the first plan's cost per request.
FIRST_TEMPERATURE = 0.5
LAST_TEMPERATURE = 0.02
FIRST_REJECTION = 5.0
MOST_RELEASED = 14
STRING_SHARE = 0.5
EXCHANGE_SHARE = 0.2
BLINK = 0.01
WORK_PER_BURST = 8000


class NeighbourhoodSearch(CompiledSearch["DialARideProblem", WideSettings]):
    """An evaluation is one round: release some related requests, and put them back.

    Early on a rejection costs little, so that the search can trade one request for another. By the
    end it costs what it does in the objective.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=400_000, seconds=120)
    meetings = 4
    saved = ("order", "best", "random", "request_cost", "meetings_held")

    def __init__(
        self, problem: "DialARideProblem", settings: WideSettings, context: Context
    ) -> None:
        super().__init__(problem, settings, context)
        self.instance = instance = problem.instance
        calls = 2 * (len(instance.servable) + len(instance.vehicles))
        self.order = np.zeros(calls, np.int32)
        self.best = Best(np.zeros(calls, np.int32), np.zeros(1))
        self.random = random_state(self.rng)
        self.request_cost = 1.0
        self.meetings_held = 0
        self._scores = np.zeros(calls)
        self._fleet: Fleet | None = None

    @property
    def fleet(self) -> Fleet:
        """The current plan. Only its `order` is saved."""
        if self._fleet is None:
            self._fleet = self._fleet_from(self.order)
        return self._fleet

    def begin(self) -> None:
        self._fleet = fleet = plan_by_insertion(
            self.instance, self.problem.day, InsertionSettings()
        )
        write_order(fleet, self.order)
        self.best.order[:], self.best.objective[0] = self.order, self._objective()
        served = np.count_nonzero(fleet.vehicle_of != NOWHERE)
        self.request_cost = float(fleet.vehicles["cost"].sum() / max(served, 1)) or 1.0

    def advance(self, allowance: Allowance) -> int:
        requests, vehicles = len(self.instance.servable), len(self.instance.vehicles)
        if not requests:
            self.finished = True
            return 1
        work_per_round = vehicles + requests // (4 * vehicles)
        rounds = min(allowance.evaluations, max(1, WORK_PER_BURST // work_per_round))
        climate = self._climate(allowance.progress + rounds * allowance.progress_step / 2)
        day, fleet = self.problem.day, self.fleet
        anneal(day, fleet, self.best, climate, rounds, self._scores, self.random, self.trace)
        write_order(fleet, self.order)
        return rounds

    def standing(self) -> Standing:
        best = float(self.best.objective[0])
        all_served = best < self.instance.rejection_cost
        return Standing(self._objective(), best, all_served or not self.instance.cordeau_rules)

    def best_solution(self) -> Solution:
        visits = visits_of(self.instance, self._fleet_from(self.best.order))
        return solution_of(self.instance, visits)

    def message(self) -> Any:
        return [float(self.best.objective[0]), self.best.order]

    def hear(self, messages: list[Any]) -> None:
        """From half-time on, the worse half of the islands go on from the best plan of all."""
        self.meetings_held += 1
        ahead = [message for message in messages if message[0] < self.best.objective[0]]
        if 2 * self.meetings_held > self.meetings and 2 * len(ahead) >= len(messages):
            self.order, self._fleet = min(ahead, key=lambda message: message[0])[1].copy(), None

    def _climate(self, progress: float) -> Climate:
        progress, instance = min(progress, 1.0), self.instance
        cooling = (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** progress
        first_rejection = min(FIRST_REJECTION * self.request_cost, instance.rejection_cost)
        return Climate(
            temperature=FIRST_TEMPERATURE * self.request_cost * cooling,
            rejection=first_rejection * (instance.rejection_cost / first_rejection) ** progress**2,
            objective_rejection=instance.rejection_cost,
            objective_offset=instance.rejection_cost * len(instance.hopeless),
            most_released=MOST_RELEASED,
            string_share=STRING_SHARE,
            exchange_share=EXCHANGE_SHARE,
            blink=BLINK,
        )

    def _objective(self) -> float:
        rejected = np.count_nonzero(self.fleet.vehicle_of == NOWHERE) + len(self.instance.hopeless)
        return float(self.instance.rejection_cost * rejected + self.fleet.vehicles["cost"].sum())

    def _fleet_from(self, order: np.ndarray) -> Fleet:
        fleet = new_fleet(self.instance)
        read_order(self.problem.day, fleet, order)
        return fleet
