"""The problem `network`."""

import logging
import math
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from distopt.core.evaluation import Evaluation, Plan, Solution
from distopt.core.layout import Layout
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.base import Ending, Picture, Problem
from distopt.problems.network import front, presentation
from distopt.problems.network.auto import AdaptiveAnnealing
from distopt.problems.network.example import write_example
from distopt.problems.network.frequencies import frequency_metrics
from distopt.problems.network.ga import Genetic
from distopt.problems.network.instance import Route, read_network
from distopt.problems.network.measures import measure, travel
from distopt.problems.network.model import Clock, Model
from distopt.problems.network.objective import Objective
from distopt.problems.network.paper import Annealing, HillClimbing
from distopt.problems.network.rules import Rules
from distopt.problems.network.settings import MOST_ROUTES, NetworkSettings
from distopt.problems.network.starting import adapted_routes

logger = logging.getLogger("distopt")

# Each plan on a front is scored exactly, at a cost that grows with its nodes times its stops.
FRONT_PLANS = (8, 100)
FRONT_WORK = 8_000_000


class NetworkSolution(Settings):
    routes: list[list[Id]] = Field(max_length=10 * MOST_ROUTES)


class NetworkProblem(Problem[NetworkSettings]):
    settings_type = NetworkSettings
    searches: ClassVar = {
        "auto": AdaptiveAnnealing,
        "sa": Annealing,
        "hill-climb": HillClimbing,
        "ga": Genetic,
    }
    write_example = staticmethod(write_example)

    def __init__(self, settings: NetworkSettings) -> None:
        super().__init__(settings)
        self.network = read_network(settings)
        self.rules = Rules(self.network, settings)
        self.objective = Objective.of(settings, self.rules)
        self._present = settings.start_from and self.read_solution_file(settings.start_from)
        self._clock = Clock.of(self.network, settings)
        if 0 < self.network.direct_minutes * self._clock.per_minute < 200:
            logger.warning(
                f"{settings.links}: some times are so long that the search must count in steps of "
                f"{1 / self._clock.per_minute:.2g} minutes. The reported figures are exact."
            )

    @cached_property
    def model(self) -> Model:
        return Model(self.settings, self.rules, self.objective)

    @cached_property
    def starting_routes(self) -> list[Route]:
        return adapted_routes(self.rules, self.routes(self._present)) if self._present else []

    @cached_property
    def counts_exactly(self) -> bool:
        """Whether the kernels' ticks and weights hold this instance without any rounding."""
        network = self.network
        units = np.array(list(network.links.values())) * self._clock.per_minute
        return bool(
            network.links == network.mean_links
            and np.allclose(units, units.round(), rtol=1e-12, atol=0)
            and self.model.prices.weights[network.demand > 0].all()
        )

    def routes(self, solution: Solution) -> list[Route]:
        return [
            self.network.numbered(route, f"routes[{index}]")
            for index, route in enumerate(solution["routes"])
        ]

    def solution(self, routes: list[Route]) -> Solution:
        """The fixed routes are spelled as in the job, and the others from their earlier end."""
        fixed = len(self.rules.fixed)
        free = [min(route, route[::-1]) for route in routes[fixed:]]
        return {"routes": [self.network.named(route) for route in self.rules.fixed + sorted(free)]}

    def overview(self) -> str:
        return presentation.overview(self.network, self.settings)

    def read_solution(self, data: Any) -> Solution:
        solution = validate(NetworkSolution, data).model_dump()
        self.routes(solution)
        return solution

    def evaluate(self, solution: Solution) -> Evaluation:
        return self._score(solution, self.settings.fleet)

    def _score(self, solution: Solution, fleet: int | None) -> Evaluation:
        settings, routes = self.settings, self.routes(solution)
        trips = travel(self.network, routes, settings.transfer_minutes)
        metrics: dict[str, Any] = measure(self.network, trips, settings.transfer_minutes)
        value, violations = self.objective.value(metrics), self.rules.violations(routes)
        bound = metrics["bound"] = self.objective.bound
        if not violations:
            metrics["gap"] = (
                0.0 if math.isclose(value, bound) else (value - bound) / (bound or value)
            )
        if fleet:
            metrics |= frequency_metrics(self.network, trips, settings)
        if settings.demand_note:
            metrics["demand_note"] = settings.demand_note
        return Evaluation(value, not violations, metrics, violations)

    def present_plan(self) -> Solution | None:
        return self._present

    def conclude(self, best: Plan, ending: Ending) -> dict[str, Any]:
        presentation.write_routes(ending.folder / "routes.csv", self.network, best)
        if self.settings.objective != "both" or not best.evaluation.feasible:
            return {}
        plans = self._front(best, ending)
        front.write_front(ending.folder, plans)
        cheapest = plans[0].evaluation.metrics
        return {
            "front_plans": len(plans),
            "front_least_route_time": cheapest["route_time"],
            "front_most_att": cheapest["att"],
        }

    def _front(self, best: Plan, ending: Ending) -> list[Plan]:
        found: list[front.Point] = []
        for extra in ending.extras():
            found = front.undominated(found + [front.Point(*point) for point in extra])
        work = len(self.network.ids) * sum(map(len, best.solution["routes"]))
        picked = front.thinned(found, int(np.clip(FRONT_WORK // work, *FRONT_PLANS)))
        solutions = [self.solution(point.plan) for point in picked]
        plans = [best, *(Plan(each, self._score(each, fleet=None)) for each in solutions)]
        points = [
            front.Point(plan.evaluation.metrics["route_time"], plan.evaluation.objective, plan)
            for plan in plans
        ]
        return [point.plan for point in front.undominated(points)]

    def describe(self, plan: Plan) -> list[str]:
        return presentation.describe(self.network, self.settings, plan)

    def pictures(self, plan: Plan, folder: Path) -> list[Picture]:
        from distopt.problems.network.pictures import draw

        routes = self.routes(plan.solution)
        return draw(self.network, self.settings, routes, self.evaluate(plan.solution), folder)

    def layout(self, solution: Solution) -> Layout:
        by_route = self.evaluate(solution).metrics.get("by_route") if self.settings.fleet else None
        return presentation.layout(self.network, self.routes(solution), by_route)
