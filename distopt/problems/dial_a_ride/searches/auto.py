"""`auto`: large-neighbourhood search under annealing, from the plan of `insertion`."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from distopt.core.evaluation import Solution
from distopt.core.settings import Budget
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.kernels.annealing import Best, Climate, anneal
from distopt.problems.dial_a_ride.kernels.arrays import (
    NOWHERE,
    Day,
    Fleet,
    Prices,
    new_fleet,
    visits_of,
)
from distopt.problems.dial_a_ride.kernels.routes import read_order, write_order
from distopt.problems.dial_a_ride.searches.insertion import InsertionSettings, plan_by_insertion
from distopt.problems.dial_a_ride.solutions import solution_of
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance, CompiledSearch, Standing, Trace
from distopt.search.cooling import geometric, phase_of, quench
from distopt.search.kernels import note_best, random_state
from distopt.search.migration import donors

if TYPE_CHECKING:
    from distopt.problems.dial_a_ride.problem import DialARideProblem

ROOM_SHARE = 0.55
"""The most of the budget that goes into making room."""

# In minutes of driving: a rider's minute of delay, and a full vehicle's minute of detour.
ROOM_DELAY = 0.1
ROOM_DETOUR = 1.0

# In units of the cost per request at the start of the stage.
ROOM_REJECTION = 3.0
ROOM_TEMPERATURES = (0.5, 0.08)
TEMPERATURES = (0.7, 0.07)
QUENCH_SHARE = 0.12
"""Over this last part of a stage the temperature falls to nothing."""
COOLING_ROUNDS = 25
"""Times the square of the requests: beyond this, cooling again gains more than cooling slower."""

MOST_RELEASED = 10
STRING_SHARE = 0.5
EXCHANGE_SHARE = 0.2
BLINK = 0.01
WORK_PER_BURST = 6000
MOST_THOROUGH_SCANS = 500_000


class Auto(CompiledSearch["DialARideProblem", WideSettings]):
    """An evaluation is one round: release some related requests, and put them back.

    While requests are rejected, the search first makes room: it prices a plan by the driving and
    the seats that it takes up, and may reject a request to fit others in. Then it lowers the real
    cost of the plan that serves most, and never serves fewer.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=400_000, seconds=60)
    migrations = 4
    saved = (
        "order",
        "best",
        "roomiest",
        "cooling_since",
        "cooling_rounds",
        "request_cost",
        "random",
        "migrations_held",
    )
    stored_as: ClassVar = {"migrations_held": "meetings_held"}

    def __init__(
        self, problem: "DialARideProblem", settings: WideSettings, context: Context
    ) -> None:
        super().__init__(problem, settings, context)
        self.instance = instance = problem.instance
        calls = 2 * (len(instance.servable) + len(instance.vehicles))
        self.order = np.zeros(calls, np.int32)
        self.best = Best(np.zeros(calls, np.int32), np.full(1, np.inf))
        self.roomiest = Best(np.zeros(calls, np.int32), np.full(1, np.inf))
        self.cooling_since: float | None = None
        self.cooling_rounds = 0
        self.request_cost = 1.0
        self.random = random_state(self.rng)
        self.migrations_held = 0
        self._room_day = problem.day._replace(prices=_room_prices(instance))
        self._longest_cooling = COOLING_ROUNDS * max(len(instance.servable), 20) ** 2
        self._scores = np.zeros(calls)
        self._fleet: Fleet | None = None

    @classmethod
    def warm_up(cls, problem: "DialARideProblem", settings: WideSettings) -> None:
        super().warm_up(problem.sample(), settings)

    @property
    def day(self) -> Day:
        return self._room_day if self.cooling_since is None else self.space.day

    @property
    def fleet(self) -> Fleet:
        """The current plan. Only its `order` is saved."""
        if self._fleet is None:
            self._fleet = self._fleet_from(self.day, self.order)
        return self._fleet

    @property
    def _rejected(self) -> int:
        """How many requests the best plan rejects."""
        return int(self.best.objective[0] // self.instance.rejection_cost)

    def begin(self) -> None:
        instance = self.instance
        hasty = len(instance.servable) * len(instance.vehicles) > MOST_THOROUGH_SCANS
        self._offer(plan_by_insertion(instance, self.space.day, InsertionSettings(), hasty))
        note_best(self.trace, 0, float(self.best.objective[0]))
        self._start_stage()

    def advance(self, allowance: Allowance) -> int:
        requests, vehicles = len(self.instance.servable), len(self.instance.vehicles)
        if not requests:
            self.finished = True
            return 1
        work_per_round = vehicles + requests // (4 * vehicles)
        rounds = min(allowance.evaluations, max(1, WORK_PER_BURST // work_per_round))
        progress = min(allowance.progress, 1.0)
        all_fit = self._rejected == len(self.instance.hopeless)
        if self.cooling_since is None and (all_fit or progress >= ROOM_SHARE):
            self.cooling_since = progress
            self._start_stage()
        if self.cooling_since is None:
            self._make_room(rounds, progress / ROOM_SHARE)
        else:
            self._lower_cost(rounds, progress, self.cooling_since)
        return rounds

    def standing(self) -> Standing:
        best = float(self.best.objective[0])
        current = best if self.cooling_since is None else self._objective(self.fleet)
        return Standing(current, best, not (self.instance.cordeau_rules and self._rejected))

    def best_solution(self) -> Solution:
        fleet = self._fleet_from(self.space.day, self.best.order)
        return solution_of(self.instance, visits_of(self.instance, fleet))

    def emigrant(self) -> Any:
        return [float(self.best.objective[0]), self.best.order]

    def immigrate(self, emigrants: list[Any]) -> None:
        """From half-time on, the worse half of the islands go on from the best plan of all.

        Islands that cool more than once gain more from staying apart.
        """
        self.migrations_held += 1
        late = (
            2 * self.migrations_held > self.migrations
            and self.cooling_rounds < self._longest_cooling
        )
        if late and (ahead := donors(emigrants, self.best.objective[0], lambda each: each[0])):
            self.best.objective[0], self.best.order[:] = ahead[0]
            self.order, self._fleet = self.best.order.copy(), None

    def _start_stage(self) -> None:
        self.order, self._fleet = self.best.order.copy(), None
        served = np.count_nonzero(self.fleet.vehicle_of != NOWHERE)
        self.request_cost = float(self.fleet.vehicles["cost"].sum() / max(served, 1)) or 1.0

    def _make_room(self, rounds: int, done: float) -> None:
        climate = self._climate(ROOM_TEMPERATURES, done, ROOM_REJECTION * self.request_cost)
        # The objective's cost of a rejection may be too small to come first at these prices.
        first = 1e6 * self.request_cost
        climate = climate._replace(objective_rejection=first, objective_offset=0.0)
        rejected = np.floor(self.roomiest.objective[0] / first)
        self._anneal(self.roomiest, climate, rounds, Trace.empty(1))
        if np.floor(self.roomiest.objective[0] / first) < rejected:
            self._offer(self._fleet_from(self.space.day, self.roomiest.order))

    def _lower_cost(self, rounds: int, progress: float, since: float) -> None:
        """Cool over the rest of the budget, or in several turns if that is more than one needs."""
        length = self._longest_cooling
        turn_done = self.cooling_rounds % length / length
        done = phase_of(turn_done, progress, since)
        climate = self._climate(TEMPERATURES, done, self.instance.rejection_cost)
        self._anneal(self.best, climate, rounds, self.trace)
        self.cooling_rounds += rounds
        if self.cooling_rounds % length < rounds:
            self.cooling_since = progress

    def _anneal(self, best: Best, climate: Climate, rounds: int, trace: Trace) -> None:
        anneal(self.day, self.fleet, best, climate, rounds, self._scores, self.random, trace)
        write_order(self.fleet, self.order)

    def _climate(self, temperatures: tuple[float, float], done: float, rejection: float) -> Climate:
        temperature = geometric(*temperatures, done) * quench(done, QUENCH_SHARE)
        return Climate(
            temperature=self.request_cost * temperature,
            rejection=rejection,
            objective_rejection=self.instance.rejection_cost,
            objective_offset=self.instance.rejection_cost * len(self.instance.hopeless),
            most_released=MOST_RELEASED,
            string_share=STRING_SHARE,
            exchange_share=EXCHANGE_SHARE,
            blink=BLINK,
        )

    def _offer(self, fleet: Fleet) -> None:
        if (objective := self._objective(fleet)) < self.best.objective[0]:
            self.best.objective[0] = objective
            write_order(fleet, self.best.order)

    def _objective(self, fleet: Fleet) -> float:
        rejected = np.count_nonzero(fleet.vehicle_of == NOWHERE) + len(self.instance.hopeless)
        return float(self.instance.rejection_cost * rejected + fleet.vehicles["cost"].sum())

    def _fleet_from(self, day: Day, order: NDArray[np.int32]) -> Fleet:
        fleet = new_fleet(self.instance)
        read_order(day, fleet, order)
        return fleet


def _room_prices(instance: Instance) -> Prices:
    """Prices by what a plan takes from the fleet. Cordeau's rules can only price distance."""
    if instance.cordeau_rules:
        return Prices(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    requests = [instance.requests[number] for number in instance.servable]
    minutes = sum(request.direct for request in requests)
    distance = sum(instance.travel.distance[r.pickup.stop, r.dropoff.stop] for r in requests)
    seats = np.mean([vehicle.capacity for vehicle in instance.vehicles])
    pace = minutes / distance if distance else 0.0
    return Prices(ROOM_DELAY, 0.0, float(ROOM_DETOUR / seats), 0.0, 0.0, 0.0, float(pace))
