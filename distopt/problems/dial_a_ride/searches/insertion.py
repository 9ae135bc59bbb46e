"""`insertion`: the cheapest insertion of Bakas and others (2016), after Jaw's ADARTW."""

import numpy as np
from pydantic import Field

from distopt.core.arrays import Floats
from distopt.core.evaluation import Solution
from distopt.core.settings import Budget
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.kernels.arrays import Day, Fleet, Prices, new_fleet, visits_of
from distopt.problems.dial_a_ride.kernels.placing import insert_in_turn
from distopt.problems.dial_a_ride.kernels.routes import empty_sequence, read_sequence
from distopt.problems.dial_a_ride.solutions import solution_of
from distopt.problems.dial_a_ride.space import DialARideSpace
from distopt.search.base import Context, SearchSettings
from distopt.search.compiled import Allowance, CompiledSearch, Standing


class InsertionSettings(SearchSettings):
    """The keys of `insertion`.

    The workload counts the requests within `workload_minutes`, centred on each one.
    """

    workload_minutes: float = Field(60, gt=0, le=1440)
    relax: float = Field(0, ge=0, le=1000)


class Insertion(CompiledSearch[DialARideSpace, InsertionSettings]):
    """Sequential cheapest insertion of the requests, by their earliest pick-up.

    The one pass counts as one evaluation. It draws no random numbers.
    """

    settings_type = InsertionSettings
    default_budget = Budget(evaluations=1)
    saved = ("solution", "score")

    def __init__(
        self, space: DialARideSpace, settings: InsertionSettings, context: Context
    ) -> None:
        super().__init__(space, settings, context)
        self.solution: Solution = None
        self.score = Standing(np.inf, np.inf, False)

    @classmethod
    def warm_up(cls, space: DialARideSpace, settings: InsertionSettings) -> None:
        super().warm_up(space.sample(), settings)

    def advance(self, allowance: Allowance) -> int:
        instance = self.space.instance
        fleet = plan_by_insertion(instance, self.space.day, self.settings)
        self.solution = solution_of(instance, visits_of(instance, fleet))
        evaluation = self.space.evaluate(self.solution)
        self.score = Standing(evaluation.objective, evaluation.objective, evaluation.feasible)
        self.finished = True
        return 1

    def standing(self) -> Standing:
        return self.score

    def best_solution(self) -> Solution:
        return self.solution


def plan_by_insertion(
    instance: Instance, day: Day, settings: InsertionSettings, hasty: bool = False
) -> Fleet:
    """A `hasty` pass skips the places that could only win by what they save the other riders."""
    fleet = new_fleet(instance)
    read_sequence(day, fleet, empty_sequence(fleet))
    saving = 0.0 if hasty or instance.cordeau_rules else np.inf
    insert_in_turn(
        day, fleet, weights_by_request(instance, settings), saving, np.zeros(1, np.uint64)
    )
    return fleet


def workloads(instance: Instance, window_minutes: float) -> Floats:
    """The paper's U for each servable request: the requests near its time per vehicle on shift."""
    times = np.array([instance.requests[number].wanted for number in instance.servable])
    ordered = np.sort(times)
    around = ordered.searchsorted(times + window_minutes / 2, "right")
    around -= ordered.searchsorted(times - window_minutes / 2)
    started = np.sort([vehicle.start.opens for vehicle in instance.vehicles])
    ended = np.sort([vehicle.end.closes for vehicle in instance.vehicles])
    on_shift = started.searchsorted(times, "right") - ended.searchsorted(times)
    return np.asarray(around / np.maximum(on_shift, 1))


def weights_by_request(instance: Instance, settings: InsertionSettings) -> Floats:
    """A row of `Prices` for each servable request.

    Where the workload is above the day's mean, `relax` moves weight from delays to detours: a rider
    who waits at a stop takes nothing from the fleet, but one on a detour holds a seat.
    """
    weights, workload = instance.weights, workloads(instance, settings.workload_minutes)
    columns = {
        name: np.full(len(workload), float(getattr(weights, name))) for name in Prices._fields
    }
    columns["active"] += workload * weights.busy_active
    columns["slack"] += workload * weights.busy_slack
    excess = np.maximum(0, workload * len(workload) / max(workload.sum(), 1e-9) - 1)
    relaxed = 1 - 1 / (1 + settings.relax * excess)
    for delay, detour in (("delay", "detour"), ("delay_squared", "detour_squared")):
        columns[detour] += relaxed * columns[delay]
        columns[delay] -= relaxed * columns[delay]
    return np.column_stack(list(columns.values()))
