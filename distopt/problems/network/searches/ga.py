"""`ga`: a steady-state genetic algorithm whose genes are whole routes."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from distopt.core.settings import Budget
from distopt.problems.network.kernels.genetic import Population, breed
from distopt.problems.network.kernels.metropolis import Chain
from distopt.problems.network.searches.base import EVEN_SHARES, NetworkSearch
from distopt.problems.network.space import NetworkSpace
from distopt.search.base import Context, SearchSettings
from distopt.search.compiled import Allowance


class GeneticSettings(SearchSettings):
    """The keys of `ga`. A larger `population` keeps more variety and converges more slowly."""

    population: int = Field(40, ge=2, le=1000)


class Genetic(NetworkSearch[GeneticSettings]):
    """A genetic algorithm that draws an initial population and then breeds one child a step."""

    settings_type = GeneticSettings
    default_budget = Budget(evaluations=100_000, seconds=120)
    saved: ClassVar = (*NetworkSearch.saved, "population", "initial_plans")
    stored_as: ClassVar = {**NetworkSearch.stored_as, "initial_plans": "founders"}

    def __init__(self, space: NetworkSpace, settings: GeneticSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        size = settings.population
        tables = np.zeros((size, *self.archive.best.shape), np.uint16)
        self.population = Population(tables, np.zeros(size), np.zeros(size))
        self.initial_plans = 0

    @classmethod
    def warm_up(cls, space: NetworkSpace, settings: GeneticSettings) -> None:
        search = cls(space, settings, Context(seed=0))
        search.begin()
        search._breed(0, 0.0)

    def begin(self) -> None:
        self.start(self.space.starting_routes)

    def advance(self, allowance: Allowance) -> int:
        if self.state.tally.violations:
            return self.run_chain(Chain(allowance.evaluations, EVEN_SHARES))[0]
        # A short budget spends no more than a fifth on the initial population.
        if self.initial_plans < (self.settings.population if allowance.progress < 0.2 else 1):
            self._add_initial_plan()
            return 1
        stage = self.stage(allowance.progress)
        return self._breed(
            self.moves_until(self.stage_end(stage), allowance), self.route_weight(stage)
        )

    def _add_initial_plan(self) -> None:
        """The current plan joins the population and fills the open slots. The next is drawn."""
        tables, objectives, route_ticks = (array[self.initial_plans :] for array in self.population)
        tables[:], objectives[:] = self.current_table(), self.current_objective()
        route_ticks[:] = self.state.tally.route_ticks
        self.initial_plans += 1
        if self.initial_plans < self.settings.population:
            self.start([])

    def _breed(self, children: int, route_weight: float) -> int:
        return breed(
            self.state,
            self.scratch,
            self.archive,
            self.population,
            children,
            route_weight,
            self.trace,
        )
