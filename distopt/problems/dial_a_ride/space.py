"""What the dial-a-ride searches need of a problem."""

from dataclasses import dataclass, replace
from functools import cached_property

from distopt.core.evaluation import Evaluation, Solution
from distopt.problems.dial_a_ride import objective
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.kernels.arrays import Day, day_of


@dataclass(frozen=True)
class DialARideSpace:
    """The search space: an instance, and its `day` as the arrays that the kernels read."""

    instance: Instance

    @cached_property
    def day(self) -> Day:
        return day_of(self.instance)

    def sample(self) -> "DialARideSpace":
        """This space with two of its requests, which is enough to compile the kernels."""
        instance = self.instance
        requests = [instance.requests[number] for number in instance.servable[:2]]
        return DialARideSpace(replace(instance, requests=requests))

    def evaluate(self, solution: Solution) -> Evaluation:
        return objective.evaluate(self.instance, solution)
