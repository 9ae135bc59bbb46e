"""The problem `line`."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Evaluation, Plan, Solution
from distopt.core.layout import Layout
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.base import Ending, Picture, Problem
from distopt.problems.line import presentation
from distopt.problems.line.asa import AdaptedAnnealing
from distopt.problems.line.auto import LearningSearch
from distopt.problems.line.confirmation import confirmation_metrics
from distopt.problems.line.example import write_example
from distopt.problems.line.instance import read_line
from distopt.problems.line.moves import Moves
from distopt.problems.line.objective import INFEASIBLE
from distopt.problems.line.settings import LineSettings, Minutes
from distopt.problems.line.simulation import LineSimulation
from distopt.search.annealing import Annealing
from distopt.search.genetic import Genetic

if TYPE_CHECKING:
    from distopt.problems.line.leg_model import LegModel


class LineSolution(Settings):
    stops: list[Id]
    headway_minutes: Minutes


class LineProblem(Problem[LineSettings]):
    settings_type = LineSettings
    searches: ClassVar = {
        "auto": LearningSearch,
        "asa": AdaptedAnnealing,
        "sa": Annealing,
        "ga": Genetic,
    }
    simulation: LineSimulation
    write_example = staticmethod(write_example)

    def __init__(self, settings: LineSettings) -> None:
        super().__init__(settings)
        self.line = line = read_line(settings)
        self.moves = Moves(dict(zip(line.ids, line.towns, strict=True)), settings.headway_minutes)
        self._seeds = range(settings.sumo_seed, settings.sumo_seed + settings.replications)
        self.simulation = LineSimulation(line, self._seeds)
        self._present = settings.start_from and self.read_solution_file(settings.start_from)
        if self._present and (violations := self.rule_violations(self._present)):
            raise InputError(f"{settings.start_from}: {violations[0]}")

    @cached_property
    def leg_model(self) -> "LegModel":
        from distopt.problems.line.leg_model import LegModel

        return LegModel(self.line)

    def overview(self) -> str:
        line, towns = self.line, len(set(self.line.towns))
        parts = [f"{len(line.ids)} stops" + (f" in {towns} towns" if towns > 1 else "")]
        parts += [f"{line.demand.sum():,.0f} passengers"] if line.demand.any() else []
        return ", ".join(parts + (["with traffic"] if line.scenario.traffic else []))

    def read_solution(self, data: Any) -> Solution:
        solution = validate(LineSolution, data).model_dump()
        for id in solution["stops"]:
            if id not in self.line.ids:
                raise InputError(f"{id!r} is not a stop of the line{suggestion(id, self.line.ids)}")
        return solution

    def rule_violations(self, solution: Solution) -> list[str]:
        """What is wrong with a plan before it is driven."""
        ids, visits = self.line.ids, Counter(solution["stops"])
        shortest, longest = self.settings.headway_minutes
        violations = [f"stop {id!r} is not served" for id in ids if not visits[id]]
        violations += [f"stop {id!r} is served {n} times" for id, n in visits.items() if n > 1]
        if solution["stops"][:1] != [ids[0]]:
            violations.append(f"the line must start at stop {ids[0]!r}")
        if not shortest <= solution["headway_minutes"] <= longest:
            violations.append(f"the headway must be {shortest} to {longest} minutes")
        return violations

    def evaluate(self, solution: Solution) -> Evaluation:
        order, violations = self.line.service(solution).order, self.rule_violations(solution)
        seconds = sum(self.line.legs.seconds[leg] for leg in pairwise(order))
        if len(set(order)) < max(2, len(order)) or math.isinf(seconds):
            return Evaluation(2 * INFEASIBLE, False, violations=violations)
        score = self.simulation.run(solution)
        assert isinstance(score, Evaluation), "only a cutoff ends in a bound"
        violations += score.violations
        return replace(score, feasible=not violations, violations=violations)

    def lower_bound(self, solution: Solution) -> float:
        return self.simulation.lower_bound(solution)

    def present_plan(self) -> Solution | None:
        return self._present

    def random_solution(self, rng: np.random.Generator) -> Solution:
        return self.moves.random_solution(rng)

    def neighbour(self, solution: Solution, rng: np.random.Generator) -> Solution:
        return self.moves.neighbour(solution, rng)

    def crossover(self, first: Solution, second: Solution, rng: np.random.Generator) -> Solution:
        return self.moves.crossover(first, second, rng)

    def conclude(self, best: Plan, ending: Ending) -> dict[str, Any]:
        self.simulation.write_replay(best.solution, ending.folder / "sumo")
        if ending.simulate is None or not self.settings.confirmations:
            return {}
        fresh = range(self._seeds.stop, self._seeds.stop + self.settings.confirmations)
        requests = [best.solution | {"seed": seed} for seed in fresh]
        return confirmation_metrics(ending.simulate(self.simulation, requests))

    def describe(self, plan: Plan) -> list[str]:
        return presentation.describe(self.line, plan)

    def pictures(self, plan: Plan, folder: Path) -> list[Picture]:
        from distopt.problems.line.pictures import picture

        return [picture(self.line, self.line.service(plan.solution))]

    def layout(self, solution: Solution) -> Layout:
        return presentation.layout(self.line, solution, self.evaluate(solution))
