"""Searches whose plans are scored elsewhere: they ask, and are told."""

from abc import abstractmethod
from typing import Any, Protocol

import numpy as np

from distopt.core.evaluation import Candidate, Evaluation, Sense, Solution
from distopt.search.base import Search, SearchSettings, SettingsT, SpaceT


class ProposingSettings(SearchSettings):
    """The keys of every search whose plans are simulated.

    `screening` lets a proof reject a candidate before or during its simulation.
    """

    screening: bool = True


class Space(Protocol):
    """What the general searches need of a search space.

    It may also have `starts`: known solutions, which every general search scores first.
    """

    sense: Sense

    def random_solution(self, rng: np.random.Generator) -> Solution: ...

    def neighbour(self, solution: Solution, rng: np.random.Generator) -> Solution: ...

    def crossover(
        self, first: Solution, second: Solution, rng: np.random.Generator
    ) -> Solution: ...


class ProposingSearch(Search[SpaceT, SettingsT]):
    """Proposes candidates and hears their scores in the order it asked.

    `ask` is called until it returns None, and again after each `tell`. That order never depends on
    the workers or the cache, so neither does the search.
    """

    started = 0
    """How many of the space's `starts` have been asked. A search that takes them saves it."""

    @classmethod
    def check(cls, space: SpaceT) -> None:
        """Raises `InputError` if this algorithm cannot search such a space."""

    def next_start(self) -> Candidate | None:
        starts = getattr(self.space, "starts", ())
        if self.started >= len(starts):
            return None
        self.started += 1
        return Candidate(starts[self.started - 1])

    @abstractmethod
    def ask(self, progress: float) -> Candidate | None:
        """The next candidate, or None until more scores are in. `progress` runs from 0 to 1."""

    @abstractmethod
    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        """Take a score and say whether the candidate was accepted.

        None means that the candidate lies above its cutoff, or that its simulation failed. A warm
        cache may know the score where a cold one has only a bound: the search must go on alike.
        """

    def recall(self, solution: Solution) -> Evaluation | None:
        """A score from the search's own memory, which is consulted before the shared cache."""
        return None

    def likely_next(self, pending: Candidate, progress: list[float]) -> list[Candidate]:
        """Guesses at the candidates after `pending`, one per value of `progress`, for idle workers.

        It leaves the search as it was.
        """
        return []


AnyProposingSearch = ProposingSearch[Any, Any]
