"""`auto`: search a model that learns from the simulator, and simulate only its favourites."""

from typing import TYPE_CHECKING, Any

import numpy as np

from distopt.core.evaluation import Candidate, Evaluation
from distopt.core.settings import Budget
from distopt.problems.line.instance import Service
from distopt.problems.line.kernels.model_search import (
    best_untried_plan,
    nearest_stops,
    shortest_tour,
    signature,
)
from distopt.problems.line.kernels.plan_model import LegTimes, Order, PlanModel, plan_model, predict
from distopt.problems.line.searches.measurements import Measurements
from distopt.search.base import Context, WideSettings
from distopt.search.kernels import random_state
from distopt.search.proposing import ProposingSearch, ProposingSettings

if TYPE_CHECKING:
    from distopt.problems.line.problem import LineProblem

# Proposals take turns: the model's best guess, then plans that are best under a plausible doubt.
SPREADS = (0.0, 1.0, 0.0, 2.0)
FIRST_EFFORT = 5
TOUR_MOVES_PER_LEG = 100
PLAN_WORK = 8_000_000
# Simulations with traffic are slow enough to repay a longer search of the model.
TRAFFIC_WORK = 600_000_000
TRAFFIC_MOVES_PER_LEG = 400
REMEMBERED_PLANS = 200
INFINITELY_HOT = 1e30


class AutoSettings(WideSettings, ProposingSettings):
    """`width` is how many plans are in the simulator's hands at once."""


class Auto(ProposingSearch["LineProblem", AutoSettings]):
    settings_type = AutoSettings
    default_budget = Budget(evaluations=200, seconds=600)
    default_width = 4
    saved = ("measured", "tried", "history", "leader", "out", "random")
    state_version = 2

    def __init__(self, problem: "LineProblem", settings: AutoSettings, context: Context) -> None:
        super().__init__(problem, settings, context)
        stops = len(problem.line.ids)
        self.measured = Measurements(stops)
        self.tried = np.empty(0, np.uint64)
        self.history: list[tuple[Order, int, float]] = []
        """The order, headway and objective of the best feasible plans, best first."""
        self.leader = np.arange(stops, dtype=np.int64), problem.settings.headway_minutes[1]
        """The order and headway that the last undoubting search of the model found."""
        self.out = 0
        self.random = random_state(self.rng)

    @classmethod
    def warm_up(cls, problem: "LineProblem", settings: AutoSettings) -> None:
        search = cls(problem, settings, Context(seed=0))
        seconds = search.measured.totals
        times = LegTimes(seconds, np.empty((0, *seconds.shape)))
        model = plan_model(problem.line, times, search.leader[1])
        search._search(model, search.leader, effort=0)
        search._predict(model, *search.leader)
        signature(*search.leader)

    @classmethod
    def upgrade(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version != 1:
            return super().upgrade(state, version)
        means = {name: state[name] for name in ("totals", "counts")}
        return state | {"measured": Measurements(0).snapshot() | means}

    def ask(self, progress: float) -> Candidate | None:
        # Following the workers, one plan more keeps them busy while the model is searched.
        follows = self.settings.width is None and self.context.evaluations is None
        if self.out >= self.context.width + follows:
            return None
        service = self._from_the_job() or self._from_the_model()
        if service is None:
            return None
        mark = signature(np.array(service.order, np.int64), service.headway_minutes)
        self.tried = np.sort(np.append(self.tried, np.uint64(mark)))
        self.out += 1
        return Candidate(self.space.line.solution(service))

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.out -= 1
        if evaluation is None:
            return False
        order, headway = self.space.line.service(candidate.solution)
        self.measured.add(order, evaluation.details)
        if not evaluation.feasible:
            return False
        improves = not self.history or evaluation.objective < self.history[0][2]
        self.history.append((np.array(order, np.int64), headway, evaluation.objective))
        self.history = sorted(self.history, key=lambda entry: entry[2])[:REMEMBERED_PLANS]
        return improves

    def _from_the_job(self) -> Service | None:
        present = self.space.present
        return self.space.line.service(present) if present and not len(self.tried) else None

    def _from_the_model(self) -> Service | None:
        turn = len(self.tried)
        spread = SPREADS[turn % len(SPREADS)]
        times = self.space.leg_model.times(self.measured, spread, self.rng)
        model = plan_model(self.space.line, times, self.space.settings.headway_minutes[1])
        if model.social:
            self._correct(model)
        start = self.history[0][:2] if self.history and self.rng.random() < 0.5 else self.leader
        order, headway = self._search(model, start, 1 if self.measured or turn else FIRST_EFFORT)
        if not headway:
            # All around the best has been tried. With few stops, that may be all there is.
            shuffled = np.append(0, 1 + self.rng.permutation(len(order) - 1))
            order, headway = self._polish(model, (shuffled, start[1]), INFINITELY_HOT, 1)
        if headway and spread == 0:
            self.leader = order, headway
        return Service(order.tolist(), headway) if headway else None

    def _search(self, model: PlanModel, start: tuple[Order, int], effort: int) -> tuple[Order, int]:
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
        # From a polish to a fresh start, since how rugged the landscape is depends on the demand.
        heat = 10 ** self.rng.uniform(-2, -0.5) if effort == 1 else 0.3
        temperature = heat * self._predict(model, order, headway) / len(order)
        return self._polish(model, (order, headway), temperature, effort)

    def _polish(
        self, model: PlanModel, start: tuple[Order, int], temperature: float, effort: int
    ) -> tuple[Order, int]:
        order, headway = start
        shortest, longest = self.space.settings.headway_minutes
        moves = max(1, effort * _moves(model, headway))
        near = nearest_stops(model.seconds)
        headways = shortest, headway, longest
        return best_untried_plan(
            model, near, order, headways, self.tried, temperature, moves, self.random
        )

    def _correct(self, model: PlanModel) -> None:
        """Scale each headway's predictions by how plans with a like headway really scored."""
        if not self.history:
            return
        headways = np.array([headway for _, headway, _ in self.history])
        predicted = np.array([self._predict(model, *entry[:2]) for entry in self.history])
        ratios = np.array([objective for *_, objective in self.history]) / np.maximum(
            predicted, 1e-9
        )
        likeness = np.exp(-np.abs(np.arange(len(model.correction))[:, None] - headways))
        # Far from all that was measured the model is trusted, which invites a try.
        model.correction[:] = (likeness @ ratios.clip(0.5, 2) + 0.1) / (likeness.sum(axis=1) + 0.1)
        model.correction[:] = model.correction.round(6)

    @staticmethod
    def _predict(model: PlanModel, order: Order, headway: int) -> float:
        return predict(model, order, headway, np.empty((3, len(order))))


def _moves(model: PlanModel, headway_minutes: int) -> int:
    """How many moves one search of the model can afford."""
    stops = len(model.seconds)
    if not len(model.traffic):
        return max(PLAN_WORK // (len(model.rate) + 10 * stops), 200 * stops)
    buses = 1 + int(model.horizon_seconds / 60 / headway_minutes)
    work = len(model.rate) + 10 * stops * buses
    return min(TRAFFIC_WORK // work, TRAFFIC_MOVES_PER_LEG * stops**2)
