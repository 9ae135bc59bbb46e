"""`ga`: a steady-state genetic algorithm whose genes are whole routes."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from distopt.core.settings import Budget
from distopt.problems.network.kernels.breeding import Population, breed
from distopt.problems.network.kernels.walking import Chain
from distopt.problems.network.searches.base import EVEN_SHARES, NetworkSearch
from distopt.search.base import Context, SearchSettings
from distopt.search.compiled import Allowance

if TYPE_CHECKING:
    from distopt.problems.network.problem import NetworkProblem


class GeneticSettings(SearchSettings):
    population: int = Field(40, ge=2, le=1000)


class Genetic(NetworkSearch[GeneticSettings]):
    settings_type = GeneticSettings
    default_budget = Budget(evaluations=100_000, seconds=120)
    saved: ClassVar = (*NetworkSearch.saved, "population", "founders")

    def __init__(
        self, problem: "NetworkProblem", settings: GeneticSettings, context: Context
    ) -> None:
        super().__init__(problem, settings, context)
        size = settings.population
        tables = np.zeros((size, *self.records.best.shape), np.uint16)
        self.population = Population(tables, np.zeros(size), np.zeros(size))
        self.founders = 0

    @classmethod
    def warm_up(cls, problem: "NetworkProblem", settings: GeneticSettings) -> None:
        search = cls(problem, settings, Context(seed=0))
        search.begin()
        search._breed(0, 0.0)

    def begin(self) -> None:
        self.start(self.space.starting_routes)

    def advance(self, allowance: Allowance) -> int:
        if self.state.tally.faults:
            return self.walk(Chain(allowance.evaluations, EVEN_SHARES))[0]
        # A short budget spends no more than a fifth on founders.
        if self.founders < (self.settings.population if allowance.progress < 0.2 else 1):
            self._add_founder()
            return 1
        stage = self.stage(allowance.progress)
        return self._breed(
            self.moves_until(self.stage_end(stage), allowance), self.surcharge(stage)
        )

    def _add_founder(self) -> None:
        """The current plan joins the population and holds the open places. The next is drawn."""
        tables, objectives, route_ticks = (array[self.founders :] for array in self.population)
        tables[:], objectives[:] = self.current_table(), self.current_objective()
        route_ticks[:] = self.state.tally.route_ticks
        self.founders += 1
        if self.founders < self.settings.population:
            self.start([])

    def _breed(self, children: int, surcharge: float) -> int:
        return breed(
            self.state, self.scratch, self.records, self.population, children, surcharge, self.trace
        )
