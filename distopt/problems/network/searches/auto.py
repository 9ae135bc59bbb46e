"""`auto`: annealing that sets its own temperature and its own mix of moves."""

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.settings import Budget
from distopt.problems.network.kernels.moves import KINDS
from distopt.problems.network.kernels.plans import take_up
from distopt.problems.network.kernels.walking import Chain, Outcomes
from distopt.problems.network.searches.base import EVEN_SHARES, NetworkSearch
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance
from distopt.search.cooling import geometric, phase_of, quench
from distopt.search.migration import donors

if TYPE_CHECKING:
    from distopt.problems.network.problem import NetworkProblem

# The shares of moves that go uphill at the start and at the end of a cooling.
HOT, COLD = 0.10, 0.012
PROBES = 50
FIRST_TEMPERATURE = 0.05
COOLING_MOVES = 100
"""The most moves in one cooling, for each square of the number of stops in a plan."""

BURSTS_PER_COOLING = 60
LATER_STAGE_PHASE = 0.3
SHARING_PHASE = 0.2
FREEZING_PHASE = 0.9
EVEN_PART = 0.05
MEMORY = 0.9
LONGEST_DWELL = 32
DWELLS_PER_ROUTE = 200


class Auto(NetworkSearch[WideSettings]):
    """Cools once over the whole budget or, if the plan is small, many times from fresh starts.

    The temperature is steered so that a planned share of moves goes uphill. A kind of move is
    drawn more often the more it has lately changed the cost for the work that it took.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=4_000_000, seconds=120)
    migrations = 23
    saved: ClassVar = (
        *NetworkSearch.saved,
        *("temperature", "recent", "cooling_stage", "cooling_began", "cooling_moves", "phase"),
        "lately",
    )

    def __init__(self, problem: "NetworkProblem", settings: WideSettings, context: Context) -> None:
        super().__init__(problem, settings, context)
        self.temperature = 0.0
        self.recent = Outcomes(np.ones(KINDS), *np.zeros((3, KINDS)))
        self.cooling_stage, self.cooling_began, self.cooling_moves, self.phase = 0, 0.0, 0, 0.0
        self.lately = np.zeros(2)
        """The objective summed over the moves since the last migration, and their number."""
        stops = problem.rules.free_routes * self.model.roads.most_stops
        self._longest_cooling = COOLING_MOVES * max(stops, 20) ** 2

    def begin(self) -> None:
        self.start(self.space.starting_routes)

    def advance(self, allowance: Allowance) -> int:
        if self.state.tally.faults:
            return self.walk(Chain(allowance.evaluations, EVEN_SHARES))[0]
        if not self.temperature:
            return self._take_temperature(allowance)
        self._follow_schedule(allowance.progress)
        end = self.stage_end(self.cooling_stage)
        step = (end - self.cooling_began) / BURSTS_PER_COOLING
        moves = self.moves_until(min(end, allowance.progress + step), allowance)
        moves = min(moves, self._longest_cooling // BURSTS_PER_COOLING)
        temperature = self.temperature * quench(self.phase, 1 - FREEZING_PHASE)
        surcharge = self.surcharge(self.cooling_stage)
        chain = Chain(moves, self._shares(), temperature, surcharge=surcharge, dwell=self._dwell())
        made, outcomes = self.walk(chain)
        self.cooling_moves += made
        self.lately += made * self.current_objective(), made
        self._learn(made, outcomes)
        return made

    def _take_temperature(self, allowance: Allowance) -> int:
        made, outcomes = self.walk(
            Chain(min(PROBES, allowance.evaluations), EVEN_SHARES, probing=True)
        )
        mean_change = float(outcomes.change.sum() / max(outcomes.taken.sum(), 1))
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

    def _dwell(self) -> int:
        """The moves in a row on one route: few at first, so that a short run reaches them all."""
        return min(LONGEST_DWELL, 1 + self.cooling_moves // (DWELLS_PER_ROUTE * self.model.routes))

    def _shares(self) -> Floats:
        merit = np.sqrt(self.recent.change / self.recent.work.clip(1))
        if not merit.any():
            return EVEN_SHARES
        return np.asarray(EVEN_PART * EVEN_SHARES + (1 - EVEN_PART) * merit / merit.sum())

    def _learn(self, made: int, outcomes: Outcomes) -> None:
        planned, uphill = made * geometric(HOT, COLD, self.phase), outcomes.uphill.sum()
        if self.phase < FREEZING_PHASE:
            # Ever gentler steering, which would otherwise heat a plan out of each deep valley.
            gain = min(0.6, 20 * made / self.cooling_moves)
            factor = math.exp(gain * max(-1.0, (planned - uphill) / (planned + 15)))
            # Where no move at all goes uphill, the temperature must not grow without end.
            self.temperature = min(self.temperature * factor, 1e3 * self.current_objective())
        kept = MEMORY ** min(1.0, outcomes.taken.sum() / 100)
        for sums, news in zip(self.recent, outcomes, strict=True):
            sums[:] = kept * sums + news

    def emigrant(self) -> Any:
        """The plan, ranked by its recent mean: the cost of the moment is mostly noise."""
        if self.state.tally.faults or self.cooling_began or not self.lately[1]:
            return None
        return [self.lately[0] / self.lately[1], self.context.island, self.current_table()]

    def immigrate(self, emigrants: list[Any]) -> None:
        """Late in a first cooling, the worse half of the islands go on from the better's plans."""
        self.lately[:] = 0
        ranked = sorted(filter(None, emigrants), key=lambda message: message[:2])
        if self.state.tally.faults and ranked:
            take_up(self.state, self.scratch, ranked[0][2])
        elif self.phase >= SHARING_PHASE:
            own = next((each[:2] for each in ranked if each[1] == self.context.island), None)
            if own and (ahead := donors(ranked, own, lambda each: each[:2])):
                # The worst takes the best plan, the second worst the second best, and so on.
                take_up(self.state, self.scratch, ahead[len(ranked) - 1 - len(ahead)][2])
