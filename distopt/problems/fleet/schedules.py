"""Plans with their depots, types and charging: what they cost, and the best so far."""

import math

import numpy as np

from distopt.core.arrays import Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import (
    NO_CHARGER,
    SLACK_MINUTES,
    Schedule,
    cost_tolerance,
    routes_of,
)
from distopt.search.parts import Part


class BestSchedule(Part):
    """The best plan so far: the one with the fewest `faults`, then the cheapest."""

    saved = ("schedule", "faults", "cost")

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.schedule = Schedule.blank(instance.size)
        self.faults, self.cost = math.inf, math.inf

    @property
    def feasible_cost(self) -> float:
        return math.inf if self.faults else self.cost

    def meets(self, bound: float) -> bool:
        """Whether it is feasible, and no plan that costs `bound` or more is better."""
        return not self.faults and bound >= self.cost - cost_tolerance(self.cost)

    def offer(self, schedule: Schedule, overruns: int = 0) -> None:
        """`overruns` is the number of its routes whose batteries do not last."""
        faults, cost = score(self.instance, schedule)
        if (faults + overruns, cost + SLACK_MINUTES) < (self.faults, self.cost):
            self.schedule, self.faults, self.cost = schedule.copy(), faults + overruns, cost


def score(instance: Instance, schedule: Schedule) -> tuple[int, float]:
    """The vehicles too many plus the drives without a way, and the cost. Batteries are trusted."""
    timetable, (firsts, lasts) = instance.timetable, _ends(schedule.after)
    starts, ends, kinds = schedule.start[lasts], schedule.end[lasts], schedule.kind[lasts]
    here, onward = timetable.destination[:-1], timetable.origin[schedule.after]
    onward[lasts] = ends
    by_way_of = np.append(instance.energy.station, 0)[schedule.charger]
    by_way_of = np.where(schedule.charger == NO_CHARGER, onward, by_way_of)
    second_legs = np.where(by_way_of == onward, 0, timetable.shortest[by_way_of, onward])
    drives = np.r_[
        instance.pull_outs[starts, firsts], timetable.shortest[here, by_way_of] + second_legs
    ]
    faults = count_surplus(instance, schedule, lasts) + np.isinf(drives).sum()
    cost = (
        instance.trip_minutes + drives[np.isfinite(drives)].sum() + instance.fleet.cost[kinds].sum()
    )
    return int(faults), float(cost)


def count_surplus(instance: Instance, schedule: Schedule, lasts: Integers) -> int:
    """The vehicles beyond a depot's capacity or a type's count, among the routes of `lasts`."""
    limits = instance.homes.capacity, instance.homes.capacity, instance.fleet.available
    chosen = schedule.start[lasts], schedule.end[lasts], schedule.kind[lasts]
    used = (
        np.bincount(x, minlength=len(most)) - most for x, most in zip(chosen, limits, strict=True)
    )
    return sum(int(np.maximum(each, 0).sum()) for each in used)


def with_cheapest_types(instance: Instance, schedule: Schedule) -> Schedule:
    """For vehicles without batteries. Any beyond the counts are of the last type."""
    lasts, fleet = np.flatnonzero(schedule.after == instance.size), instance.fleet
    kinds = np.searchsorted(fleet.available.cumsum(), np.arange(len(lasts)), side="right")
    schedule.kind[lasts] = np.minimum(kinds, len(fleet.cost) - 1)
    return schedule


def housed(instance: Instance, after: Integers) -> Schedule:
    """Give routes the nearest depots with room, first to those with the most to lose."""
    schedule, (firsts, lasts) = Schedule.blank(instance.size)._replace(after=after), _ends(after)
    out, home = instance.pull_outs[:, firsts].T, instance.pull_ins[:, lasts].T
    for chosen, costs in ((schedule.start, out), (schedule.end, home)):
        costs = np.minimum(out + home if instance.homes.same else costs, 1e18)
        room, ranked = instance.homes.capacity.copy(), np.sort(costs, axis=1)
        for route in np.argsort(ranked[:, 0] - ranked[:, min(1, len(room) - 1)], kind="stable"):
            depot = chosen[lasts[route]] = np.lexsort((costs[route], room <= 0))[0]
            room[depot] -= 1
    return with_cheapest_types(instance, schedule)


def _ends(after: Integers) -> tuple[Integers, Integers]:
    """The first and the last trip of each route."""
    routes = routes_of(after)
    return np.array([route[0] for route in routes]), np.array([route[-1] for route in routes])
