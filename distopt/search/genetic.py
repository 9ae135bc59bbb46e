"""A (μ + λ) genetic algorithm with tournament selection, over any `Space`."""

import math

from pydantic import Field

from distopt.core.evaluation import Candidate, Evaluation, Plan, Solution, rank
from distopt.core.settings import Budget
from distopt.search.base import Context
from distopt.search.proposing import ProposingSearch, ProposingSettings, Space


class GeneticSettings(ProposingSettings):
    """The keys of the genetic algorithm."""

    population: int = Field(20, ge=2, le=100_000)
    crossover_rate: float = Field(0.9, ge=0, le=1)
    mutation_rate: float = Field(0.5, ge=0, le=1)
    tournament: int = Field(2, ge=1, le=1000)


class Genetic(ProposingSearch[Space, GeneticSettings]):
    """Breeds a generation at once; the best distinct plans among parents and children survive."""

    settings_type = GeneticSettings
    default_budget = Budget(evaluations=3000)
    saved = ("parents", "survivors", "asked", "told", "started")
    added = ("started",)

    def __init__(self, space: Space, settings: GeneticSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.parents: list[Plan] = []
        self.survivors: list[Plan] = []
        self.asked = 0
        self.told = 0

    def ask(self, progress: float) -> Candidate | None:
        if self.told == self.settings.population:
            self.parents, self.asked, self.told = list(self.survivors), 0, 0
        if self.asked == self.settings.population:
            return None
        self.asked += 1
        if start := self.next_start():
            return start
        if not self.parents:
            return Candidate(self.space.random_solution(self.rng))
        return Candidate(self._child(), self._cutoff())

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.told += 1
        if evaluation is None or any(candidate.solution == kept for kept, _ in self.survivors):
            return False
        child = Plan(candidate.solution, evaluation.bare())
        ranked = sorted(
            [*self.survivors, child], key=lambda plan: rank(plan.evaluation, self.space.sense)
        )
        self.survivors = ranked[: self.settings.population]
        return any(plan is child for plan in self.survivors)

    def _child(self) -> Solution:
        first, second = self._parent(), self._parent()
        child = first
        if self.rng.random() < self.settings.crossover_rate:
            child = self.space.crossover(first, second, self.rng)
        # A copy of a parent would waste its evaluation.
        if self.rng.random() < self.settings.mutation_rate or child in (first, second):
            child = self.space.neighbour(child, self.rng)
        return child

    def _parent(self) -> Solution:
        # Parents are sorted, so the lowest index wins the tournament.
        entrants = self.rng.integers(len(self.parents), size=self.settings.tournament)
        return self.parents[entrants.min()].solution

    def _cutoff(self) -> float:
        """A child worse than every member of a full population cannot survive."""
        worst = self.parents[-1].evaluation
        full = len(self.parents) == self.settings.population
        screens = self.settings.screening and self.space.sense == "min"
        return worst.objective if screens and full and worst.feasible else math.inf
