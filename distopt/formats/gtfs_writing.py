"""Writes a day of service as a GTFS feed."""

import io
import tempfile
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from distopt.formats.geography import LonLat, rounded
from distopt.formats.gtfs import Agency, ServiceDay, Trip
from distopt.formats.gtfs_calendar import WEEKDAYS
from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.formats.text import on_one_line

SERVICE_ID = "daily"
UNKNOWN_AGENCY = Agency("1", "distopt", "https://example.org", "Etc/UTC", "")
"""GTFS requires these, so they stand in for what a feed or a plan does not say."""

Table = tuple[str, Iterable[Sequence[Any]]]
"""The header, with commas between its columns, and the rows."""


def feed_files(
    day: ServiceDay,
    shapes: Mapping[str, Sequence[LonLat]],
    days: int = 1,
    blocks: Mapping[str, str] | None = None,
) -> dict[str, bytes]:
    """The feed's tables by name. Every trip runs on `days` days in a row; `blocks` are by trip."""
    shapes = {x.shape: shapes[x.shape] for x in day.trips if len(shapes.get(x.shape, ())) > 1}
    agencies = {id or UNKNOWN_AGENCY.id: x for id, x in day.agencies.items()} or {
        UNKNOWN_AGENCY.id: UNKNOWN_AGENCY
    }
    zone = day.timezone or UNKNOWN_AGENCY.timezone
    tables: dict[str, Table] = {
        "agency": (
            "agency_id,agency_name,agency_url,agency_timezone",
            (
                (id, x.name or UNKNOWN_AGENCY.name, _web_address(x.url), zone)
                for id, x in agencies.items()
            ),
        ),
        "calendar": _calendar(day.date, days),
        "stops": _stops(day),
        "routes": _routes(day, list(agencies)),
        "trips": (
            "route_id,service_id,trip_id,trip_headsign,direction_id,shape_id",
            (
                (x.route, SERVICE_ID, x.id, x.headsign, x.direction, x.shape * (x.shape in shapes))
                for x in day.trips
            ),
        ),
        "stop_times": (
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type",
            (call for trip in day.trips for call in _calls(trip)),
        ),
    }
    if blocks is not None:
        header, rows = tables["trips"]
        ids = (blocks.get(trip.id, "") for trip in day.trips)
        tables["trips"] = f"{header},block_id", ((*x, id) for x, id in zip(rows, ids, strict=True))
    if shapes:
        tables["shapes"] = (
            "shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon",
            (
                (id, sequence, *_lat_lon(point))
                for id, points in shapes.items()
                for sequence, point in enumerate(points, start=1)
            ),
        )
    return {f"{name}.txt": _as_bytes(table) for name, table in tables.items()}


def zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in sorted(files):
            # A bare ZipInfo has a fixed date, so the same plan gives the same bytes.
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, files[name], zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _as_bytes(table: Table) -> bytes:
    header, rows = table
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "table.txt")
        fields = ([on_one_line(x) if isinstance(x, str) else x for x in row] for row in rows)
        write_csv(path, header.split(","), fields)
        return path.read_bytes()


def _web_address(url: str) -> str:
    return url if "://" in url else f"https://{url}" if "." in url else UNKNOWN_AGENCY.url


def _calendar(first: date, days: int) -> Table:
    ends = (f"{first + timedelta(later):%Y%m%d}".zfill(8) for later in (0, days - 1))
    header = f"service_id,{','.join(WEEKDAYS)},start_date,end_date"
    return header, [(SERVICE_ID, *[1] * len(WEEKDAYS), *ends)]


def _stops(day: ServiceDay) -> Table:
    """A station at which trips call is written as a plain stop, as GTFS requires."""
    served = dict.fromkeys(
        id for stops in dict.fromkeys(x.stops for x in day.trips) for id in stops
    )
    stations = dict.fromkeys(own for id in served if (own := day.stops[id].station) not in served)
    rows = []
    for stop in (day.stops[id] for id in (*served, *stations)):
        parent = stop.station if stop.id in served and stop.station in stations else ""
        name, kind = stop.name.strip() or stop.id, int(stop.id in stations)
        rows.append((stop.id, stop.code, name, *_lat_lon(stop.lon_lat), kind, parent))
    return "stop_id,stop_code,stop_name,stop_lat,stop_lon,location_type,parent_station", rows


def _routes(day: ServiceDay, agencies: list[str]) -> Table:
    rows = []
    for route in (day.routes[id] for id in dict.fromkeys(trip.route for trip in day.trips)):
        agency = route.agency if route.agency in agencies else agencies[0]
        names = (route.short_name, route.long_name) if route.name else (route.id, "")
        rows.append((route.id, agency, *names, route.type, route.colour, route.text_colour))
    names_header = "route_id,agency_id,route_short_name,route_long_name"
    return f"{names_header},route_type,route_color,route_text_color", rows


def _calls(trip: Trip) -> Iterable[Sequence[Any]]:
    calls = zip(trip.stops, trip.arrivals, trip.departures, strict=True)
    for place, (stop, *minutes) in enumerate(calls):
        times = (clock_text(60 * (trip.departure + each)) for each in minutes)
        yield trip.id, *times, stop, place + 1, trip.pickups[place], trip.drop_offs[place]


def _lat_lon(point: LonLat) -> tuple[str, str]:
    lon, lat = rounded(point)
    return f"{lat:f}", f"{lon:f}"
