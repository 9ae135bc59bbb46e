"""Random plans and moves for a line that comes back or may leave stops out."""

import numpy as np

from distopt.core.evaluation import Solution
from distopt.problems.line.instance import Line
from distopt.problems.line.moves import HEADWAY_MOVE_SHARE, guided_swap

# With optional stops, this share of the moves adds one or drops one.
CHOICE_SHARE = 0.5


class StopMoves:
    """The moves of `Moves` on a trip's whole sequence of stops, and two that add and drop one."""

    def __init__(self, line: Line, headway_minutes: tuple[int, int]) -> None:
        self._line = line
        self._shortest, self._longest = headway_minutes

    def random_solution(self, rng: np.random.Generator) -> Solution:
        others = (1 + rng.permutation(len(self._line.ids) - 1)).tolist()
        kept = [stop for stop in others if not self._line.optional[stop] or rng.random() < 0.5]
        return self._plan([0, *(kept or others[:1])], self._any_headway(rng))

    def neighbour(
        self, solution: Solution, rng: np.random.Generator, guidance: float = 0
    ) -> Solution:
        line, stops, headway = self._line, self._sequence(solution), solution["headway_minutes"]
        choices = [stop for stop, optional in enumerate(line.optional) if optional]
        if self._longest > self._shortest and rng.random() < HEADWAY_MOVE_SHARE:
            headway = self._any_headway(rng)
        elif choices and rng.random() < CHOICE_SHARE:
            stop = choices[rng.integers(len(choices))]
            if stop not in stops:
                stops.insert(self._cheapest_place(stops, stop), stop)
            elif len(stops) > 2:
                stops.remove(stop)
        elif len(stops) >= 3:
            guided_swap(stops, [line.towns[stop] for stop in stops], guidance, rng)
        return self._plan(stops, headway)

    def crossover(self, first: Solution, second: Solution, rng: np.random.Generator) -> Solution:
        """Order crossover. The child serves the segment's stops and all of the second parent's."""
        ours, theirs = self._sequence(first), self._sequence(second)
        start, end = sorted(rng.integers(1, len(ours) + 1, size=2))
        rest = [stop for stop in theirs if stop not in ours[start:end]]
        parent = first if rng.random() < 0.5 else second
        return self._plan(rest[:start] + ours[start:end] + rest[start:], parent["headway_minutes"])

    def _any_headway(self, rng: np.random.Generator) -> int:
        return int(rng.integers(self._shortest, self._longest + 1))

    def _cheapest_place(self, stops: list[int], stop: int) -> int:
        seconds, following = self._line.legs.seconds, stops[1:] + stops[:1]
        detours = seconds[stops, stop]
        between = len(stops) if self._line.round_trip else len(stops) - 1
        before, after = stops[:between], following[:between]
        detours[:between] += seconds[stop, after] - seconds[before, after]
        return 1 + int(np.argmin(detours))

    def _sequence(self, solution: Solution) -> list[int]:
        return self._line.service(solution).sequence

    def _plan(self, stops: list[int], headway_minutes: int) -> Solution:
        return self._line.solution(self._line.service_through(stops, headway_minutes))
