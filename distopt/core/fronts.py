"""Pareto fronts: the plans that no other plan beats on every objective.

`scores` has a row for each plan and a column for each objective, and less is better.
"""

from collections.abc import Sequence

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.core.evaluation import Plan, Sense, costs

MOST_PLANS = 500
"""A front travels with its run in every slice. Beyond this size its most crowded plans go."""


def non_dominated(scores: Floats) -> Integers:
    """The rows on the front, by their first objective. Of equal rows the first stands for all."""
    remaining, front = np.lexsort(scores.T[::-1]), []
    while len(remaining):
        front.append(remaining[0])
        remaining = remaining[(scores[remaining] < scores[remaining[0]]).any(axis=1)]
    return np.array(front, dtype=np.int64)


def crowding_distances(scores: Floats) -> Floats:
    """Deb's measure of the room around each plan of a front. Its ends have infinite room."""
    distances = np.zeros(len(scores))
    for column in np.clip(scores.T, -1e300, 1e300):
        order = column.argsort(kind="stable")
        distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (np.ptp(column) or 1)
        distances[order[[0, -1]]] = np.inf
    return distances


def pareto_front(plans: Sequence[Plan], sense: Sense) -> list[Plan]:
    """The front of those plans that are feasible and have several finite objectives."""
    count = max((len(plan.evaluation.objectives) for plan in plans), default=0)
    plans = [p for p in plans if p.evaluation.feasible and len(p.evaluation.objectives) == count]
    if not count or not plans:
        return []
    scores = np.array([costs(plan.evaluation, sense) for plan in plans], dtype=float)
    finite = np.flatnonzero(np.isfinite(scores).all(axis=1))
    front = finite[non_dominated(scores[finite])]
    while len(front) > MOST_PLANS:
        front = np.delete(front, crowding_distances(scores[front]).argmin())
    return [plans[row] for row in front]


def with_plan(front: list[Plan], plan: Plan, sense: Sense) -> list[Plan]:
    """A front after one more plan. It costs far less than finding the front again."""
    own = costs(plan.evaluation, sense)
    if not plan.evaluation.feasible or len(own) < 2 or not np.isfinite(own).all():
        return front
    if front and len(own) != len(front[0].evaluation.objectives):
        return front
    scores = np.array([*(costs(each.evaluation, sense) for each in front), own], dtype=float)
    if (scores[:-1] <= own).all(axis=1).any():
        return front
    kept = np.append(np.flatnonzero((scores[:-1] < own).any(axis=1)), len(front))
    if len(kept) > MOST_PLANS:
        kept = np.delete(kept, crowding_distances(scores[kept]).argmin())
    plans = [*front, plan]
    return [plans[row] for row in kept]
