"""A line's plan for people and exporters: in words, and as a timetable."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from distopt.core.evaluation import Evaluation, Plan, Solution
from distopt.core.layout import Course, Layout, Place
from distopt.core.wording import abridged
from distopt.problems.line.instance import Line, Service
from distopt.problems.line.settings import LineSettings
from distopt.problems.line.timetable import Timetable
from distopt.simulation.streets import Point, Streets


def overview(line: Line, settings: LineSettings) -> str:
    towns = len(set(line.towns))
    parts = [f"{len(line.ids)} stops" + (f" in {towns} towns" if towns > 1 else "")]
    parts += [f"{sum(line.optional)} of them optional"] if any(line.optional) else []
    parts += ["round trips"] if line.round_trip else []
    if line.demand.any():
        estimated = " (estimated)" if settings.demand_note else ""
        parts.append(f"{line.demand.sum():,.0f} passengers{estimated}")
    if line.scenario.has_traffic:
        parts.append("with traffic" + (" (estimated)" if settings.traffic_note else ""))
    return ", ".join(parts)


def describe(line: Line, plan: Plan) -> list[str]:
    """The stops come last, since their names can fill a screen."""
    service, metrics = line.service(plan.solution), plan.evaluation.metrics
    lines = [f"A bus every {service.headway_minutes} minutes"]
    due = metrics.get("buses_due") or len(line.departures(service))
    if driven := metrics.get("trip_minutes") is not None:
        length = f"{metrics['trip_minutes']:.0f} minutes over {metrics['trip_kilometres']:.1f} km"
        if line.round_trip:
            buses = "1 bus" if due == 1 else f"{due:g} buses"
            lines[0] += f": a round trip takes {length}, and the line needs {buses}"
        else:
            finished = metrics["buses_finished"]
            lines[0] += f": a trip takes {length}, and {finished:g} of {due:g} buses finish in time"
    if metrics.get("served"):
        lines.append(
            f"{metrics['served']:,.0f} of {metrics['passengers']:,.0f} passengers are served, with "
            f"a mean wait of {metrics['mean_wait_minutes']:.0f} minutes"
        )
    if driven and line.round_trip:
        lines += _reliability(metrics)
    if metrics.get("buses_departed", due) < due:
        lines.append(
            f"Only {metrics['buses_departed']:g} of {due:g} buses ran: the others could not enter "
            "the street of the first stop, and the score charges for them"
        )
    return lines + _ways(line, service)


def _ways(line: Line, service: Service) -> list[str]:
    def named(stops: Sequence[int]) -> str:
        names = [line.legs.stops[stop].name or line.ids[stop] for stop in stops]
        return " → ".join(abridged(names, most=30, at_each_end=12))

    if service.back:
        return [f"The way out: {named(service.order)}", f"The way back: {named(service.back)}"]
    return [f"{'The loop' if line.round_trip else 'The stops'}: {named(service.order)}"]


def _reliability(metrics: Mapping[str, Any]) -> list[str]:
    said = f"{metrics['punctuality']:.0%} of departures from the ends are at most 5 minutes late"
    if metrics.get("headway_spread_minutes") is not None:
        said += f", and headways vary by {metrics['headway_spread_minutes']:.1f} minutes"
    finished, due = metrics["trips_finished"], metrics["trips_due"]
    return [said, *([f"Only {finished:g} of {due:g} round trips finish"] if finished < due else [])]


def layout(line: Line, solution: Solution, evaluation: Evaluation) -> Layout:
    """The timetable has the simulated leg times, or free-flow times where no bus got that far.

    Where they are known by the hour, each hour's trips in each direction are a course.
    """
    timetable, streets = Timetable(line, line.service(solution)), Streets(line.scenario)
    measured = zip(evaluation.details["leg_seconds"], timetable.legs, strict=True)
    usual = [seconds or line.legs.seconds[leg] + line.dwell_seconds for seconds, leg in measured]
    hourly = evaluation.details.get("hourly")
    last, turn = len(timetable.legs), timetable.turn
    ways = [(0, turn, 0), (turn, last, timetable.turn_departure)] if turn else [(0, last, 0)]
    courses = []
    for direction, (first, final, due) in enumerate(ways):
        calls = timetable.calls[first : final + 1]
        shape = tuple(filter(None, map(streets.lon_lat, path_of(line, calls, streets))))
        for hour, starts in groupby(timetable.starts, lambda at: at // 3600 if hourly else 0):
            timed = zip(hourly[hour] if hourly else usual, usual, strict=True)
            legs = [seconds or mean for seconds, mean in timed][first:final]
            # A round trip leaves at its start, and a one-way bus only appears then.
            leaves = np.cumsum([0 if line.round_trip else line.dwell_seconds, *legs])
            course = Course(
                route="1",
                places=tuple(line.ids[stop] for stop in calls),
                arrive_minutes=tuple((np.maximum(0, leaves - line.dwell_seconds) / 60).tolist()),
                leave_minutes=tuple((leaves / 60).tolist()),
                starts_minutes=tuple((line.scenario.begin + at + due) / 60 for at in starts),
                direction=direction,
                shape=shape,
            )
            courses.append(course)
    stops = [line.legs.stops[stop] for stop in timetable.calls]
    places = {s.id: Place(s.id, s.name, streets.lon_lat(streets.position(s))) for s in stops}
    return Layout(places, tuple(courses), scheduled=True)


def path_of(line: Line, calls: Sequence[int], streets: Streets) -> list[Point]:
    first, last = (line.legs.stops[calls[place]] for place in (0, -1))
    return streets.shape(line.legs.route(calls), first.start, last.end)
