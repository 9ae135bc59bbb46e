"""Annealing in cycles of growing length, so that there is a good plan early and a better late."""

import math
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from distopt.problems.fleet.model import routes_of
from distopt.problems.fleet.moves import Chains, Heat, anneal, load
from distopt.problems.fleet.parts import Incumbent, Part
from distopt.problems.fleet.split import split
from distopt.search.kernels import random_state

MOVES_PER_TRIP = 10
"""The length of a sweep, which counts as one evaluation."""

FIRST_CYCLE_SWEEPS = 300
CYCLE_GROWTH = 5
LAST_PROGRESS = 0.98
MOVES_PER_HEAT = 20_000
TEMPERATURES = (0.06, 0.003)
"""At the start and the end of a cycle, in typical empty moves."""

OVERRUN_PRICES = (1.0, 30.0)
"""What overrunning by a whole battery costs at the start and the end of a cycle, in vehicles."""


class Annealer(Part):
    """A cycle ends after `cycle_sweeps`, or with the budget if that comes first."""

    saved = ("chains", "random", "sweeps", "cycle_sweeps", "cycle_start")

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.incumbent = incumbent
        self.instance = incumbent.instance
        self.random = random_state(rng)
        self.chains: Chains | None = None
        self.sweeps = 0
        self.cycle_sweeps: float = FIRST_CYCLE_SWEEPS
        self.cycle_start = 0.0

    def advance(
        self, partners: NDArray[np.int32], sweeps: int, progress: float, progress_step: float
    ) -> None:
        """Make so many sweeps, and offer what they find to the incumbent."""
        timetable, fleet = self.instance.timetable, self.instance.fleet
        sweep_moves = MOVES_PER_TRIP * self.instance.size
        chains = self._start_cycle(progress) if self.chains is None else Chains(*self.chains)
        best, best_cost = self.incumbent.after.copy(), self.incumbent.feasible_cost
        at_once = max(1, min(MOVES_PER_HEAT // sweep_moves, FIRST_CYCLE_SWEEPS // 50))
        for done in range(0, sweeps, at_once):
            count = min(at_once, sweeps - done)
            self.sweeps += count
            heat = self._heat(self._phase(progress + (done + count) * progress_step))
            best_cost = anneal(
                timetable,
                fleet,
                partners,
                chains,
                heat,
                count * sweep_moves,
                self.random,
                best,
                best_cost,
            )
        self.incumbent.offer(best)
        self._offer_repaired(chains)
        if self.sweeps >= self.cycle_sweeps:
            self._end_cycle(progress + sweeps * progress_step)

    def _start_cycle(self, progress: float) -> Chains:
        instance = self.instance
        self.chains = Chains.blank(instance.size, len(instance.fleet.cost))
        load(instance.timetable, instance.fleet, self.chains, self._heat(1), self.incumbent.after)
        self.sweeps, self.cycle_start = 0, progress
        return self.chains

    def _end_cycle(self, progress: float) -> None:
        """The next cycle takes all the budget that is left, unless two more would fit."""
        needed = (progress - self.cycle_start) * (CYCLE_GROWTH + CYCLE_GROWTH**2)
        self.cycle_sweeps *= CYCLE_GROWTH if progress + needed < 1 else math.inf
        self.chains = None

    def _phase(self, progress: float) -> float:
        by_budget = (progress - self.cycle_start) / max(LAST_PROGRESS - self.cycle_start, 1e-9)
        return min(1.0, max(self.sweeps / self.cycle_sweeps, by_budget))

    def _heat(self, phase: float) -> Heat:
        instance = self.instance
        temperature = instance.empty_minutes * _between(TEMPERATURES, phase)
        per_vehicle = instance.vehicle_price * _between(OVERRUN_PRICES, phase)
        return Heat(temperature, per_vehicle / instance.longest_drive, per_vehicle)

    def _offer_repaired(self, chains: Chains) -> None:
        """Routes that overrun their batteries are cut, which gives a plan at any moment."""
        after = chains.after[:-1].copy()
        self.incumbent.offer(after)
        order = np.fromiter(chain.from_iterable(routes_of(after)), np.int64)
        split(self.instance.timetable, self.instance.fleet, order, after)
        self.incumbent.offer(after)


def _between(ends: tuple[float, float], phase: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** phase)
