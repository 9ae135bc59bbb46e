"""Simulated annealing with restarts, geometric cooling and an adaptive penalty."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from distopt.core.arrays import Integers
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.kernels.moves import (
    Chains,
    Cooling,
    Neighbours,
    anneal,
    load,
    overrun_share,
)
from distopt.problems.fleet.searches.cycles import Cycles, sweep_moves
from distopt.search.compiled import Allowance
from distopt.search.kernels import random_state

POLISH_SWEEPS = 100
"""Enough to mend a rounded plan locally. More would leave time for fewer roundings."""

MOST_POLISH_MOVES = 2_000_000
"""A polish cannot be interrupted, so its length is capped on large instances."""

LOWEST_PENALTY, HIGHEST_PENALTY = 1.0, 1e4
"""A whole battery's overrun is never cheaper than a vehicle; the highest forbids it in effect."""

PENALTY_GAIN = 30.0
"""The penalty can cross its range in about a third of a cycle. More swings, and less lags."""

OVERRUN_SHARE = 0.3
"""With fewer overruns full routes cannot trade trips; with more the plan is hard to repair."""

FEASIBLE_PHASE = 0.7
"""Leaves the cold end of a cycle to feasible plans, the only ones that are kept."""


class Annealer(Cycles):
    """A simulated annealing of one plan, in cycles of cooling.

    `penalty` is what overrunning by a whole battery costs, in vehicles. It is steered so that the
    share of routes that overrun falls from `OVERRUN_SHARE` to none at `FEASIBLE_PHASE`.
    """

    saved = (*Cycles.saved, "chains", "random", "penalty")
    stored_as: ClassVar = {"penalty": "price"}

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        super().__init__(incumbent.instance)
        self.incumbent = incumbent
        self.random = random_state(rng)
        self.chains: Chains | None = None
        self.penalty = LOWEST_PENALTY

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.chains = self.chains and Chains(*self.chains)

    def advance(self, start: Integers, neighbours: Neighbours, allowance: Allowance) -> None:
        """Make a sweep for each evaluation. A new cycle sets out from `start`."""
        if self.chains is None:
            self.begin_cycle(allowance.progress)
            self.penalty = LOWEST_PENALTY
            self.chains = self._chains_of(start, self._cooling(self.phase, self.penalty))
        for moves, rise in self.steps(allowance):
            self._steer(self.chains, rise)
            cooling = self._cooling(self.phase, self.penalty)
            self._anneal(self.chains, neighbours, cooling, moves, self.incumbent)
        self.incumbent.offer_repaired(self.chains.after[:-1])
        if self.end_cycle_if_cold():
            self.chains = None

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

    def _steer(self, chains: Chains, rise: float) -> None:
        wanted = OVERRUN_SHARE * max(0.0, 1 - self.phase / FEASIBLE_PHASE)
        direction = 1 if overrun_share(self.instance.fleet, chains) > wanted else -1
        penalty = self.penalty * math.exp(direction * PENALTY_GAIN * rise)
        self.penalty = min(max(penalty, LOWEST_PENALTY), HIGHEST_PENALTY)

    def _cooling(self, phase: float, penalty: float) -> Cooling:
        instance, per_vehicle = self.instance, self.instance.vehicle_price * penalty
        return Cooling(self.temperature(phase), per_vehicle / instance.longest_drive, per_vehicle)
