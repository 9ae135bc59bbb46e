"""CMA-ES (Hansen) from the library `cmaes`, restarted with a doubled population (IPOP)."""

from typing import Any

import numpy as np
from pydantic import Field

from distopt.core.arrays import Floats
from distopt.core.evaluation import Candidate, Evaluation, Plan, better, rank
from distopt.core.settings import Budget
from distopt.search.base import Context, SearchSettings
from distopt.search.blas import one_thread
from distopt.search.parameters import ParameterSpace, require_parameters
from distopt.search.proposing import ProposingSearch

LARGEST_POPULATION = 1024
WORST = (np.inf, np.inf, np.inf)
"""The rank of a failed simulation."""


class EvolutionSettings(SearchSettings):
    """The keys of `cma-es`. `sigma` is the first spread, as a share of each range."""

    population: int | None = Field(None, ge=4, le=LARGEST_POPULATION)
    sigma: float = Field(0.2, gt=0, le=1)


class EvolutionStrategy(ProposingSearch[ParameterSpace, EvolutionSettings]):
    """Samples each generation from a normal distribution, which then moves to the better half.

    It begins at the best start, or else in the middle. Only the order of the scores counts, so
    failures and penalties do no harm. Whole numbers and choices are rounded.
    """

    settings_type = EvolutionSettings
    default_budget = Budget(evaluations=500)
    saved = ("started", "open_starts", "best_start", "strategy", "samples", "asked", "ranks")

    def __init__(self, space: ParameterSpace, settings: EvolutionSettings, context: Context):
        super().__init__(space, settings, context)
        self.check(space)
        self.open_starts = 0
        self.best_start: Plan | None = None
        self.strategy: dict[str, Any] = {}
        """The library's own account of its state, which is all numbers and arrays."""
        self.samples: Floats = np.zeros(0)
        self.asked = 0
        self.ranks: list[tuple[float, ...]] = []

    @classmethod
    def check(cls, space: ParameterSpace) -> None:
        require_parameters(space, "cma-es")

    def ask(self, progress: float) -> Candidate | None:
        if start := self.next_start():
            self.open_starts += 1
            return start
        if not self.open_starts and len(self.ranks) == len(self.samples):
            with one_thread():
                self._next_generation()
        if self.asked == len(self.samples):
            return None
        self.asked += 1
        return Candidate(self.space.solution_at(self._folded(self.samples[self.asked - 1])))

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        if self.open_starts:
            self.open_starts -= 1
            plan = Plan(candidate.solution, evaluation.bare()) if evaluation else None
            self.best_start = better(self.best_start, plan, self.space.sense)
        else:
            self.ranks.append(rank(evaluation, self.space.sense) if evaluation else WORST)
        return evaluation is not None

    def _next_generation(self) -> None:
        from cmaes import CMA

        size, sigma = len(self.space.parameters), self.settings.sigma
        if self.strategy:
            strategy = CMA.__new__(CMA)
            strategy.__setstate__(dict(self.strategy))
            order = sorted(range(len(self.ranks)), key=self.ranks.__getitem__)
            strategy.tell([(self.samples[row], place) for place, row in enumerate(order)])
            if strategy.should_stop() or self._has_converged():
                population = min(2 * strategy.population_size, LARGEST_POPULATION)
                strategy = CMA(self.rng.random(size), sigma, population_size=population)
        else:
            start = self.best_start
            mean = self.space.point_of(start.solution) if start else np.full(size, 0.5)
            strategy = CMA(mean, sigma, population_size=self.settings.population)
        strategy.reseed_rng(int(self.rng.integers(2**32)))
        self.samples = np.array([strategy.ask() for _ in range(strategy.population_size)])
        self.strategy, self.asked, self.ranks = strategy.__getstate__(), 0, []

    def _has_converged(self) -> bool:
        first, *others = (self.space.solution_at(self._folded(each)) for each in self.samples)
        return all(other == first for other in others)

    def _folded(self, sample: Floats) -> Floats:
        """Mirrored at the ends of each range, so that the strategy needs no bounds."""
        circular = [parameter.circular for parameter in self.space.parameters.values()]
        return np.where(circular, sample, 1 - np.abs(sample % 2 - 1))
