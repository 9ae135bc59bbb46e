"""A timetabled plan as a GTFS feed, with the same service on every day of a year."""

import logging
import re
import tempfile
import zipfile
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Course, Layout
from distopt.exchange.exporting.ground import positions, served_places, without_pauses
from distopt.formats.gtfs_calendar import WEEKDAYS
from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.formats.text import on_one_line

log = logging.getLogger(__name__)

AGENCY_ID = "1"
SERVICE_ID = "daily"
BUS = 3
SERVICE_DAYS = 365

Record = dict[str, Any]


@dataclass(frozen=True)
class Publisher:
    """What GTFS asks for and a plan does not say. Raises `InputError`."""

    agency: str
    url: str
    timezone: str | None
    first_day: date

    def __post_init__(self) -> None:
        if not self.agency.strip():
            raise InputError("the agency needs a name")
        if not re.fullmatch(r"https?://[^\s/]+\.\S+", self.url):
            raise InputError(f"the agency's URL should be like https://example.org: {self.url!r}")
        if self.first_day.year >= date.max.year:
            raise InputError(f"a year of service cannot begin on {self.first_day}")
        zones = zoneinfo.available_timezones()
        if self.timezone is not None and self.timezone not in zones:
            hint = suggestion(self.timezone, zones) or "; it should be like Europe/Berlin"
            raise InputError(f"unknown time zone {self.timezone!r}{hint}")


def write_gtfs(layout: Layout, path: Path, publisher: Publisher) -> None:
    """A zip file if `path` ends in .zip, and otherwise a folder. Raises `InputError`."""
    if not layout.scheduled:
        raise InputError(
            "this plan is vehicle blocks, not a public timetable, so it has no GTFS feed; "
            "export it as geojson or sumo"
        )
    tables = _frame(publisher) | _service(layout)
    if publisher.timezone is None:
        log.warning("the feed's time zone is UTC; give the city's own with --timezone")
    if path.suffix.lower() != ".zip":
        path.mkdir()
        return _write_tables(tables, path)
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(path, "w") as archive:
        _write_tables(tables, Path(scratch))
        for file in sorted(Path(scratch).iterdir()):
            # A bare ZipInfo has a fixed date, so the same plan gives the same bytes.
            member = zipfile.ZipInfo(file.name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, file.read_bytes(), zipfile.ZIP_DEFLATED)


def _write_tables(tables: dict[str, list[Record]], folder: Path) -> None:
    for name, records in tables.items():
        if records:
            rows = ([*map(_as_field, record.values())] for record in records)
            write_csv(folder / f"{name}.txt", list(records[0]), rows)


def _as_field(value: Any) -> Any:
    return on_one_line(value) if isinstance(value, str) else value


def _frame(publisher: Publisher) -> dict[str, list[Record]]:
    first, last = (
        f"{publisher.first_day + timedelta(days):%Y%m%d}".zfill(8) for days in (0, SERVICE_DAYS - 1)
    )
    agency = dict(
        agency_id=AGENCY_ID,
        agency_name=publisher.agency,
        agency_url=publisher.url,
        agency_timezone=publisher.timezone or "Etc/UTC",
    )
    days = dict.fromkeys(WEEKDAYS, 1)
    return {
        "agency": [agency],
        "calendar": [dict(service_id=SERVICE_ID, **days, start_date=first, end_date=last)],
    }


def _service(layout: Layout) -> dict[str, list[Record]]:
    spots = positions(layout, "GTFS")
    names = {id: layout.places[id].name.strip() or id for id in served_places(layout)}
    courses = [course for course in layout.courses if len(course.places) > 1]
    if not courses:
        raise InputError("this plan has no route between two stops, so it has no GTFS feed")
    tables: dict[str, list[Record]] = {"trips": [], "stop_times": [], "shapes": []}
    tables["stops"] = [
        dict(stop_id=id, stop_name=name, stop_lat=f"{spots[id][1]:f}", stop_lon=f"{spots[id][0]:f}")
        for id, name in names.items()
    ]
    routes: dict[str, Record] = {}
    for number, course in enumerate(courses, start=1):
        first, last = names[course.places[0]], names[course.places[-1]]
        route = dict(route_id=course.route, agency_id=AGENCY_ID, route_short_name=course.route)
        routes.setdefault(
            course.route, dict(route, route_long_name=f"{first} - {last}", route_type=BUS)
        )
        shape = without_pauses(course.shape)
        tables["shapes"] += [
            dict(shape_id=number, shape_pt_sequence=n, shape_pt_lat=f"{y:f}", shape_pt_lon=f"{x:f}")
            for n, (x, y) in enumerate(shape, start=1)
        ]
        for count, start in enumerate(course.starts_minutes, start=1):
            trip = dict(route_id=course.route, service_id=SERVICE_ID, trip_id=f"{number}.{count}")
            more = dict(direction_id=course.direction, shape_id=number if shape else None)
            tables["trips"].append(dict(trip, trip_headsign=last, **more))
            tables["stop_times"] += _stop_times(course, trip["trip_id"], start)
    return tables | {"routes": list(routes.values())}


def _stop_times(course: Course, trip: str, start: float) -> Iterator[Record]:
    calls = zip(course.places, course.arrive_minutes, course.leave_minutes, strict=True)
    for sequence, (id, arrive, leave) in enumerate(calls, start=1):
        yield dict(
            trip_id=trip,
            arrival_time=clock_text(60 * (start + arrive)),
            departure_time=clock_text(60 * (start + leave)),
            stop_id=id,
            stop_sequence=sequence,
        )
