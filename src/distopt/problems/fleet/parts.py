"""Searches made of parts, each with a state of its own, around one best plan."""

import math
from collections.abc import Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from distopt.core.evaluation import Solution
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, Integers, cost_tolerance, routes_of
from distopt.problems.fleet.solutions import write_solution
from distopt.problems.fleet.split import score, split
from distopt.search.base import Context, SettingsT
from distopt.search.compiled import CompiledSearch, Standing

if TYPE_CHECKING:
    from distopt.problems.fleet.problem import FleetProblem


class Part:
    """The attributes named in `saved` outlive a slice, like those of a search."""

    saved: ClassVar[tuple[str, ...]] = ()

    def snapshot(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.saved}
        return {k: v.snapshot() if isinstance(v, Part) else v for k, v in values.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in self.saved:
            if isinstance(part := getattr(self, name), Part):
                part.restore(state[name])
            else:
                setattr(self, name, state[name])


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


class FleetSearch(CompiledSearch["FleetProblem", SettingsT]):
    """A search whose `parts` are saved with it."""

    def __init__(self, problem: "FleetProblem", settings: SettingsT, context: Context) -> None:
        super().__init__(problem, settings, context)
        self.instance = problem.instance
        self.incumbent = Incumbent(self.instance)
        self.parts: dict[str, Part] = {"incumbent": self.incumbent}

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {name: part.snapshot() for name, part in self.parts.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        for name, part in self.parts.items():
            part.restore(state[name])

    def standing(self) -> Standing:
        return Standing(self.incumbent.cost, self.incumbent.cost, not self.incumbent.stranded)

    def best_solution(self) -> Solution:
        return write_solution(self.instance, self.incumbent.after)
