"""`auto` for a problem that is only a slow function: it picks its method by the space."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from distopt.core.evaluation import Candidate, Evaluation
from distopt.core.settings import Budget
from distopt.search.base import Context, WideSettings
from distopt.search.genetic import Genetic, GeneticSettings
from distopt.search.model_based.guided_moves import GuidedMoves
from distopt.search.model_based.trust_region import TrustRegionSearch
from distopt.search.parameters import ParameterSpace
from distopt.search.proposing import AnyProposingSearch, ProposingSearch, ProposingSettings, Space

EVALUATIONS_PER_LANE = 50
WIDEST_DEFAULT = 32
GENETIC_KEYS = {"population", "crossover_rate", "mutation_rate", "tournament"}


class AutoSettings(ProposingSettings, WideSettings):
    """The keys of `auto`.

    In the first release it was the genetic algorithm. A job that sets one of that algorithm's keys
    still means it.
    """

    population: int | None = Field(None, ge=2, le=100_000)
    crossover_rate: float | None = Field(None, ge=0, le=1)
    mutation_rate: float | None = Field(None, ge=0, le=1)
    tournament: int | None = Field(None, ge=1, le=1000)


class Auto(ProposingSearch[Space, AutoSettings]):
    """Hands a run to the method that suits its space."""

    settings_type = AutoSettings
    default_budget = Budget(evaluations=500)
    default_width = 4
    state_version = 2

    def __init__(self, space: Space, settings: AutoSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.method: AnyProposingSearch
        if settings.model_dump(include=GENETIC_KEYS, exclude_none=True):
            self.method = self._genetic()
        elif isinstance(space, ParameterSpace):
            self.method = TrustRegionSearch(space, settings, context)
        else:
            self.method = GuidedMoves(space, settings, context)

    @classmethod
    def width_for(cls, evaluations: int) -> int:
        """A longer run loses little by hearing its scores later, and can fill a larger pool."""
        return min(max(cls.default_width, evaluations // EVALUATIONS_PER_LANE), WIDEST_DEFAULT)

    def begin(self) -> None:
        self.method.begin()

    def ask(self, progress: float) -> Candidate | None:
        return self.method.ask(progress)

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        return self.method.tell(candidate, evaluation)

    def snapshot(self) -> dict[str, Any]:
        return self.method.snapshot() | {"genetic": isinstance(self.method, Genetic)}

    @classmethod
    def upgrade(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"genetic": True} if version == 1 else super().upgrade(state, version)

    def restore(self, state: Mapping[str, Any]) -> None:
        if state["genetic"]:
            self.method = self._genetic()
        self.method.restore(state)

    def _genetic(self) -> Genetic:
        keys = self.settings.model_dump(include={*GENETIC_KEYS, "screening"}, exclude_none=True)
        return Genetic(self.space, GeneticSettings(**keys), self.context)
