"""Cycles of cooling that grow in length, for a good plan early and a better one late."""

import math
from collections.abc import Iterator
from typing import ClassVar

from distopt.problems.fleet.instance import Instance
from distopt.search.compiled import Allowance
from distopt.search.cooling import LAST_PROGRESS, geometric, phase_of
from distopt.search.parts import Part

FIRST_CYCLE_SWEEPS = 300
"""Under 1% of the default budget, so that a run that is stopped early has a cooled plan."""

CYCLE_GROWTH = 5
"""All earlier cycles together then cost at most a quarter of the latest."""

MOVES_PER_TEMPERATURE = 5_000
"""Fewer spend the time in calls from Python; more make the cooling coarse."""

HOT, COLD = 0.15, 0.006
"""Temperatures, in typical deadheads.

A hotter start loses the few vehicles of the starting plan, and a colder one stays near that plan. A
hotter end leaves needless deadheads, and a colder one spends moves on a frozen plan.
"""


def sweep_moves(instance: Instance) -> int:
    """The length of a sweep, which counts as one evaluation."""
    return max(1000, 10 * instance.size)


class Cycles(Part):
    """The clock of an annealing.

    A cycle's `phase` reaches 1 after `cycle_sweeps`, or with the budget if that ends first.
    """

    saved: ClassVar[tuple[str, ...]] = ("sweeps", "cycle_sweeps", "cycle_start", "phase")

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.sweeps = 0
        self.cycle_sweeps: float = FIRST_CYCLE_SWEEPS
        self.cycle_start = self.phase = 0.0
        self._progress = 0.0

    def temperature(self, phase: float) -> float:
        return self.instance.typical_deadhead * geometric(HOT, COLD, min(phase, 1.0))

    def begin_cycle(self, progress: float) -> None:
        self.sweeps, self.cycle_start, self.phase = 0, progress, 0.0

    def steps(self, allowance: Allowance) -> Iterator[tuple[int, float]]:
        """Move the phase on, a temperature at a time. Yields the moves to make, and its rise."""
        self._progress, moves = allowance.progress, sweep_moves(self.instance)
        at_once = max(1, MOVES_PER_TEMPERATURE // moves)
        for done in range(0, allowance.evaluations, at_once):
            sweeps, before = min(at_once, allowance.evaluations - done), self.phase
            self.sweeps += sweeps
            self._progress += sweeps * allowance.progress_step
            by_moves = max(self.sweeps / self.cycle_sweeps, before)
            self.phase = phase_of(by_moves, self._progress, self.cycle_start, LAST_PROGRESS)
            yield sweeps * moves, min(self.phase - before, 1)

    def end_cycle_if_cold(self) -> bool:
        """The next cycle takes all the budget that is left, unless two more would fit."""
        progress = self._progress
        # The last cycle ends too, if a resumed job has a larger budget.
        if self.phase < 1 or progress >= LAST_PROGRESS:
            return False
        needed = (progress - self.cycle_start) * (CYCLE_GROWTH + CYCLE_GROWTH**2)
        self.cycle_sweeps *= CYCLE_GROWTH if progress + needed < 1 else math.inf
        return True
