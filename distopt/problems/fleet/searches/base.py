"""What the searches of a fleet have in common: the best plan so far."""

from typing import TYPE_CHECKING, ClassVar

from distopt.core.evaluation import Solution
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.solutions import solution_of
from distopt.search.base import Context, SettingsT
from distopt.search.compiled import CompiledSearch, Standing

if TYPE_CHECKING:
    from distopt.problems.fleet.problem import FleetProblem


class FleetSearch(CompiledSearch["FleetProblem", SettingsT]):
    saved: ClassVar[tuple[str, ...]] = ("incumbent",)

    def __init__(self, problem: "FleetProblem", settings: SettingsT, context: Context) -> None:
        super().__init__(problem, settings, context)
        self.instance = problem.instance
        self.incumbent = Incumbent(self.instance)

    def standing(self) -> Standing:
        return Standing(self.incumbent.cost, self.incumbent.cost, not self.incumbent.stranded)

    def best_solution(self) -> Solution:
        return solution_of(self.instance, self.incumbent.after)
