"""Loops for people and exporters: in words, as a table, on a map and as a timetable."""

import math
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from distopt.core.evaluation import Plan
from distopt.core.layout import Course, Layout
from distopt.formats.tables import write_csv
from distopt.problems.base import Picture
from distopt.problems.shuttle.instance import Instance
from distopt.problems.shuttle.objective import Leg, demand_of, legs_of, minutes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DESCRIBED_ROUTES = 8
MOST_LABELS = 100
SERVICE_MINUTES = (6 * 60, 22 * 60)

Spots = dict[str, tuple[float, float]]


def describe(instance: Instance, plan: Plan) -> list[str]:
    routes, metrics = plan.solution["routes"], plan.evaluation.metrics
    lines = []
    shown = zip(routes[:MOST_DESCRIBED_ROUTES], legs_of(instance, routes), strict=False)
    for number, (route, legs) in enumerate(shown, start=1):
        names = [instance.places[id].name or id for id in route]
        names = names if len(names) <= 40 else [*names[:12], "…", *names[-12:]]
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
    return Layout(instance.places, tuple(courses), scheduled=True, links=_links(instance))


def picture(instance: Instance, routes: list[list[str]]) -> Picture:
    from matplotlib.collections import LineCollection

    from distopt.problems.drawing import STREET_COLOUR, colour, new_map, positions

    spots = positions(instance.places, _links(instance))
    figure, axes = new_map()
    scale = min(1.0, 8 / math.sqrt(len(spots)))
    lines = np.array([[spots[id] for id in street.ends] for street in instance.streets])
    demand = np.array([street.demand for street in instance.streets])
    widths = scale * (1 + 13 * demand / (demand.max() or 1))
    axes.add_collection(LineCollection(list(lines), colors=STREET_COLOUR, linewidths=widths))
    lane = 0.05 * float(np.median(np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)))
    for number, legs in enumerate(legs_of(instance, routes)):
        if legs:
            strokes = [_stroke(leg, spots, lane) for leg in legs]
            style: dict[str, Any] = {"colors": colour(number), "label": f"Loop {number + 1}"}
            axes.add_collection(LineCollection(strokes, linewidths=0.6 + 1.4 * scale, **style))
    _mark_nodes(axes, instance, spots)
    if 1 < len(routes) <= MOST_DESCRIBED_ROUTES:
        figure.legend(frameon=False, loc="outside right upper")
    caption = (
        "Wider grey streets have more demand, and each coloured line is one pass. "
        "The star is the centre."
    )
    return Picture("The loops" if len(routes) > 1 else "The loop", caption, figure)


def _stroke(leg: Leg, spots: Spots, lane: float) -> Any:
    """A street's later passes are drawn beside its first, on alternate sides."""
    line = np.array([spots[id] for id in sorted((leg.origin, leg.destination))])
    east, north = line[1] - line[0]
    aside = lane * (leg.nth_pass // 2) * (-1) ** leg.nth_pass
    return line + aside * np.array([-north, east]) / (math.hypot(east, north) or 1)


def _mark_nodes(axes: "Axes", instance: Instance, spots: Spots) -> None:
    axes.scatter(*spots[instance.centre], marker="*", s=320, c="black", ec="white", zorder=4)
    for id, spot in spots.items() if len(spots) <= MOST_LABELS else ():
        name = instance.places[id].name or id
        axes.annotate(name, spot, (7, 7), textcoords="offset points", size=8, parse_math=False)


def _arrivals(legs: list[Leg]) -> tuple[float, ...]:
    return tuple(accumulate((leg.minutes for leg in legs), initial=0.0))


def _links(instance: Instance) -> dict[tuple[str, str], float]:
    return {ends: street.minutes for ends, street in instance.between.items()}
