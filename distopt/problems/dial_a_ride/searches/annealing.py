"""Large neighbourhood search by ruin and recreate, under simulated annealing.

It starts from the plan of `insertion`. This file has the stages, the cooling and the migration;
`kernels/annealing.py` has the rounds.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from distopt.core.evaluation import Solution
from distopt.core.settings import Budget
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.kernels.annealing import Best, Parameters, anneal
from distopt.problems.dial_a_ride.kernels.arrays import (
    NOWHERE,
    Day,
    Fleet,
    Prices,
    new_fleet,
    visits_of,
)
from distopt.problems.dial_a_ride.kernels.routes import read_sequence, write_sequence
from distopt.problems.dial_a_ride.searches.insertion import InsertionSettings, plan_by_insertion
from distopt.problems.dial_a_ride.solutions import solution_of
from distopt.problems.dial_a_ride.space import DialARideSpace
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance, CompiledSearch, Standing, Trace
from distopt.search.cooling import geometric, phase_of, quench
from distopt.search.kernels import note_best, random_state
from distopt.search.migration import donors

ROOM_SHARE = 0.55
"""The most of the budget for making room. Less serves fewer; more leaves the cost high."""

ROOM_DELAY = 0.1
"""A rider's minute of delay, in minutes of driving: low, as a waiting rider holds no seat."""

ROOM_DETOUR = 1.0
"""A full vehicle's minute of detour, in minutes of driving: both use up the vehicle alike."""

ROOM_REJECTION = 3.0
"""The price of a rejection while making room, in mean costs of a request.

Much more, and no awkward request gives way to easier ones; near 1, ordinary requests are dropped
too.
"""

ROOM_TEMPERATURES = (0.5, 0.08)
"""The first and last temperature while making room, in the units of `TEMPERATURES`."""

TEMPERATURES = (0.7, 0.07)
"""The first and last temperature, in mean costs of a request at the start of the stage.

A hotter start spends rounds on undoing good routes, and a colder one stays near the first plan.
"""

QUENCH_SHARE = 0.12
"""Over this last part of a cooling the temperature falls to nothing, to reach a local optimum."""
COOLING_ROUNDS = 25
"""The rounds of the longest cooling, as a multiple of the square of the requests.

Beyond this, cooling again gains more than cooling slower.
"""

MOST_RELEASED = 10
"""A larger ruin makes a round slow and seldom accepted; a smaller one cannot regroup riders."""

STRING_SHARE = 0.5
"""String removal frees a stretch of time and related removal regroups riders, so each gets half."""

EXCHANGE_SHARE = 0.4
"""Rounds that also swap two tails (2-opt*). A minority, as a swap moves much and often fails."""

BLINK = 0.01
"""The chance to overlook a slot, which varies a greedy recreate (Christiaens and Vanden Berghe)."""

WORK_PER_BURST = 6000
"""Roughly the routes that a burst scans: few enough that stops and checkpoints come promptly."""

MOST_THOROUGH_SCANS = 500_000
"""Above this many requests times vehicles the first plan is hasty, to leave time for the search."""


class Annealing(CompiledSearch[DialARideSpace, WideSettings]):
    """One island of the large neighbourhood search.

    An evaluation is one round: release some related requests, and put them back.

    While requests are rejected, the search first makes room: it prices a plan by the driving and
    the seats that it takes up, and may reject a request to fit others in. Then it lowers the real
    cost of the plan that serves most, and never serves fewer.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=400_000, seconds=60)
    migrations = 4
    saved: ClassVar[tuple[str, ...]] = (
        "sequence",
        "best",
        "roomiest",
        "cooling_since",
        "cooling_rounds",
        "request_cost",
        "random",
        "migrations_held",
    )
    stored_as: ClassVar = {"sequence": "order", "migrations_held": "meetings_held"}

    def __init__(self, space: DialARideSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.instance = instance = space.instance
        calls = 2 * (len(instance.servable) + len(instance.vehicles))
        self.sequence = np.zeros(calls, np.int32)
        self.best = Best(np.zeros(calls, np.int32), np.full(1, np.inf))
        self.roomiest = Best(np.zeros(calls, np.int32), np.full(1, np.inf))
        self.cooling_since: float | None = None
        self.cooling_rounds = 0
        self.request_cost = 1.0
        self.random = random_state(self.rng)
        self.migrations_held = 0
        self._room_day = space.day._replace(prices=_room_prices(instance))
        self._longest_cooling = COOLING_ROUNDS * max(len(instance.servable), 20) ** 2
        self._scores = np.zeros(calls)
        self._fleet: Fleet | None = None

    @classmethod
    def warm_up(cls, space: DialARideSpace, settings: WideSettings) -> None:
        super().warm_up(space.sample(), settings)

    @property
    def day(self) -> Day:
        return self._room_day if self.cooling_since is None else self.space.day

    @property
    def fleet(self) -> Fleet:
        """The current plan. Only its `sequence` is saved."""
        if self._fleet is None:
            self._fleet = self._fleet_from(self.day, self.sequence)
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
        if self.cooling_since is not None:
            return self._lower_cost(rounds, progress, self.cooling_since)
        self._make_room(rounds, progress / ROOM_SHARE)
        return rounds

    def standing(self) -> Standing:
        best = float(self.best.objective[0])
        current = best if self.cooling_since is None else self._objective(self.fleet)
        return Standing(current, best, not (self.instance.cordeau_rules and self._rejected))

    def best_solution(self) -> Solution:
        fleet = self._fleet_from(self.space.day, self.best.sequence)
        return solution_of(self.instance, visits_of(self.instance, fleet))

    def emigrant(self) -> Any:
        return [float(self.best.objective[0]), self.best.sequence]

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
            self.best.objective[0], self.best.sequence[:] = ahead[0]
            self.sequence, self._fleet = self.best.sequence.copy(), None

    def _start_stage(self) -> None:
        self.sequence, self._fleet = self.best.sequence.copy(), None
        served = np.count_nonzero(self.fleet.vehicle_of != NOWHERE)
        self.request_cost = float(self.fleet.vehicles["cost"].sum() / max(served, 1)) or 1.0

    def _make_room(self, rounds: int, phase: float) -> None:
        parameters = self._parameters(ROOM_TEMPERATURES, phase, ROOM_REJECTION * self.request_cost)
        # The objective's cost of a rejection may be too small to come first at these prices.
        first = 1e6 * self.request_cost
        parameters = parameters._replace(objective_rejection=first, objective_offset=0.0)
        rejected = np.floor(self.roomiest.objective[0] / first)
        self._anneal(self.roomiest, parameters, rounds, Trace.empty(1))
        if np.floor(self.roomiest.objective[0] / first) < rejected:
            self._offer(self._fleet_from(self.space.day, self.roomiest.sequence))

    def _lower_cost(self, rounds: int, progress: float, since: float) -> int:
        """Cool over the rest of the budget, or several times if one cooling needs less.

        Returns the rounds made.
        """
        length = self._longest_cooling
        by_rounds = self.cooling_rounds % length / length
        phase = phase_of(by_rounds, progress, since)
        parameters = self._parameters(TEMPERATURES, phase, self.instance.rejection_cost)
        self._anneal(self.best, parameters, rounds, self.trace)
        self.cooling_rounds += rounds
        if self.cooling_rounds % length < rounds:
            self.cooling_since = progress
        return rounds

    def _anneal(self, best: Best, parameters: Parameters, rounds: int, trace: Trace) -> None:
        anneal(self.day, self.fleet, best, parameters, rounds, self._scores, self.random, trace)
        write_sequence(self.fleet, self.sequence)

    def _parameters(
        self, temperatures: tuple[float, float], phase: float, rejection: float
    ) -> Parameters:
        temperature = geometric(*temperatures, phase) * quench(phase, QUENCH_SHARE)
        return Parameters(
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
            write_sequence(fleet, self.best.sequence)

    def _objective(self, fleet: Fleet) -> float:
        rejected = np.count_nonzero(fleet.vehicle_of == NOWHERE) + len(self.instance.hopeless)
        return float(self.instance.rejection_cost * rejected + fleet.vehicles["cost"].sum())

    def _fleet_from(self, day: Day, sequence: NDArray[np.int32]) -> Fleet:
        fleet = new_fleet(self.instance)
        read_sequence(day, fleet, sequence)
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
