"""`auto`: surrogate-based optimisation with Thompson sampling.

A simulation is slow, so each proposal is chosen on a surrogate model of the objective:

1. Fit the leg times to all simulations so far, by Bayesian linear regression (`leg_model`).
2. Take the posterior mean or, every second time, a draw from the posterior (Thompson sampling).
3. Find the best untried plan under those leg times, by simulated annealing (`surrogate_search`).
4. Simulate that plan, and add its leg times to the measurements.

A line that comes back or chooses its stops has a surrogate of its own for step 3 (`choosing`).
"""

from typing import Any, ClassVar

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.evaluation import Candidate, Evaluation
from distopt.core.settings import Budget
from distopt.problems.line.instance import Service
from distopt.problems.line.kernels.surrogate import (
    LegTimes,
    Order,
    Surrogate,
    build_surrogate,
    predict,
)
from distopt.problems.line.kernels.surrogate_search import (
    best_untried_plan,
    nearest_stops,
    plan_hash,
    shortest_tour,
)
from distopt.problems.line.measurements import Measurements
from distopt.problems.line.searches import choosing
from distopt.problems.line.space import LineSpace
from distopt.problems.line.timetable import Timetable
from distopt.search.base import Context, WideSettings
from distopt.search.kernels import random_state
from distopt.search.proposing import ProposingSearch, ProposingSettings

# Proposals take turns: the posterior mean (0), a draw from the posterior (1), and a draw that is
# twice as wide (2), in case the prior is too sure of itself.
SPREADS = (0.0, 1.0, 0.0, 2.0)
# The first search has no good plan to start from, so it gets several times the moves.
FIRST_EFFORT = 5
# Moves for each pair of stops. A tour's move is judged from six legs, so many are affordable.
TOUR_MOVES_PER_LEG = 100
# The work of one search, in the units of `_moves`. It is meant to cost less than a simulation.
PLAN_WORK = 8_000_000
# Simulations with traffic are slow enough to repay a longer search of the surrogate. SUMO's time
# follows the seconds that vehicles spend under way, and at this rate the search takes a small part
# of it. A clock would not do: the same job must give the same result on any machine.
WORK_PER_VEHICLE_SECOND = 150
MOST_WORK = 600_000_000
# A short line has few orders, and needs only a part of that work.
TRAFFIC_MOVES_PER_LEG = 400
# Each elite plan is predicted again for every proposal, so their number is capped.
ELITE_SIZE = 200
# Far above any objective, so that annealing accepts every move.
RANDOM_WALK_TEMPERATURE = 1e30


class AutoSettings(WideSettings, ProposingSettings):
    """The keys of `auto`.

    `width` is how many plans are being simulated at once.
    """


class Auto(ProposingSearch[LineSpace, AutoSettings]):
    """A search that simulates only the plans that are best on a surrogate that it learns."""

    settings_type = AutoSettings
    default_budget = Budget(evaluations=200, seconds=600)
    default_width = 4
    saved = ("measured", "tried", "elite", "predicted_best", "pending", "random")
    stored_as: ClassVar = {"elite": "history", "predicted_best": "leader", "pending": "out"}
    state_version = 2

    def __init__(self, space: LineSpace, settings: AutoSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        stops = len(space.line.ids)
        self.measured = Measurements(stops)
        self.tried = np.empty(0, np.uint64)
        self.elite: list[tuple[Order, int, float]] = []
        """The order, headway and objective of the best feasible plans, best first."""
        self.predicted_best = np.arange(stops, dtype=np.int64), space.headway_minutes[1]
        """The order and headway that were last found best under the posterior mean."""
        self.pending = 0
        self.random = random_state(self.rng)

    @classmethod
    def warm_up(cls, space: LineSpace, settings: AutoSettings) -> None:
        search = cls(space, settings, Context(seed=0))
        seconds = search.measured.totals
        if not space.line.is_plain:
            choosing.best_untried(space, seconds + 1, [0, 1], search.tried, 0, 0, search.random)
            choosing.hash_of(Service([0, 1], 1))
            return
        times = LegTimes(seconds, np.empty((0, *seconds.shape)))
        model = build_surrogate(space.line, times, search.predicted_best[1])
        search._search(model, search.predicted_best, effort=0)
        search._predict(model, *search.predicted_best)
        plan_hash(*search.predicted_best)

    @classmethod
    def upgrade(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version != 1:
            return super().upgrade(state, version)
        means = {name: state[name] for name in ("totals", "counts")}
        return state | {"measured": Measurements(0).snapshot() | means}

    def ask(self, progress: float) -> Candidate | None:
        # Where the width is the number of workers, a spare plan keeps them busy during `ask`.
        spare = self.settings.width is None and self.context.evaluations is None
        if self.pending >= self.context.width + spare:
            return None
        service = self._present_plan() or self._thompson_sample()
        if service is None:
            return None
        if self.space.line.is_plain:
            hashed = int(plan_hash(np.array(service.order, np.int64), service.headway_minutes))
        else:
            hashed = choosing.hash_of(service)
        self.tried = np.sort(np.append(self.tried, np.uint64(hashed)))
        self.pending += 1
        return Candidate(self.space.line.solution(service))

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.pending -= 1
        if evaluation is None:
            return False
        line = self.space.line
        service = line.service(candidate.solution)
        order, headway = service.sequence, service.headway_minutes
        self.measured.add(Timetable(line, service).calls, evaluation.details, line.is_plain)
        if not evaluation.feasible:
            return False
        improves = not self.elite or evaluation.objective < self.elite[0][2]
        self.elite.append((np.array(order, np.int64), headway, evaluation.objective))
        self.elite = sorted(self.elite, key=lambda entry: entry[2])[:ELITE_SIZE]
        return improves

    def _present_plan(self) -> Service | None:
        present = self.space.present
        return self.space.line.service(present) if present and not len(self.tried) else None

    def _thompson_sample(self) -> Service | None:
        turn = len(self.tried)
        spread = SPREADS[turn % len(SPREADS)]
        if not self.space.line.is_plain and turn <= bool(self.space.present):
            spread = 0.0
        times = self.space.leg_model.times(self.measured, spread, self.rng)
        if not self.space.line.is_plain:
            return self._choose_stops(times.seconds, spread)
        model = build_surrogate(self.space.line, times, self.space.headway_minutes[1])
        if model.social:
            self._correct(model)
        start = self.elite[0][:2] if self.elite and self.rng.random() < 0.5 else self.predicted_best
        order, headway = self._search(model, start, 1 if self.measured or turn else FIRST_EFFORT)
        if not headway:
            # All around the best has been tried. With few stops, that may be all there is.
            shuffled = np.append(0, 1 + self.rng.permutation(len(order) - 1))
            order, headway = self._anneal(model, (shuffled, start[1]), RANDOM_WALK_TEMPERATURE, 1)
        if headway and spread == 0:
            self.predicted_best = order, headway
        return Service(order.tolist(), headway) if headway else None

    def _choose_stops(self, seconds: Floats, spread: float) -> Service | None:
        space, start = self.space, self.predicted_best[0].tolist()
        work, warmth = self._work(), self.rng.random()
        if len(self.tried) <= bool(space.present):
            work, warmth = FIRST_EFFORT * MOST_WORK, 1.0
            start = space.line.service(space.present).sequence if space.present else start
        elif self.elite and self.rng.random() < 0.5:
            start = self.elite[0][0].tolist()
        found = choosing.best_untried(space, seconds, start, self.tried, work, warmth, self.random)
        if found and spread == 0:
            self.predicted_best = np.array(found.sequence, np.int64), found.headway_minutes
        return found

    def _work(self) -> int:
        """What one search of the surrogate may spend, by the cost of a simulation."""
        vehicles = self.measured.vehicles.mean() if len(self.measured.vehicles) else 0
        work = WORK_PER_VEHICLE_SECOND * vehicles * self.space.line.horizon_seconds
        return int(np.clip(work, PLAN_WORK, MOST_WORK))

    def _search(self, model: Surrogate, start: tuple[Order, int], effort: int) -> tuple[Order, int]:
        """The best untried plan near the start, or near the shortest tour if that looks better."""
        seconds = model.seconds + (model.traffic.mean(axis=0) if len(model.traffic) else 0)
        cost = model.time_price * seconds + model.distance_price * model.metres
        cost[:, 0] = 0
        order, headway = start
        leg_cost = float(np.median(np.sort(cost, axis=1)[:, min(2, len(cost) - 1)])) + 1e-9
        moves = max(1, effort * TOUR_MOVES_PER_LEG * cost.size)
        tour = shortest_tour(cost, nearest_stops(cost), order, leg_cost, moves, self.random)
        sums_legs = not model.social and not len(model.traffic)
        if sums_legs or self._predict(model, tour, headway) < self._predict(model, order, headway):
            order = tour
        # The temperature is a random share of one leg's cost, since demand decides how rugged the
        # landscape is. Low shares refine the start, and high ones leave it.
        share = 10 ** self.rng.uniform(-2, -0.5) if effort == 1 else 0.3
        temperature = share * self._predict(model, order, headway) / len(order)
        return self._anneal(model, (order, headway), temperature, effort)

    def _anneal(
        self, model: Surrogate, start: tuple[Order, int], temperature: float, effort: int
    ) -> tuple[Order, int]:
        order, headway = start
        shortest, longest = self.space.headway_minutes
        moves = max(1, effort * _moves(model, headway, self._work()))
        near = nearest_stops(model.seconds)
        headways = shortest, headway, longest
        return best_untried_plan(
            model, near, order, headways, self.tried, temperature, moves, self.random
        )

    def _correct(self, model: Surrogate) -> None:
        """Scale predictions by a kernel regression of simulated over predicted cost, by headway."""
        if not self.elite:
            return
        headways = np.array([headway for _, headway, _ in self.elite])
        predicted = np.array([self._predict(model, *entry[:2]) for entry in self.elite])
        ratios = np.array([objective for *_, objective in self.elite]) / np.maximum(predicted, 1e-9)
        kernel = np.exp(-np.abs(np.arange(len(model.correction))[:, None] - headways))
        # Far from all that was measured the surrogate is trusted, which invites a try.
        model.correction[:] = (kernel @ ratios.clip(0.5, 2) + 0.1) / (kernel.sum(axis=1) + 0.1)
        model.correction[:] = model.correction.round(6)

    @staticmethod
    def _predict(model: Surrogate, order: Order, headway: int) -> float:
        return predict(model, order, headway, np.empty((3, len(order))))


def _moves(model: Surrogate, headway_minutes: int, work: int) -> int:
    """How many moves one search of the surrogate can afford."""
    stops = len(model.seconds)
    if not len(model.traffic):
        return max(PLAN_WORK // (len(model.rate) + 10 * stops), 200 * stops)
    buses = 1 + int(model.horizon_seconds / 60 / headway_minutes)
    affordable = max(work // (len(model.rate) + 10 * stops * buses), 200 * stops)
    return min(affordable, TRAFFIC_MOVES_PER_LEG * stops**2)
