"""The problem `shuttle`."""

from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Evaluation, Plan, Solution
from distopt.core.layout import Layout
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.base import Ending, Picture, Problem
from distopt.problems.shuttle import objective, presentation
from distopt.problems.shuttle.auto import AutoSearch
from distopt.problems.shuttle.blocks import Blocks
from distopt.problems.shuttle.exact import ExactSearch
from distopt.problems.shuttle.example import write_example
from distopt.problems.shuttle.instance import read_instance
from distopt.problems.shuttle.model import Formulation
from distopt.problems.shuttle.network import Reach, reach_of
from distopt.problems.shuttle.relaxation import Relaxation, tighten
from distopt.problems.shuttle.sa import Groundwork, PaperAnnealing, lay_groundwork
from distopt.problems.shuttle.settings import ShuttleSettings

BOUND_SECONDS = 2.0


class ShuttleSolution(Settings):
    routes: list[list[Id]]


class ShuttleProblem(Problem[ShuttleSettings]):
    settings_type = ShuttleSettings
    searches: ClassVar = {"auto": AutoSearch, "exact": ExactSearch, "sa": PaperAnnealing}
    sense = "max"
    write_example = staticmethod(write_example)

    def __init__(self, settings: ShuttleSettings) -> None:
        super().__init__(settings)
        self.instance = read_instance(settings)
        self.reach = reach_of(self.instance)
        self._present = settings.start_from and self.read_solution_file(settings.start_from)
        if self._present and (violations := self.evaluate(self._present).violations):
            raise InputError(f"{settings.start_from}: {violations[0]}")

    @cached_property
    def reach(self) -> Reach:
        return reach_of(self.instance)

    @cached_property
    def groundwork(self) -> Groundwork:
        return lay_groundwork(self.reach.network)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.of(self.reach.network)

    @cached_property
    def formulation(self) -> Formulation:
        return Formulation(self.reach.network)

    def __getstate__(self) -> dict[str, Any]:
        """Each worker makes its own arrays: those that Ray hands over cannot be written to."""
        return {name: value for name, value in vars(self).items() if not hasattr(type(self), name)}

    def overview(self) -> str:
        instance, within_reach = self.instance, self.reach.network.street_count
        streets = f"{len(instance.streets):,} street{'s' * (len(instance.streets) > 1)}"
        if within_reach < len(instance.streets):
            streets += f" ({within_reach:,} within reach)"
        loops = f"{instance.routes} loops" if instance.routes > 1 else "one loop"
        return f"{streets}, {loops} of up to {instance.limit_minutes:,g} minutes"

    def read_solution(self, data: Any) -> Solution:
        solution, places = validate(ShuttleSolution, data).model_dump(), self.instance.places
        for number, route in enumerate(solution["routes"], start=1):
            for id in route:
                if id not in places:
                    hint = suggestion(id, places)
                    raise InputError(f"route {number}: {id!r} is on no street{hint}")
        return solution

    def evaluate(self, solution: Solution) -> Evaluation:
        return objective.evaluate(self.instance, solution["routes"])

    def present_plan(self) -> Solution | None:
        return self._present

    def conclude(self, best: Plan, ending: Ending) -> dict[str, Any]:
        routes = best.solution["routes"]
        presentation.write_itinerary(self.instance, routes, ending.folder / "loops.csv")
        if not best.evaluation.feasible:
            return {"proven_infeasible": any(extra["impossible"] for extra in ending.extras())}
        if ending.bound is not None:
            return {}
        # No search gave a bound. A brief relaxation still shows how much could be gained.
        relaxation, demand = Relaxation.unsolved(self.formulation), best.evaluation.objective
        if ending.simulate:
            relaxation = tighten(self.formulation, relaxation, demand, BOUND_SECONDS)
        return {"bound": max(demand, relaxation.bound)}

    def describe(self, plan: Plan) -> list[str]:
        return presentation.describe(self.instance, plan)

    def pictures(self, plan: Plan, folder: Path) -> list[Picture]:
        return [presentation.picture(self.instance, plan.solution["routes"])]

    def layout(self, solution: Solution) -> Layout:
        return presentation.layout(self.instance, solution["routes"])
