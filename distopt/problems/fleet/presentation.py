"""A fleet's plan for people and exporters: in words, as a table, and as timed courses."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from distopt.core.evaluation import Plan, Solution
from distopt.core.layout import Course, Layout
from distopt.core.wording import plural
from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.solutions import VehicleBlock, vehicle_blocks


class Drive(NamedTuple):
    """A trip, or without `trip` a deadhead. Times are in minutes."""

    trip: str | None
    origin: str
    destination: str
    departure: float
    arrival: float


def drives(instance: Instance, route: dict[str, Any], block: VehicleBlock) -> Iterator[Drive]:
    """A vehicle leaves its depot just in time, and moves on as soon as a trip has ended."""
    timetable, stations = instance.timetable, instance.stations
    deadheads = [deadhead if math.isfinite(deadhead) else 0.0 for deadhead in block.deadheads]
    place, now = route["start"], float(timetable.departure[block.trips[0]]) - deadheads[0]
    for trip, deadhead in zip(block.trips, deadheads, strict=False):
        origin = stations[timetable.origin[trip]]
        if origin != place:
            yield Drive(None, place, origin, now, now + deadhead)
        place, now = stations[timetable.destination[trip]], float(timetable.arrival[trip])
        yield Drive(instance.trip_ids[trip], origin, place, float(timetable.departure[trip]), now)
    if place != route["end"]:
        yield Drive(None, place, route["end"], now, now + deadheads[-1])


def vehicle_days(instance: Instance, solution: Solution) -> list[list[Drive]]:
    paired = zip(solution["routes"], vehicle_blocks(instance, solution), strict=True)
    return [list(drives(instance, route, block)) for route, block in paired]


def clock(minutes: float) -> str:
    """A time of day, which runs on past 24:00. A vehicle may set out before 0:00."""
    seconds = round(minutes * 60)
    return "-" * (seconds < 0) + clock_text(abs(seconds))


def overview(instance: Instance) -> str:
    timetable = instance.timetable
    stations = len({*timetable.origin[:-1].tolist(), *timetable.destination[:-1].tolist()})
    counts = {"trip": instance.size, "station": stations, "depot": len(instance.depots)}
    counts |= {"vehicle type": len(instance.type_names)} if instance.type_names else {}
    return ", ".join(plural(count, noun) for noun, count in counts.items())


def describe(instance: Instance, plan: Plan) -> list[str]:
    metrics, routes = plan.evaluation.metrics, plan.solution["routes"]
    found = vehicle_blocks(instance, plan.solution)
    driving, deadheading = metrics["driving_time"], metrics["empty_time"]
    charge = math.fsum(instance.fleet.battery[block.vehicle_type] for block in found)
    lines = [
        f"{plural(len(routes), 'vehicle')} for {plural(instance.size, 'trip')}: "
        f"{driving:,.1f} minutes of driving, {deadheading:,.1f} of them deadhead",
        f"The batteries are {driving / (charge or 1):.0%} used",
        f"Vehicles by depot: {_listed(Counter(route['start'] for route in routes))}",
    ]
    if instance.type_names:
        lines.append(f"Vehicles by type: {_listed(Counter(metrics['vehicles_by_type']))}")
    return lines


def write_blocks(instance: Instance, solution: Solution, path: Path) -> None:
    """A row for each trip and deadhead, with the minutes of battery that are left after it."""
    rows: list[list[Any]] = []
    paired = zip(solution["routes"], vehicle_blocks(instance, solution), strict=True)
    for vehicle, (route, block) in enumerate(paired, start=1):
        left = float(instance.fleet.battery[block.vehicle_type])
        for drive in drives(instance, route, block):
            left -= drive.arrival - drive.departure
            times = map(clock if instance.clock_times else _rounded, drive[3:])
            rows.append([vehicle, route.get("vehicle_type"), *drive[:3], *times, _rounded(left)])
    header = [
        "vehicle",
        "vehicle_type",
        "trip",
        "from",
        "to",
        "departure",
        "arrival",
        "battery_left",
    ]
    write_csv(path, header, rows)


def layout(instance: Instance, solution: Solution) -> Layout:
    courses = []
    for vehicle, day in enumerate(vehicle_days(instance, solution), start=1):
        start = day[0].departure
        course = Course(
            route=str(vehicle),
            places=(day[0].origin, *(drive.destination for drive in day)),
            arrive_minutes=(0.0, *(drive.arrival - start for drive in day)),
            leave_minutes=(*(drive.departure - start for drive in day), day[-1].arrival - start),
            starts_minutes=(start,),
        )
        courses.append(course)
    return Layout(instance.places, tuple(courses), scheduled=False, links=instance.links)


def _rounded(minutes: float) -> float:
    return round(minutes, 6) or 0.0


def _listed(counts: Counter[str], most: int = 12) -> str:
    shown = [f"{name} ({count:,})" for name, count in counts.most_common(most)]
    return ", ".join(shown + ["…"] * (len(counts) > most))
