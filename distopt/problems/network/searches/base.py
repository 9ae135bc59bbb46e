"""What the searches of a network have in common: a current plan, the records and the walk."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.evaluation import Solution
from distopt.problems.network.front import Point, undominated
from distopt.problems.network.instance import Route
from distopt.problems.network.kernels.arrays import END, Records, Table
from distopt.problems.network.kernels.moves import KINDS, PAPER
from distopt.problems.network.kernels.plans import take_up
from distopt.problems.network.kernels.walking import Chain, Outcomes, walk
from distopt.problems.network.model import routes_in
from distopt.problems.network.solutions import solution_of
from distopt.search.base import Context, SettingsT
from distopt.search.compiled import Allowance, CompiledSearch, Standing, Trace
from distopt.search.kernels import random_state

if TYPE_CHECKING:
    from distopt.problems.network.problem import NetworkProblem

EVEN_SHARES = (np.arange(KINDS) < PAPER) / PAPER
FIRST_REPAIR_BURSTS = 12

# Under `both`, a search first serves the passengers alone. Then route time gets dearer in stages,
# between two multiples of the ratio of the two lower bounds.
PASSENGER_SHARE = 0.25
STAGES = 20
SURCHARGES = (0.004, 12.0)


class NetworkSearch(CompiledSearch["NetworkProblem", SettingsT]):
    """Of the kernels' state, only the routes are saved: the rest follows from them exactly."""

    saved: ClassVar[tuple[str, ...]] = ("records",)

    def __init__(self, problem: "NetworkProblem", settings: SettingsT, context: Context) -> None:
        super().__init__(problem, settings, context)
        self.model = model = problem.model
        self.state = model.new_state(random_state(self.rng))
        self.scratch = model.new_scratch()
        self.records: Records = model.new_records()

    def start(self, routes: list[Route]) -> None:
        """Take up the fixed routes and some others, draw the rest, and mend what is wrong."""
        take_up(self.state, self.scratch, self.model.table(self.space.rules.fixed + routes))
        self.walk(Chain(0, EVEN_SHARES))
        self.finished = not self.space.rules.free_routes
        for patience in np.geomspace(0.01, 1, FIRST_REPAIR_BURSTS):
            if self.state.tally.faults:
                moves = 100 * self.records.best.size
                self.walk(Chain(moves, EVEN_SHARES, patience=float(patience)), Trace.empty(1))

    def walk(self, chain: Chain, trace: Trace | None = None) -> tuple[int, Outcomes]:
        outcomes = Outcomes.none()
        made = walk(self.state, self.scratch, self.records, chain, outcomes, trace or self.trace)
        return made, outcomes

    def stage(self, progress: float) -> int:
        """The stage of the search for a front. It stays 0 under any other objective."""
        if not len(self.records.front) or progress < PASSENGER_SHARE:
            return 0
        return min(STAGES, 1 + int(STAGES * (progress - PASSENGER_SHARE) / (1 - PASSENGER_SHARE)))

    def stage_end(self, stage: int) -> float:
        if not len(self.records.front):
            return 1.0
        return PASSENGER_SHARE + (1 - PASSENGER_SHARE) * stage / STAGES

    def surcharge(self, stage: int) -> float:
        """The cost of a tick of route time. Islands take prices in between each other's."""
        if not stage:
            return 0.0
        lowest, highest = SURCHARGES
        rise = (stage - self.context.island / self.context.width) / STAGES
        scale = self.space.objective.bound / self.records.lowest_ticks
        return float(scale * lowest * (highest / lowest) ** rise)

    def current_table(self) -> Table:
        routes, rows = self.state.routes, self.state.routes.rows[: self.model.routes]
        stops = routes.stops[rows, : self.model.longest_route]
        return np.where(np.arange(stops.shape[1]) < routes.lengths[rows, None], stops, END)

    def current_objective(self) -> float:
        prices, tally = self.state.prices, self.state.tally
        journeys = prices.journey_tick * tally.journey_ticks + prices.ride * tally.rides
        return float(prices.base + journeys + prices.route_tick * tally.route_ticks)

    def standing(self) -> Standing:
        tally = self.state.tally
        current = self._ranked(self.current_objective(), tally.faults)
        return Standing(current, self._ranked(tally.best, tally.best_faults), not tally.best_faults)

    def _ranked(self, objective: float, faults: int) -> float:
        """A plan with faults is not scored. In the log it stands far above the bound."""
        return float(10 * self.space.objective.bound + faults if faults else objective)

    def best_solution(self) -> Solution:
        return solution_of(self.space.rules, routes_in(self.records.best))

    def bound(self) -> float:
        return self.space.objective.bound

    def proven(self) -> bool:
        tally = self.state.tally
        if tally.best_faults or len(self.records.front) or not self.space.counts_exactly:
            return False
        return math.isclose(tally.best, self.bound(), rel_tol=1e-12)

    def extra(self) -> Any:
        records = self.records
        minutes: Floats = records.front_route_ticks / self.model.clock.ticks_per_minute
        points = [
            Point(float(minutes[slot]), float(records.front_objectives[slot]), records.front[slot])
            for slot in np.flatnonzero(np.isfinite(minutes))
        ]
        return [[*point[:2], routes_in(point.plan)] for point in undominated(points)] or None

    def snapshot(self) -> dict[str, Any]:
        tally = self.state.tally
        own = {"current": self.current_table(), "random": self.state.random.copy()}
        return super().snapshot() | own | {"best": [tally.best, tally.best_faults]}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        take_up(self.state, self.scratch, state["current"])
        self.state.random[:] = state["random"]
        self.state.tally.best, self.state.tally.best_faults = state["best"]

    def moves_until(self, progress: float, allowance: Allowance) -> int:
        """As many of the allowed moves as come before some share of the budget is used."""
        if not allowance.progress_step:
            return allowance.evaluations
        moves = math.ceil((progress - allowance.progress) / allowance.progress_step)
        return max(1, min(moves, allowance.evaluations))
