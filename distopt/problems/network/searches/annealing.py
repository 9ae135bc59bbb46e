"""Simulated annealing with an adaptive temperature and adaptive operator selection.

The temperature follows a target acceptance rate by feedback, as in Lam and Delosme's schedule.
Kinds of move are drawn by probability matching. A run is an island model with migration.

The constants are rules of thumb, not derived values.
"""

import math
from typing import Any, ClassVar

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.settings import Budget
from distopt.problems.network.kernels.metropolis import Chain, MoveStatistics
from distopt.problems.network.kernels.moves import KINDS
from distopt.problems.network.kernels.plans import load_plan
from distopt.problems.network.searches.base import EVEN_SHARES, NetworkSearch
from distopt.problems.network.space import NetworkSpace
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance
from distopt.search.cooling import geometric, phase_of, quench
from distopt.search.migration import donors

HOT, COLD = 0.10, 0.012
"""The shares of moves that go uphill at the start and at the end of a cooling.

Higher shares spend moves on near-random plans; lower ones stop in the first local optimum.
"""

SAMPLED_MOVES = 50
"""Moves sampled for the first temperature. A rough mean will do, as feedback corrects it."""

FIRST_TEMPERATURE = 0.05
"""As a share of the mean change in cost. It is low, so that a good start is not scrambled."""

COOLING_MOVES = 100
"""The most moves in one cooling, for each square of the number of stops in a plan.

More would spend a small network's budget on one start; fewer would cool each start too fast.
"""

BURSTS_PER_COOLING = 60
"""The fewest corrections of the temperature. Fewer lag the schedule; more see too few moves."""

LATER_STAGE_PHASE = 0.3
"""Where a front's later stages begin to cool. Hotter loses the last plan; colder keeps it as is."""

MIGRATION_PHASE = 0.2
"""Migration starts here. Earlier, ranks are noise; later, poor islands waste more moves."""

QUENCH_PHASE = 0.9
"""The quench starts here. Earlier cuts the annealing short; later may not reach a local optimum."""

EVEN_PART = 0.05
"""The chance spread evenly over all kinds. With none, a kind that fell behind could not return."""

MEMORY = 0.9
"""What a burst keeps of the move statistics. More lags the cooling; less follows noise."""

LONGEST_STREAK = 32
"""The most moves in a row on one route. More neglects the other routes; fewer miss the cache."""

STREAKS_PER_ROUTE = 200
"""A streak grows by one after so many moves for each route, so each route gets many streaks."""


class Annealing(NetworkSearch[WideSettings]):
    """Annealing that cools once over the budget or, on a small plan, restarts many times.

    The temperature is steered so that a planned share of moves goes uphill. A kind of move is
    drawn more often the more it has lately changed the cost for the work that it took.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=4_000_000, seconds=120)
    migrations = 23
    """They cut a run into 24 parts. Each must be long enough for its mean to rank an island."""

    saved: ClassVar[tuple[str, ...]] = (
        *NetworkSearch.saved,
        *("temperature", "recent", "cooling_stage", "cooling_began", "cooling_moves", "phase"),
        "since_migration",
    )
    stored_as: ClassVar = {**NetworkSearch.stored_as, "since_migration": "lately"}

    def __init__(self, space: NetworkSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.temperature = 0.0
        self.recent = MoveStatistics(np.ones(KINDS), *np.zeros((3, KINDS)))
        self.cooling_stage, self.cooling_began, self.cooling_moves, self.phase = 0, 0.0, 0, 0.0
        self.since_migration = np.zeros(2)
        """The objective summed over the moves since the last migration, and their number."""
        stops = space.rules.free_routes * self.model.roads.most_stops
        self._longest_cooling = COOLING_MOVES * max(stops, 20) ** 2

    def begin(self) -> None:
        self.start(self.space.starting_routes)

    def advance(self, allowance: Allowance) -> int:
        if self.state.tally.violations:
            return self.run_chain(Chain(allowance.evaluations, EVEN_SHARES))[0]
        if not self.temperature:
            return self._estimate_temperature(allowance)
        self._follow_schedule(allowance.progress)
        end = self.stage_end(self.cooling_stage)
        step = (end - self.cooling_began) / BURSTS_PER_COOLING
        moves = self.moves_until(min(end, allowance.progress + step), allowance)
        moves = min(moves, self._burst_moves())
        temperature = self.temperature * quench(self.phase, 1 - QUENCH_PHASE)
        route_weight = self.route_weight(self.cooling_stage)
        chain = Chain(
            moves, self._shares(), temperature, route_weight=route_weight, streak=self._streak()
        )
        made, statistics = self.run_chain(chain)
        self.cooling_moves += made
        self.since_migration += made * self.current_objective(), made
        self._learn(made, statistics)
        return made

    def _burst_moves(self) -> int:
        return self._longest_cooling // BURSTS_PER_COOLING

    def _estimate_temperature(self, allowance: Allowance) -> int:
        made, statistics = self.run_chain(
            Chain(min(SAMPLED_MOVES, allowance.evaluations), EVEN_SHARES, sampling=True)
        )
        mean_change = float(statistics.change.sum() / max(statistics.taken.sum(), 1))
        self.temperature = FIRST_TEMPERATURE * mean_change or 1e-6 * self.bound() or 1e-6
        return made

    def _follow_schedule(self, progress: float) -> None:
        """Set the phase, from 0 to 1 through a cooling, and begin the next cooling when due."""
        stage = self.stage(progress)
        if stage != self.cooling_stage or self.cooling_moves >= self._longest_cooling:
            if not stage:
                self.begin()
            self.cooling_stage, self.cooling_began, self.cooling_moves = stage, progress, 0
        by_moves = self.cooling_moves / self._longest_cooling
        self.phase = min(
            1.0, phase_of(by_moves, progress, self.cooling_began, self.stage_end(stage))
        )
        if stage:
            self.phase = LATER_STAGE_PHASE + (1 - LATER_STAGE_PHASE) * self.phase

    def _streak(self) -> int:
        """The moves in a row on one route: few at first, so that a short run reaches them all."""
        return min(
            LONGEST_STREAK, 1 + self.cooling_moves // (STREAKS_PER_ROUTE * self.model.routes)
        )

    def _shares(self) -> Floats:
        merit = np.sqrt(self.recent.change / self.recent.work.clip(1))
        if not merit.any():
            return EVEN_SHARES
        return np.asarray(EVEN_PART * EVEN_SHARES + (1 - EVEN_PART) * merit / merit.sum())

    def _learn(self, made: int, statistics: MoveStatistics) -> None:
        planned, uphill = made * geometric(HOT, COLD, self.phase), statistics.uphill.sum()
        if self.phase < QUENCH_PHASE:
            # Ever gentler steering, which would otherwise heat a plan out of each good optimum.
            gain = min(0.6, 20 * made / self.cooling_moves)
            factor = math.exp(gain * max(-1.0, (planned - uphill) / (planned + 15)))
            # Where no move at all goes uphill, the temperature must not grow without end.
            self.temperature = min(self.temperature * factor, 1e3 * self.current_objective())
        kept = MEMORY ** min(1.0, statistics.taken.sum() / 100)
        for sums, news in zip(self.recent, statistics, strict=True):
            sums[:] = kept * sums + news

    def emigrant(self) -> Any:
        """The plan, ranked by its recent mean: the cost of the moment is mostly noise."""
        if self.state.tally.violations or self.cooling_began or not self.since_migration[1]:
            return None
        return [
            self.since_migration[0] / self.since_migration[1],
            self.context.island,
            self.current_table(),
        ]

    def immigrate(self, emigrants: list[Any]) -> None:
        """Late in a first cooling, the worse half of the islands go on from the better's plans."""
        self.since_migration[:] = 0
        ranked = sorted(filter(None, emigrants), key=lambda message: message[:2])
        if self.state.tally.violations and ranked:
            load_plan(self.state, self.scratch, ranked[0][2])
        elif self.phase >= MIGRATION_PHASE:
            own = next((each[:2] for each in ranked if each[1] == self.context.island), None)
            if own and (ahead := donors(ranked, own, lambda each: each[:2])):
                # The worst takes the best plan, the second worst the second best, and so on.
                load_plan(self.state, self.scratch, ahead[len(ranked) - 1 - len(ahead)][2])
