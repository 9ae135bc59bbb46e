"""The Pareto front of passenger time against operator time."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distopt.core.evaluation import Plan
from distopt.problems.network.objective import Objective
from distopt.problems.network.solutions import routes_of, solution_of

OBJECTIVES = ("att", "route_time")
COLUMNS = ("route_time", "att", "d0", "d1", "d2", "dun")

FRONT_PLANS = (8, 100)
"""The limits on a front's size: enough plans to show a curve, and few enough to look through."""

FRONT_WORK = 8_000_000
"""Limits the wait for exact scores at a job's end. A plan costs its nodes times its stops."""


class Point(NamedTuple):
    """A plan with its operator's and its passengers' cost."""

    route_time: float
    att: float
    plan: Any


def non_dominated(points: Iterable[Point]) -> list[Point]:
    """The points that no other beats or equals on both counts, by rising route time."""
    front, least = [], math.inf
    for point in sorted(points, key=lambda point: point[:2]):
        if point.att < least * (1 - 1e-12):
            front.append(point)
            least = point.att
    return front


def thinned(front: list[Point], size: int) -> list[Point]:
    """At most so many points, evenly picked, with both ends among them."""
    picked = np.linspace(0, len(front) - 1, min(size, len(front))).round().astype(int)
    return [front[index] for index in picked]


def exact_front(objective: Objective, best: Plan, fronts: Iterable[Any]) -> list[Plan]:
    """The islands' fronts and the best plan as one front, scored exactly."""
    rules, found = objective.rules, list[Point]()
    for front in fronts:
        found = non_dominated(found + [Point(*point) for point in front])
    work = len(rules.network.ids) * sum(map(len, best.solution["routes"]))
    plans = [best]
    for point in thinned(found, int(np.clip(FRONT_WORK // work, *FRONT_PLANS))):
        solution = solution_of(rules, point.plan)
        score = objective.evaluate(routes_of(rules.network, solution), fleet=None)
        plans.append(Plan(solution, score))
    points = [Point(p.evaluation.metrics["route_time"], p.evaluation.objective, p) for p in plans]
    return [
        Plan(point.plan.solution, replace(point.plan.evaluation, objectives=point[1::-1]))
        for point in non_dominated(points)
    ]
