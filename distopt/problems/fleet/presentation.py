"""A fleet's plan for people and exporters: in words, as a table, and as timed courses."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.core.evaluation import Plan, Solution
from distopt.core.layout import Course, Layout
from distopt.core.wording import plural
from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import UNLIMITED
from distopt.problems.fleet.solutions import vehicle_blocks


def clock(minutes: float) -> str:
    """A time of day, which runs on past 24:00. A vehicle may set out before 0:00."""
    seconds = round(minutes * 60)
    return "-" * (seconds < 0) + clock_text(abs(seconds))


def overview(instance: Instance) -> str:
    timetable = instance.timetable
    stations = len({*timetable.origin[:-1].tolist(), *timetable.destination[:-1].tolist()})
    counts = {
        "trip": instance.size,
        "station": stations * instance.timed,
        "depot": len(instance.depots),
    }
    counts |= {"vehicle type": len(instance.type_names), "charger": len(instance.charger_numbers)}
    return ", ".join(plural(count, noun) for noun, count in counts.items() if count)


def describe(instance: Instance, plan: Plan) -> list[str]:
    metrics, routes = plan.evaluation.metrics, plan.solution["routes"]
    lines = [f"{plural(len(routes), 'vehicle')} for {plural(instance.size, 'trip')}"]
    if instance.timed:
        driving, deadheading = metrics["driving_time"], metrics["empty_time"]
        lines[0] += f": {driving:,.0f} minutes of driving, {deadheading:,.0f} of them deadhead"
    if (fewest := metrics.get("fewest_vehicles")) and plan.evaluation.feasible:
        enough = "It is proven that no plan has fewer vehicles" if fewest == len(routes) else ""
        lines.append(enough or f"No plan can have fewer than {plural(fewest, 'vehicle')}")
    lines += _energy_lines(instance, plan)
    depots = Counter(instance.name_of(route["start"]) for route in routes)
    lines.append(f"Vehicles by depot: {_listed(depots)}")
    if instance.type_names:
        lines.append(f"Vehicles by type: {_listed(Counter(metrics['vehicles_by_type']))}")
    return lines


def _energy_lines(instance: Instance, plan: Plan) -> Iterator[str]:
    metrics, batteries = plan.evaluation.metrics, instance.fleet.battery + instance.reserves
    if stations := metrics.get("charging_by_station"):
        yield (
            f"{plural(metrics['charges'], 'charge')} between trips, "
            f"{metrics['charging_minutes']:,.0f} minutes in all"
        )
        key, unit = (
            ("peak_kilowatts", "Peak kW") if instance.in_kwh else ("peak_points", "Points in use")
        )
        peaks = Counter({instance.name_of(id): round(x[key]) for id, x in stations.items()})
        yield f"{unit} by station: {_listed(peaks)}"
    elif instance.has_batteries:
        found = [
            x
            for x in vehicle_blocks(instance, plan.solution)
            if batteries[x.vehicle_type] < UNLIMITED
        ]
        charge = math.fsum(batteries[block.vehicle_type] for block in found)
        used = math.fsum(block.need for block in found)
        yield f"The batteries are {used / (charge or 1):.0%} used"


def write_blocks(instance: Instance, solution: Solution, path: Path) -> None:
    """A row for each trip, deadhead and charge, with what is left in the battery after it."""
    rows: list[list[Any]] = []
    can_charge = bool(instance.charger_numbers)
    paired = zip(solution["routes"], vehicle_blocks(instance, solution), strict=True)
    for vehicle, (route, block) in enumerate(paired, start=1):
        full = float((instance.fleet.battery + instance.reserves)[block.vehicle_type])
        for step in block.steps:
            times = map(clock if instance.clock_times else _rounded, (step.departure, step.arrival))
            rows.append(
                [
                    *(vehicle, route.get("vehicle_type")),
                    *(
                        step.trip if step.activity == "trip" else None,
                        step.origin,
                        step.destination,
                    ),
                    *(times if instance.timed else (None, None)),
                    _rounded(full - step.missing) if full < UNLIMITED else None,
                    *[step.activity] * can_charge,
                ]
            )
    header = "vehicle,vehicle_type,trip,from,to,departure,arrival,battery_left"
    write_csv(path, header.split(",") + ["activity"] * can_charge, rows)


def layout(instance: Instance, solution: Solution) -> Layout:
    if not instance.timed:
        raise InputError("an instance in Huisman's format has no places and times to export")
    courses = []
    for vehicle, block in enumerate(vehicle_blocks(instance, solution), start=1):
        day = [step for step in block.steps if step.activity != "charge"]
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
