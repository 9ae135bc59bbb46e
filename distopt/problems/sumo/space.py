"""The parameters of a job and of its signals, as one search space."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from distopt.core.evaluation import Sense, Solution
from distopt.problems.sumo.signals.timing import (
    COORDINATED,
    CYCLE,
    SignalParameters,
    green_name,
    offset_name,
)
from distopt.search.parameters import Parameter, ParameterSpace

# How often a move is one of the signals' own, and not a step in a parameter or two.
SIGNAL_MOVES = 0.6
# The spread of the logarithm of a factor on greens, and of a shift in shares of the cycle.
SCALING, SHIFT = 0.15, 0.12


class SumoSpace(ParameterSpace):
    """Keeps signals' greens and cycles in agreement, and moves several of them together."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        signals: SignalParameters | None,
        starts: Sequence[Solution],
        sense: Sense,
        stops_early: bool,
    ) -> None:
        own = signals.parameters if signals else {}
        super().__init__({**parameters, **own}, starts, sense, stops_early)
        self._signals = signals

    def repair(self, solution: Solution) -> Solution:
        return solution | self._signals.settled(solution) if self._signals else solution

    def neighbour(self, solution: Solution, rng: np.random.Generator) -> Solution:
        if self._signals is None or rng.random() >= SIGNAL_MOVES:
            return super().neighbour(solution, rng)
        programs = self._signals.programs.tuned
        moved, kind = dict(solution), rng.integers(3)
        if kind == 0:
            # All greens of all signals, or of one that keeps its own cycle.
            factor = math.exp(SCALING * rng.normal())
            alone = not solution.get(COORDINATED) and rng.random() < 0.5
            for program in [programs[rng.integers(len(programs))]] if alone else programs:
                for green in program.greens:
                    moved[green_name(program, green)] *= factor
            if CYCLE in self._signals.parameters:
                cycles = self._signals.common_cycles
                moved[CYCLE] = min(max(round(solution[CYCLE] * factor), cycles[0]), cycles[-1])
        elif kind == 1:
            program = programs[rng.integers(len(programs))]
            green = program.greens[rng.integers(len(program.greens))]
            moved[green_name(program, green)] *= math.exp(2 * SCALING * rng.normal())
        else:
            # Signals that shift together keep the green waves among themselves.
            shift, share = SHIFT * rng.normal(), rng.random()
            for name in map(offset_name, programs):
                if name in moved and rng.random() < share:
                    moved[name] = (moved[name] + shift) % 1
        moved = self.repair(moved)
        return super().neighbour(solution, rng) if moved == solution else moved
