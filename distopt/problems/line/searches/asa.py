"""Rodríguez, Olivera and Brignole's adapted simulated annealing: guided swaps and a memory."""

from typing import Annotated, Literal

from pydantic import Field

from distopt.core.evaluation import Candidate, Evaluation, Solution
from distopt.problems.line.space import LineSpace
from distopt.search.annealing import Annealing, AnnealingSettings
from distopt.search.base import Context

Probability = Annotated[float, Field(ge=0, le=1)]


class AdaptedSettings(AnnealingSettings):
    """The keys of `asa`.

    `guidance` is the chance of a swap between towns, at the run's start and at its end.
    """

    guidance: tuple[Probability, Probability] = (0.1, 0.7)
    memory: Literal["likely-neighbour", "fitness", "none"] = "likely-neighbour"


class AdaptedAnnealing(Annealing[LineSpace, AdaptedSettings]):
    """Simulated annealing that favours swaps between towns and remembers plans near its own.

    The memory only spares simulations: under any policy the trajectory is the same.
    """

    settings_type = AdaptedSettings
    saved = (*Annealing.saved, "memory")

    def __init__(self, space: LineSpace, settings: AdaptedSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.memory: list[tuple[int, Solution, float, bool]] = []
        """The likely-neighbour index, plan, objective and feasibility of up to two plans a stop."""

    def move(self, solution: Solution, progress: float) -> Solution:
        first, last = self.settings.guidance
        return self.space.moves.neighbour(solution, self.rng, first + (last - first) * progress)

    def recall(self, solution: Solution) -> Evaluation | None:
        for _, kept, objective, feasible in self.memory:
            if kept == solution:
                return Evaluation(objective, feasible)
        return None

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        before = self.current
        accepted = super().tell(candidate, evaluation)
        if evaluation is None or self.settings.memory == "none":
            return accepted
        if accepted and before and evaluation.objective < before.evaluation.objective:
            self.memory = [
                (self._likely_neighbour_index(entry[1]), *entry[1:]) for entry in self.memory
            ]
        if self.recall(candidate.solution) is None:
            index = self._likely_neighbour_index(candidate.solution)
            self.memory.append(
                (index, candidate.solution, evaluation.objective, evaluation.feasible)
            )
        self.memory.sort(key=lambda entry: (-entry[0], entry[2]))
        del self.memory[2 * len(candidate.solution["stops"]) :]
        return accepted

    def _likely_neighbour_index(self, solution: Solution) -> int:
        """The number of positions at which a plan agrees with the current one."""
        if self.settings.memory != "likely-neighbour" or self.current is None:
            return 0
        pairs = zip(solution["stops"], self.current.solution["stops"], strict=False)
        return sum(ours == theirs for ours, theirs in pairs)
