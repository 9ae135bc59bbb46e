"""Simulated annealing with restarts, geometric cooling and an adaptive penalty.

The cycles of cooling grow in length, so that there is a good plan early and a better one late.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from distopt.core.arrays import Integers
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.moves import (
    Chains,
    Cooling,
    Neighbours,
    anneal,
    load,
    overrun_share,
)
from distopt.search.compiled import Allowance
from distopt.search.cooling import LAST_PROGRESS, geometric, phase_of
from distopt.search.kernels import random_state
from distopt.search.parts import Part

FIRST_CYCLE_SWEEPS = 300
"""Under 1% of the default budget, so that a run that is stopped early has a cooled plan."""

CYCLE_GROWTH = 5
"""All earlier cycles together then cost at most a quarter of the latest."""

MOVES_PER_TEMPERATURE = 5_000
"""Fewer spend the time in calls from Python; more make the cooling coarse."""

POLISH_SWEEPS = 100
"""Enough to mend a rounded plan locally. More would leave time for fewer roundings."""

MOST_POLISH_MOVES = 2_000_000
"""A polish cannot be interrupted, so its length is capped on large instances."""

HOT, COLD = 0.15, 0.006
"""Temperatures, in typical deadheads.

A hotter start loses the few vehicles of the starting plan, and a colder one stays near that plan. A
hotter end leaves needless deadheads, and a colder one spends moves on a frozen plan.
"""


LOWEST_PENALTY, HIGHEST_PENALTY = 1.0, 1e4
"""A whole battery's overrun is never cheaper than a vehicle; the highest forbids it in effect."""

PENALTY_GAIN = 30.0
"""The penalty can cross its range in about a third of a cycle. More swings, and less lags."""

OVERRUN_SHARE = 0.3
"""With fewer overruns full routes cannot trade trips; with more the plan is hard to repair."""

FEASIBLE_PHASE = 0.7
"""Leaves the cold end of a cycle to feasible plans, the only ones that are kept."""


def sweep_moves(instance: Instance) -> int:
    """The length of a sweep, which counts as one evaluation."""
    return max(1000, 10 * instance.size)


class Annealer(Part):
    """A simulated annealing of one plan, in cycles of cooling.

    A cycle's `phase` reaches 1 after `cycle_sweeps`, or with the budget if that ends first.

    `penalty` is what overrunning by a whole battery costs, in vehicles. It is steered so that the
    share of routes that overrun falls from `OVERRUN_SHARE` to none at `FEASIBLE_PHASE`.
    """

    saved = ("chains", "random", "sweeps", "cycle_sweeps", "cycle_start", "phase", "penalty")
    stored_as: ClassVar = {"penalty": "price"}

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.incumbent = incumbent
        self.instance = incumbent.instance
        self.random = random_state(rng)
        self.chains: Chains | None = None
        self.sweeps = 0
        self.cycle_sweeps: float = FIRST_CYCLE_SWEEPS
        self.cycle_start = self.phase = 0.0
        self.penalty = LOWEST_PENALTY

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.chains = self.chains and Chains(*self.chains)

    def advance(self, start: Integers, neighbours: Neighbours, allowance: Allowance) -> None:
        """Make a sweep for each evaluation. A new cycle sets out from `start`."""
        progress, moves = allowance.progress, sweep_moves(self.instance)
        if self.chains is None:
            self.sweeps, self.cycle_start, self.phase, self.penalty = (
                0,
                progress,
                0.0,
                LOWEST_PENALTY,
            )
            self.chains = self._chains_of(start, self._cooling(self.phase, self.penalty))
        at_once = max(1, MOVES_PER_TEMPERATURE // moves)
        for done in range(0, allowance.evaluations, at_once):
            sweeps = min(at_once, allowance.evaluations - done)
            self.sweeps += sweeps
            progress += sweeps * allowance.progress_step
            self._steer(self.chains, progress)
            cooling = self._cooling(self.phase, self.penalty)
            self._anneal(self.chains, neighbours, cooling, sweeps * moves, self.incumbent)
        self.incumbent.offer_repaired(self.chains.after[:-1])
        # The last cycle ends too, if a resumed job has a larger budget.
        if self.phase >= 1 and progress < LAST_PROGRESS:
            self._end_cycle(progress)

    def polish(self, after: Integers, neighbours: Neighbours, polished: Incumbent) -> int:
        """Anneal a plan at the lowest temperature, for `polished`. Returns the moves made."""
        moves = min(POLISH_SWEEPS * sweep_moves(self.instance), MOST_POLISH_MOVES)
        cooling = self._cooling(1.0, HIGHEST_PENALTY)
        chains = self._chains_of(after, cooling)
        polished.offer(after)
        self._anneal(chains, neighbours, cooling, moves, polished)
        return moves

    def _chains_of(self, after: Integers, cooling: Cooling) -> Chains:
        chains = Chains.blank(self.instance.size, len(self.instance.fleet.cost))
        load(self.instance.timetable, self.instance.fleet, chains, cooling, after)
        return chains

    def _anneal(
        self,
        chains: Chains,
        neighbours: Neighbours,
        cooling: Cooling,
        moves: int,
        keeper: Incumbent,
    ) -> None:
        timetable, fleet = self.instance.timetable, self.instance.fleet
        best, cost = keeper.after.copy(), keeper.feasible_cost
        if (
            anneal(timetable, fleet, neighbours, chains, cooling, moves, self.random, best, cost)
            < cost
        ):
            keeper.offer(best)

    def _end_cycle(self, progress: float) -> None:
        """The next cycle takes all the budget that is left, unless two more would fit."""
        needed = (progress - self.cycle_start) * (CYCLE_GROWTH + CYCLE_GROWTH**2)
        self.cycle_sweeps *= CYCLE_GROWTH if progress + needed < 1 else math.inf
        self.chains = None

    def _steer(self, chains: Chains, progress: float) -> None:
        by_moves = max(self.sweeps / self.cycle_sweeps, self.phase)
        phase = phase_of(by_moves, progress, self.cycle_start, LAST_PROGRESS)
        wanted = OVERRUN_SHARE * max(0.0, 1 - phase / FEASIBLE_PHASE)
        direction = 1 if overrun_share(self.instance.fleet, chains) > wanted else -1
        penalty = self.penalty * math.exp(direction * PENALTY_GAIN * min(phase - self.phase, 1))
        self.phase, self.penalty = phase, min(max(penalty, LOWEST_PENALTY), HIGHEST_PENALTY)

    def _cooling(self, phase: float, penalty: float) -> Cooling:
        instance = self.instance
        temperature = instance.typical_deadhead * geometric(HOT, COLD, min(phase, 1.0))
        per_vehicle = instance.vehicle_price * penalty
        return Cooling(temperature, per_vehicle / instance.longest_drive, per_vehicle)
