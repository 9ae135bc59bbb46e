"""The best plan so far, which the parts of a search share."""

import math
from itertools import chain

import numpy as np

from distopt.core.arrays import Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.split import score, split
from distopt.problems.fleet.model import SLACK_MINUTES, cost_tolerance, routes_of
from distopt.search.parts import Part


class Incumbent(Part):
    """The best plan so far: the fewest routes `stranded` without a vehicle, then the cheapest."""

    saved = ("after", "stranded", "cost")

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.after = np.full(instance.size, instance.size, np.int64)
        self.stranded = instance.size + 1
        self.cost = math.inf

    @property
    def feasible_cost(self) -> float:
        return math.inf if self.stranded else self.cost

    def rules_out(self, bound: float) -> bool:
        """Whether no plan that costs `bound` or more is both feasible and better."""
        cutoff = min(self.feasible_cost, self.instance.beyond_any_plan - 0.5)
        return bound >= cutoff - cost_tolerance(cutoff)

    def offer(self, after: Integers) -> None:
        stranded, cost = score(self.instance.timetable, self.instance.fleet, after)
        if (stranded, cost + SLACK_MINUTES) < (self.stranded, self.cost):
            self.after, self.stranded, self.cost = after.copy(), stranded, cost

    def offer_repaired(self, after: Integers) -> None:
        """Offer a plan, and also the plan with its routes cut wherever that is needed or pays."""
        order, cut = np.fromiter(chain.from_iterable(routes_of(after)), np.int64), after.copy()
        split(self.instance.timetable, self.instance.fleet, order, cut)
        self.offer(after)
        self.offer(cut)
