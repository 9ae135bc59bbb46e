"""From the timetable of a finished run to a job of `fleet`."""

from itertools import pairwise
from pathlib import Path

from distopt.core.errors import InputError
from distopt.core.layout import Layout
from distopt.exchange.exporting.gtfs import feed_of
from distopt.exchange.importing.deadheads import Way
from distopt.exchange.importing.feed_blocks import FleetTrip
from distopt.exchange.importing.fleet_job import write_fleet_job, write_trips_as_job
from distopt.exchange.importing.nodes import nodes_of_stops
from distopt.exchange.importing.outcome import Outcome
from distopt.exchange.importing.patterns import find_patterns
from distopt.formats.gtfs_writing import feed_files, zipped

FEED = "plan.zip"


def import_plan(layout: Layout, folder: Path, layover: float, merge_metres: float) -> Outcome:
    """Fill an existing folder. Raises `InputError`."""
    if not layout.scheduled:
        raise InputError("this plan is vehicle blocks already, and not a public timetable")
    located = all(layout.places[id].lon_lat for course in layout.courses for id in course.places)
    if not layout.feed and not located:
        return Outcome(["fleet.toml"], _from_courses(layout, folder, layover))
    whole, shapes = feed_of(layout)
    (folder / FEED).write_bytes(zipped(feed_files(whole, shapes)))
    day = whole.of_routes(
        [id for id, route in whole.routes.items() if route.is_bus] or whole.routes
    )
    # A plan's own places are nodes already; only a feed's stops need joining.
    node_of = nodes_of_stops(day, merge_metres if layout.feed else 0)
    summary = write_fleet_job(
        folder, day, find_patterns(day.trips, node_of), node_of, shapes, FEED, layover
    )
    if others := len(whole.trips) - len(day.trips):
        summary.append(f"The {others:,} trips that are not by bus are left out")
    return Outcome(["fleet.toml"], summary)


def _from_courses(layout: Layout, folder: Path, layover: float) -> list[str]:
    """Without coordinates there are no distances and no direct roads, only the plan's links."""
    courses = [course for course in layout.courses if len(course.places) > 1]
    trips = [
        FleetTrip(f"{number}.{count}", x.places[0], x.places[-1], at, at + x.arrive_minutes[-1])
        for number, x in enumerate(courses, start=1)
        for count, at in enumerate(x.starts_minutes, start=1)
    ]
    if not trips:
        raise InputError("this plan has no route between two stops, so it has no trips")
    links = {
        ends: arrives - leaves
        for x in courses
        for ends, leaves, arrives in zip(
            pairwise(x.places), x.leave_minutes, x.arrive_minutes[1:], strict=False
        )
    } | dict(layout.links)
    links = {(b, a): minutes for (a, b), minutes in links.items()} | links
    ways = {ends: Way(minutes, 0, "timetable") for ends, minutes in links.items()}
    trips.sort(key=lambda trip: trip.departure)
    return write_trips_as_job(
        folder, "The trips of a plan", trips, ways, layout.places.values(), layover, {}, []
    )
