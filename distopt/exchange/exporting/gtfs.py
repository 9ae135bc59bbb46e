"""A timetabled plan as a GTFS feed, with the same service on every day of a year."""

import logging
import re
import tempfile
import zoneinfo
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Layout
from distopt.exchange.exporting.ground import positions, served_places, without_pauses
from distopt.formats.geography import LonLat
from distopt.formats.gtfs import Route, Schedule, ServiceDay, Stop, Trip, read_shapes
from distopt.formats.gtfs_writing import UNKNOWN_AGENCY, feed_files, zipped

log = logging.getLogger(__name__)

SERVICE_DAYS = 365

Shapes = dict[str, list[LonLat]]


@dataclass(frozen=True)
class Publisher:
    """What GTFS asks for and a plan may not say. Raises `InputError`.

    A plan that came from a feed keeps that feed's values in place of the defaults.
    """

    agency: str = UNKNOWN_AGENCY.name
    url: str = UNKNOWN_AGENCY.url
    timezone: str | None = None
    first_day: date | None = None

    def __post_init__(self) -> None:
        if not self.agency.strip():
            raise InputError("the agency needs a name")
        if not re.fullmatch(r"https?://[^\s/]+\.\S+", self.url):
            raise InputError(f"the agency's URL should be like https://example.org: {self.url!r}")
        if self.first_day and self.first_day.year >= date.max.year:
            raise InputError(f"a year of service cannot begin on {self.first_day}")
        zones = zoneinfo.available_timezones()
        if self.timezone is not None and self.timezone not in zones:
            hint = suggestion(self.timezone, zones) or "; it should be like Europe/Berlin"
            raise InputError(f"unknown time zone {self.timezone!r}{hint}")

    def sign(self, day: ServiceDay) -> ServiceDay:
        given = {"name": self.agency, "url": self.url}
        changes = {key: x for key, x in given.items() if x != getattr(UNKNOWN_AGENCY, key)}
        changes |= {"timezone": self.timezone} if self.timezone else {}
        agencies = {id: agency._replace(**changes) for id, agency in day.agencies.items()}
        return day._replace(date=self.first_day or day.date, agencies=agencies)


def write_gtfs(layout: Layout, path: Path, publisher: Publisher) -> None:
    """A zip file if `path` ends in .zip, and otherwise a folder. Raises `InputError`."""
    if not layout.scheduled:
        raise InputError(
            "this plan is vehicle blocks, not a public timetable, so it has no GTFS feed; "
            "export it as geojson or sumo. A fleet job that names a feed has one once it has ended"
        )
    day, shapes = feed_of(layout)
    if publisher.timezone is None and day.timezone == UNKNOWN_AGENCY.timezone:
        log.warning("the feed's time zone is UTC; give the city's own with --timezone")
    write_files(feed_files(publisher.sign(day), shapes, SERVICE_DAYS), path)


def write_files(files: dict[str, bytes], path: Path) -> None:
    if path.suffix.lower() == ".zip":
        path.write_bytes(zipped(files))
        return
    path.mkdir()
    for name, content in files.items():
        (path / name).write_bytes(content)


def feed_of(layout: Layout) -> tuple[ServiceDay, Shapes]:
    """The day of a timetabled plan. Raises `InputError`."""
    return stored_day(layout.feed) if layout.feed else _day_of_courses(layout)


def stored_day(feed: bytes) -> tuple[ServiceDay, Shapes]:
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "plan.zip")).write_bytes(feed)
        schedule = Schedule(path)
        day = schedule.day(schedule.busiest_day(schedule.routes), schedule.routes)
        return day, dict(read_shapes(path, {trip.shape for trip in day.trips}))


def _day_of_courses(layout: Layout) -> tuple[ServiceDay, Shapes]:
    spots = positions(layout, "GTFS")
    stops = {
        id: Stop(id, layout.places[id].name.strip() or id, spots[id], id, "")
        for id in served_places(layout)
    }
    courses = [course for course in layout.courses if len(course.places) > 1]
    if not courses:
        raise InputError("this plan has no route between two stops, so it has no GTFS feed")
    routes: dict[str, Route] = {}
    trips, shapes = [], {}
    for number, course in enumerate(courses, start=1):
        first, last = stops[course.places[0]].name, stops[course.places[-1]].name
        routes.setdefault(course.route, Route(course.route, course.route, f"{first} - {last}"))
        shapes[str(number)] = without_pauses(course.shape)
        times = course.leave_minutes, course.arrive_minutes, course.leave_minutes
        regular, more = (0,) * len(course.places), (course.direction, last, str(number))
        trips += [
            Trip(
                f"{number}.{count}",
                course.route,
                course.places,
                at,
                *times,
                regular,
                regular,
                *more,
            )
            for count, at in enumerate(course.starts_minutes, start=1)
        ]
    return ServiceDay(date.today(), stops, routes, trips, {"1": UNKNOWN_AGENCY}), shapes
