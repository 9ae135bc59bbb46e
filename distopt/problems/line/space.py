"""The search space of `line`: all that its searches know of the problem."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distopt.core.evaluation import Sense, Solution
from distopt.problems.line.instance import Line
from distopt.problems.line.moves import Moves
from distopt.problems.line.stop_moves import StopMoves

if TYPE_CHECKING:
    from distopt.problems.line.leg_model import LegModel


class LineSpace:
    """The stop orders and headways of one line, with the moves between them.

    `headway_minutes` are the shortest and the longest headway, and `present` is the plan in use
    today. It is also a `Space` for the general searches.
    """

    sense: Sense = "min"

    def __init__(
        self, line: Line, headway_minutes: tuple[int, int], present: Solution | None
    ) -> None:
        self.line = line
        self.headway_minutes = headway_minutes
        self.present = present
        self.moves: Moves | StopMoves = StopMoves(line, headway_minutes)
        self.starts = [present] if present else []
        if line.is_plain:
            # The paper's searches start at random.
            self.moves = Moves(dict(zip(line.ids, line.towns, strict=True)), headway_minutes)
            self.starts = []

    @cached_property
    def leg_model(self) -> "LegModel":
        """Built on first use, since only `auto` needs it and it loads SciPy's solvers."""
        from distopt.problems.line.leg_model import LegModel

        return LegModel(self.line)

    def random_solution(self, rng: np.random.Generator) -> Solution:
        return self.moves.random_solution(rng)

    def neighbour(self, solution: Solution, rng: np.random.Generator) -> Solution:
        return self.moves.neighbour(solution, rng)

    def crossover(self, first: Solution, second: Solution, rng: np.random.Generator) -> Solution:
        return self.moves.crossover(first, second, rng)
