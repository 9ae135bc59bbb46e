"""Annealing in cycles of growing length, so that there is a good plan early and a better late."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt.core.arrays import Integers
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.moves import Chains, Heat, Partners, anneal, load, overrun_share
from distopt.search.compiled import Allowance
from distopt.search.cooling import LAST_PROGRESS, geometric, phase_of
from distopt.search.kernels import random_state
from distopt.search.parts import Part

FIRST_CYCLE_SWEEPS = 300
CYCLE_GROWTH = 5
MOVES_PER_HEAT = 5_000
POLISH_SWEEPS = 100
MOST_POLISH_MOVES = 2_000_000
HOT, COLD = 0.15, 0.006
"""Temperatures, in typical empty moves."""

LOWEST_PRICE, HIGHEST_PRICE = 1.0, 1e4
PRICE_GAIN = 30.0
OVERRUN_SHARE = 0.3
FEASIBLE_PHASE = 0.7


def sweep_moves(instance: Instance) -> int:
    """The length of a sweep, which counts as one evaluation."""
    return max(1000, 10 * instance.size)


class Annealer(Part):
    """A cycle's `phase` reaches 1 after `cycle_sweeps`, or with the budget if that ends first.

    `price` is what overrunning by a whole battery costs, in vehicles. It is steered so that the
    share of routes that overrun falls from `OVERRUN_SHARE` to none at `FEASIBLE_PHASE`.
    """

    saved = ("chains", "random", "sweeps", "cycle_sweeps", "cycle_start", "phase", "price")

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.incumbent = incumbent
        self.instance = incumbent.instance
        self.random = random_state(rng)
        self.chains: Chains | None = None
        self.sweeps = 0
        self.cycle_sweeps: float = FIRST_CYCLE_SWEEPS
        self.cycle_start = self.phase = 0.0
        self.price = LOWEST_PRICE

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.chains = self.chains and Chains(*self.chains)

    def advance(self, start: Integers, partners: Partners, allowance: Allowance) -> None:
        """Make a sweep for each evaluation. A new cycle sets out from `start`."""
        progress, moves = allowance.progress, sweep_moves(self.instance)
        if self.chains is None:
            self.sweeps, self.cycle_start, self.phase, self.price = 0, progress, 0.0, LOWEST_PRICE
            self.chains = self._chains_of(start, self._heat(self.phase, self.price))
        at_once = max(1, MOVES_PER_HEAT // moves)
        for done in range(0, allowance.evaluations, at_once):
            sweeps = min(at_once, allowance.evaluations - done)
            self.sweeps += sweeps
            progress += sweeps * allowance.progress_step
            self._steer(self.chains, progress)
            heat = self._heat(self.phase, self.price)
            self._anneal(self.chains, partners, heat, sweeps * moves, self.incumbent)
        self.incumbent.offer_repaired(self.chains.after[:-1])
        # The last cycle ends too, if a resumed job has a larger budget.
        if self.phase >= 1 and progress < LAST_PROGRESS:
            self._end_cycle(progress)

    def polish(self, after: Integers, partners: Partners, polished: Incumbent) -> int:
        """Improve a plan in the cold, and offer it to `polished`. Returns the moves made."""
        moves = min(POLISH_SWEEPS * sweep_moves(self.instance), MOST_POLISH_MOVES)
        heat = self._heat(1.0, HIGHEST_PRICE)
        chains = self._chains_of(after, heat)
        polished.offer(after)
        self._anneal(chains, partners, heat, moves, polished)
        return moves

    def _chains_of(self, after: Integers, heat: Heat) -> Chains:
        chains = Chains.blank(self.instance.size, len(self.instance.fleet.cost))
        load(self.instance.timetable, self.instance.fleet, chains, heat, after)
        return chains

    def _anneal(
        self, chains: Chains, partners: Partners, heat: Heat, moves: int, keeper: Incumbent
    ) -> None:
        timetable, fleet = self.instance.timetable, self.instance.fleet
        best, cost = keeper.after.copy(), keeper.feasible_cost
        if anneal(timetable, fleet, partners, chains, heat, moves, self.random, best, cost) < cost:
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
        price = self.price * math.exp(direction * PRICE_GAIN * min(phase - self.phase, 1))
        self.phase, self.price = phase, min(max(price, LOWEST_PRICE), HIGHEST_PRICE)

    def _heat(self, phase: float, price: float) -> Heat:
        instance = self.instance
        temperature = instance.empty_minutes * geometric(HOT, COLD, min(phase, 1.0))
        per_vehicle = instance.vehicle_price * price
        return Heat(temperature, per_vehicle / instance.longest_drive, per_vehicle)
