"""Searches that learn nothing: random search, and the full grid."""

from distopt.core.errors import InputError
from distopt.core.evaluation import Candidate, Evaluation, Solution
from distopt.core.settings import Budget
from distopt.search.base import SearchSettings
from distopt.search.parameters import ParameterSpace, require_parameters
from distopt.search.proposing import ProposingSearch, Space

MOST_OPEN = 1024
"""Candidates asked ahead: enough for a large pool, and few enough to carry in a checkpoint."""

LARGEST_GRID = 1_000_000


class RandomSearch(ProposingSearch[Space, SearchSettings]):
    """Independent random solutions: the baseline that any other search must beat."""

    default_budget = Budget(evaluations=500)
    saved = ("started", "open")
    open = 0

    def ask(self, progress: float) -> Candidate | None:
        if self.open == MOST_OPEN:
            return None
        self.open += 1
        return self.next_start() or Candidate(self.space.random_solution(self.rng))

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.open -= 1
        return evaluation is not None


class Grid(ProposingSearch[ParameterSpace, SearchSettings]):
    """Scores every combination of the parameters' values once, and then ends."""

    default_budget = Budget(evaluations=LARGEST_GRID)
    saved = ("started", "open", "place")
    open = 0
    place = 0

    @classmethod
    def check(cls, space: ParameterSpace) -> None:
        require_parameters(space, "grid")
        for name, parameter in space.parameters.items():
            if not parameter.count:
                raise InputError(f"grid cannot list the reals of {name!r}; give choices or a step")
        if space.size > LARGEST_GRID:
            raise InputError(
                f"the grid has {space.size:,} combinations, and the limit is {LARGEST_GRID:,}"
            )

    def begin(self) -> None:
        self.check(self.space)

    def ask(self, progress: float) -> Candidate | None:
        candidate = None if self.open == MOST_OPEN else self.next_start() or self._next()
        self.open += candidate is not None
        return candidate

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.open -= 1
        return evaluation is not None

    def _next(self) -> Candidate | None:
        while self.place < self.space.size:
            solution: Solution = self.space.combination(self.place)
            self.place += 1
            if solution not in self.space.starts:
                return Candidate(solution)
        return None
