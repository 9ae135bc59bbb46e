"""What the searches of a network share: a current plan, the archive and the Markov chain.

A Pareto front is traced by weighted-sum scalarisation: route time gets a rising weight in stages.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.evaluation import Solution
from distopt.problems.network.front import Point, non_dominated
from distopt.problems.network.instance import Route
from distopt.problems.network.kernels.arrays import END, Archive, Table
from distopt.problems.network.kernels.metropolis import Chain, MoveStatistics, run_chain
from distopt.problems.network.kernels.moves import KINDS, PAPER
from distopt.problems.network.kernels.plans import load_plan
from distopt.problems.network.model import routes_in
from distopt.problems.network.rules import either_way
from distopt.problems.network.solutions import solution_of
from distopt.problems.network.space import NetworkSpace
from distopt.search.base import Context, SettingsT
from distopt.search.compiled import Allowance, CompiledSearch, Standing, Trace
from distopt.search.cooling import geometric
from distopt.search.kernels import random_state

EVEN_SHARES = (np.arange(KINDS) < PAPER) / PAPER
"""Equal chances for every kind of move but Fan and Mumford's, which `auto` does not use."""

FIRST_REPAIR_BURSTS = 12
"""Repairs of a start, each freer than the last. More would delay a job with no feasible plan."""

PASSENGER_SHARE = 0.25
"""Under `both`, the budget's share for `att` alone: that end of the front is the result's plan."""

STAGES = 20
"""The weights tried under `both`. Fewer leave gaps in the front; more get too few moves each."""

ROUTE_WEIGHTS = (0.004, 12.0)
"""The first and last weight, as multiples of the ratio of the two lower bounds.

They run from where route time hardly counts to where little else does, to reach both ends.
"""


class NetworkSearch(CompiledSearch[NetworkSpace, SettingsT]):
    """A search that changes one current set of routes and archives the best that it has seen.

    Of the kernels' state, only the routes are saved: the rest follows from them exactly.
    """

    saved: ClassVar[tuple[str, ...]] = ("archive",)
    stored_as: ClassVar[Mapping[str, str]] = {"archive": "records"}

    def __init__(self, space: NetworkSpace, settings: SettingsT, context: Context) -> None:
        super().__init__(space, settings, context)
        self.model = model = space.model
        self.state = model.new_state(random_state(self.rng))
        self.scratch = model.new_scratch()
        self.archive: Archive = model.new_archive()

    def start(self, routes: list[Route]) -> None:
        """Load the fixed routes and some others, draw the rest, and repair the plan."""
        load_plan(self.state, self.scratch, self.model.table(self.space.rules.fixed + routes))
        self.run_chain(Chain(0, EVEN_SHARES))
        self.finished = not self.space.rules.free_routes
        for sideways in np.geomspace(0.01, 1, FIRST_REPAIR_BURSTS):
            if self.state.tally.violations:
                moves = 100 * self.archive.best.size
                self.run_chain(Chain(moves, EVEN_SHARES, sideways=float(sideways)), Trace.empty(1))

    def run_chain(self, chain: Chain, trace: Trace | None = None) -> tuple[int, MoveStatistics]:
        """Run a Markov chain from the current plan. Returns the moves judged, and their fate."""
        statistics = MoveStatistics.none()
        made = run_chain(
            self.state, self.scratch, self.archive, chain, statistics, trace or self.trace
        )
        return made, statistics

    def stage(self, progress: float) -> int:
        """The stage of the search for a front. It stays 0 under any other objective."""
        if not len(self.archive.front) or progress < PASSENGER_SHARE:
            return 0
        return min(STAGES, 1 + int(STAGES * (progress - PASSENGER_SHARE) / (1 - PASSENGER_SHARE)))

    def stage_end(self, stage: int) -> float:
        if not len(self.archive.front):
            return 1.0
        return PASSENGER_SHARE + (1 - PASSENGER_SHARE) * stage / STAGES

    def route_weight(self, stage: int) -> float:
        """The cost of a tick of route time. Islands take weights in between each other's."""
        if not stage:
            return 0.0
        lowest, highest = ROUTE_WEIGHTS
        rise = (stage - self.context.island / self.context.width) / STAGES
        scale = self.space.objective.bound / self.archive.lowest_ticks
        return float(scale * lowest * geometric(1.0, highest / lowest, rise))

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
        current = self._ranked(self.current_objective(), tally.violations)
        return Standing(
            current, self._ranked(tally.best, tally.best_violations), not tally.best_violations
        )

    def _ranked(self, objective: float, violations: int) -> float:
        """A plan with violations is not scored. In the log it stands far above the bound."""
        return float(10 * self.space.objective.bound + violations if violations else objective)

    def best_solution(self) -> Solution:
        return solution_of(self.space.rules, routes_in(self.archive.best))

    def bound(self) -> float:
        return self.space.objective.bound

    def proven(self) -> bool:
        tally = self.state.tally
        if tally.best_violations or len(self.archive.front) or not self.space.counts_exactly:
            return False
        return math.isclose(tally.best, self.bound(), rel_tol=1e-12)

    def extra(self) -> Any:
        archive = self.archive
        minutes: Floats = archive.front_route_ticks / self.model.time_scale.ticks_per_minute
        points = [
            Point(float(minutes[slot]), float(archive.front_objectives[slot]), archive.front[slot])
            for slot in np.flatnonzero(np.isfinite(minutes))
        ]
        return [[*point[:2], routes_in(point.plan)] for point in non_dominated(points)] or None

    def snapshot(self) -> dict[str, Any]:
        tally = self.state.tally
        own = {"current": self.current_table(), "random": self.state.random.copy()}
        return super().snapshot() | own | {"best": [tally.best, tally.best_violations]}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        load_plan(self.state, self.scratch, state["current"])
        self.state.random[:] = state["random"]
        self.state.tally.best, self.state.tally.best_violations = state["best"]
        # The first release let routes be copies, so its best plan may now break a rule.
        best, fixed = [*map(either_way, routes_in(self.archive.best))], len(self.space.rules.fixed)
        if len(set(best)) < len(set(best[:fixed])) + len(best[fixed:]):
            self.state.tally.best_violations = max(1, self.state.tally.best_violations)

    def moves_until(self, progress: float, allowance: Allowance) -> int:
        """As many of the allowed moves as come before some share of the budget is used."""
        if not allowance.progress_step:
            return allowance.evaluations
        moves = math.ceil((progress - allowance.progress) / allowance.progress_step)
        return max(1, min(moves, allowance.evaluations))
