"""Loops for people and exporters: in words, as a table, and as a timetable."""

import math
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from distopt.core.evaluation import Plan
from distopt.core.layout import SERVICE_MINUTES, Course, Layout
from distopt.core.wording import abridged, plural
from distopt.formats.tables import write_csv
from distopt.problems.shuttle.instance import Instance
from distopt.problems.shuttle.objective import Leg, demand_of, legs_of, minutes_of

MOST_DESCRIBED_ROUTES = 8
"""Keeps the summary short. loops.csv has all the loops."""


def overview(instance: Instance, within_reach: int) -> str:
    streets = plural(len(instance.streets), "street")
    if within_reach < len(instance.streets):
        streets += f" ({within_reach:,} within reach)"
    loops = f"{instance.routes} loops" if instance.routes > 1 else "one loop"
    return f"{streets}, {loops} of up to {instance.limit_minutes:,g} minutes"


def describe(instance: Instance, plan: Plan) -> list[str]:
    routes, metrics = plan.solution["routes"], plan.evaluation.metrics
    lines = []
    shown = zip(routes[:MOST_DESCRIBED_ROUTES], legs_of(instance, routes), strict=False)
    for number, (route, legs) in enumerate(shown, start=1):
        names = [instance.places[id].name or id for id in route]
        names = abridged(names, most=40, at_each_end=12)
        lines.append(
            f"{f'Loop {number}' if len(routes) > 1 else 'The loop'} collects {demand_of(legs):,g} "
            f"in {minutes_of(legs):,g} of {instance.limit_minutes:,g} minutes: {' → '.join(names)}"
        )
    if len(routes) > MOST_DESCRIBED_ROUTES:
        lines.append(f"loops.csv lists all {len(routes)} loops")
    if "streets_served" in metrics:
        lines.append(
            f"{metrics['streets_served']:,} of {len(instance.streets):,} streets are served, "
            f"with {metrics['demand_share']:.0%} of all demand"
        )
    if metrics.get("proven_infeasible"):
        lines.append("No plan serves all that is required: raise time_limit or routes")
    return lines


def write_itinerary(instance: Instance, routes: list[list[str]], path: Path) -> None:
    def rows() -> Iterator[tuple[Any, ...]]:
        for number, legs in enumerate(legs_of(instance, routes), start=1):
            for leg, arrival in zip(legs, _arrivals(legs)[1:], strict=True):
                figures = (round(figure, 9) for figure in (arrival, leg.collected))
                yield number, leg.origin, leg.destination, leg.nth_pass, *figures

    write_csv(path, ("route", "from", "to", "pass", "arrival", "collected"), rows())


def layout(instance: Instance, routes: list[list[str]]) -> Layout:
    """One vehicle for each loop, which sets off again as soon as it is back."""
    courses = []
    for number, legs in enumerate(legs_of(instance, routes), start=1):
        if legs:
            places = (legs[0].origin, *(leg.destination for leg in legs))
            times = _arrivals(legs)
            starts = range(*SERVICE_MINUTES, max(1, math.ceil(round(times[-1], 6))))
            courses.append(Course(str(number), places, times, times, tuple(starts)))
    return Layout(instance.places, tuple(courses), scheduled=True, links=instance.links)


def _arrivals(legs: list[Leg]) -> tuple[float, ...]:
    return tuple(accumulate((leg.minutes for leg in legs), initial=0.0))
