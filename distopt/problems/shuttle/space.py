"""What the shuttle's searches need of a problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from distopt.core.evaluation import Evaluation, Solution
from distopt.problems.shuttle import objective
from distopt.problems.shuttle.groundwork import Groundwork, lay_groundwork
from distopt.problems.shuttle.instance import Instance
from distopt.problems.shuttle.kernels.cycles import ShortCycles
from distopt.problems.shuttle.model import Reach
from distopt.problems.shuttle.proof.formulation import Formulation


@dataclass(frozen=True)
class ShuttleSpace:
    """The search space: an instance, its streets within reach, and the plan to start from."""

    instance: Instance
    reach: Reach
    present: Solution | None

    @cached_property
    def groundwork(self) -> Groundwork:
        return lay_groundwork(self.reach.network)

    @cached_property
    def cycles(self) -> ShortCycles:
        return ShortCycles.of(self.reach.network)

    @cached_property
    def formulation(self) -> Formulation:
        return Formulation(self.reach.network)

    def __getstate__(self) -> dict[str, Any]:
        """Each worker makes the cached properties anew, since they can be large."""
        return {name: value for name, value in vars(self).items() if not hasattr(type(self), name)}

    def evaluate(self, solution: Solution) -> Evaluation:
        return objective.evaluate(self.instance, solution["routes"])
