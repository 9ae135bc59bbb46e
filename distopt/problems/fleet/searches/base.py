"""What the searches of a fleet have in common: the best plan so far."""

from typing import ClassVar

from distopt.core.evaluation import Solution
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.solutions import solution_of
from distopt.problems.fleet.space import FleetSpace
from distopt.search.base import Context, SettingsT
from distopt.search.compiled import CompiledSearch, Standing


class FleetSearch(CompiledSearch[FleetSpace, SettingsT]):
    """A search for vehicle blocks, which keeps its best plan in `incumbent`."""

    saved: ClassVar[tuple[str, ...]] = ("incumbent",)

    def __init__(self, space: FleetSpace, settings: SettingsT, context: Context) -> None:
        super().__init__(space, settings, context)
        self.instance = space.instance
        self.incumbent = Incumbent(self.instance)

    def standing(self) -> Standing:
        return Standing(self.incumbent.cost, self.incumbent.cost, not self.incumbent.stranded)

    def best_solution(self) -> Solution:
        return solution_of(self.instance, self.incumbent.after)
