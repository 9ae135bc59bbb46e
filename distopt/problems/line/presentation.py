"""A line's plan for people and exporters: in words, and as a timetable."""

from itertools import accumulate, pairwise

from distopt.core.evaluation import Evaluation, Plan, Solution
from distopt.core.layout import Course, Layout, Place
from distopt.core.wording import abridged
from distopt.problems.line.instance import Line, Service
from distopt.simulation.streets import Point, Streets


def overview(line: Line) -> str:
    towns = len(set(line.towns))
    parts = [f"{len(line.ids)} stops" + (f" in {towns} towns" if towns > 1 else "")]
    parts += [f"{line.demand.sum():,.0f} passengers"] if line.demand.any() else []
    return ", ".join(parts + (["with traffic"] if line.scenario.has_traffic else []))


def describe(line: Line, plan: Plan) -> list[str]:
    service, metrics = line.service(plan.solution), plan.evaluation.metrics
    names = [line.legs.stops[stop].name or line.ids[stop] for stop in service.order]
    due = len(line.departures(service))
    shown = abridged(names, most=30, at_each_end=12)
    lines = [f"A bus every {service.headway_minutes} minutes: {' → '.join(shown)}"]
    if metrics.get("trip_minutes") is not None:
        lines.append(
            f"A trip takes {metrics['trip_minutes']:.0f} minutes over "
            f"{metrics['trip_kilometres']:.1f} km; {metrics['buses_finished']:g} of "
            f"{due:g} buses finish in time"
        )
    if metrics.get("buses_departed", due) < due:
        lines.append(
            f"Only {metrics['buses_departed']:g} of {due:g} buses ran: the others could not enter "
            "the street of the first stop, and the score charges for them"
        )
    if metrics.get("served"):
        lines.append(
            f"{metrics['served']:,.0f} of {metrics['passengers']:,.0f} passengers are served, with "
            f"a mean wait of {metrics['mean_wait_minutes']:.0f} minutes"
        )
    return lines


def layout(line: Line, solution: Solution, evaluation: Evaluation) -> Layout:
    """The timetable has the simulated leg times, or free-flow times where no bus got that far."""
    service, streets = line.service(solution), Streets(line.scenario)
    stops = [line.legs.stops[stop] for stop in service.order]
    measured = zip(evaluation.details["leg_seconds"], pairwise(service.order), strict=True)
    legs = [seconds or line.legs.seconds[leg] + line.dwell_seconds for seconds, leg in measured]
    arrivals = [float(seconds) for seconds in accumulate(legs, initial=0)]
    course = Course(
        route="1",
        places=tuple(stop.id for stop in stops),
        arrive_minutes=tuple(seconds / 60 for seconds in arrivals),
        leave_minutes=tuple((seconds + line.dwell_seconds) / 60 for seconds in arrivals),
        starts_minutes=tuple((line.scenario.begin + at) / 60 for at in line.departures(service)),
        shape=tuple(filter(None, map(streets.lon_lat, path_of(line, service, streets)))),
    )
    places = {s.id: Place(s.id, s.name, streets.lon_lat(streets.position(s))) for s in stops}
    return Layout(places, (course,), scheduled=True)


def path_of(line: Line, service: Service, streets: Streets) -> list[Point]:
    first, last = (line.legs.stops[service.order[place]] for place in (0, -1))
    return streets.shape(line.legs.route(service.order), first.start, last.end)
