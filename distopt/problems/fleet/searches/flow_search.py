"""The search for vehicles without batteries: the multi-commodity flow, solved or rounded."""

import math
from typing import Any, ClassVar

from distopt.core.evaluation import Solution
from distopt.problems.fleet.flows.solver import FlowSolver
from distopt.problems.fleet.schedules import housed, with_cheapest_types
from distopt.problems.fleet.searches.start import greedy_plan
from distopt.problems.fleet.solutions import solution_of_schedule
from distopt.problems.fleet.space import FleetSpace
from distopt.search.base import Context
from distopt.search.compiled import Allowance, CompiledSearch, Standing


class FlowSearch(CompiledSearch[FleetSpace, Any]):
    """An island that works on the flow. Each rounds in its own way, and the first also branches."""

    saved: ClassVar[tuple[str, ...]] = ("flows",)

    def __init__(self, space: FleetSpace, settings: Any, context: Context) -> None:
        super().__init__(space, settings, context)
        self.instance = space.instance
        self.flows = FlowSolver(space, self.rng, branching=context.island == 0)
        self.best = self.flows.best

    @classmethod
    def warm_up(cls, space: FleetSpace, settings: Any) -> None:
        search = cls(space.sample(same_depot=space.instance.homes.same), settings, Context(seed=0))
        search.begin()
        search.rehearse()

    def rehearse(self) -> None:
        """Call every kernel once."""
        self.flows.advance(math.inf)
        if self.instance.homes.same:
            self.flows.scaling.improve(self.space.graph)

    def begin(self) -> None:
        self.best.offer(housed(self.instance, greedy_plan(self.instance)))
        if self.space.present:
            self.best.offer(with_cheapest_types(self.instance, self.space.present.copy()))

    def advance(self, allowance: Allowance) -> int:
        count = self.flows.advance(allowance.seconds)
        self.finished = self.flows.stage == "done"
        return min(count, allowance.evaluations)

    def lowest(self) -> float:
        """The bound so far, which is infinite once it is proven that no plan is feasible."""
        return math.inf if self.flows.hopeless else self.flows.bound

    def standing(self) -> Standing:
        return Standing(self.best.cost, self.best.cost, not self.best.faults)

    def best_solution(self) -> Solution:
        return solution_of_schedule(self.instance, self.best.schedule)

    def bound(self) -> float | None:
        lowest = self.best.cost if self.best.meets(self.lowest()) else self.lowest()
        return round(lowest, 9) if math.isfinite(lowest) else None

    def proven(self) -> bool:
        # A proof that no plan is feasible ends the run too.
        return self.best.meets(self.lowest()) or math.isinf(self.lowest())
