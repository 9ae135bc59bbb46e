"""The agencies, routes and shapes of a GTFS feed."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError, suggestion
from distopt.formats.geography import LonLat
from distopt.formats.gtfs_files import Feed

log = logging.getLogger(__name__)

BUS = 3
BUS_TYPES = {BUS, 11, 800, *range(200, 300), *range(700, 800)}  # With trolleybuses and coaches.


class Agency(NamedTuple):
    """A row of agency.txt. What the feed leaves out is empty."""

    id: str
    name: str
    url: str
    timezone: str
    language: str


class Route(NamedTuple):
    """A row of routes.txt. A colour is six hexadecimal digits, or empty."""

    id: str
    short_name: str = ""
    long_name: str = ""
    type: int = BUS
    colour: str = ""
    text_colour: str = ""
    agency: str = ""

    @property
    def name(self) -> str:
        return f"{self.short_name} {self.long_name}".strip()

    @property
    def is_bus(self) -> bool:
        return self.type in BUS_TYPES


def read_agencies(feed: Feed) -> dict[str, Agency]:
    columns = ("agency_id", "agency_url", "agency_timezone", "agency_lang")
    try:
        rows = list(feed.cells("agency.txt", ("agency_name",), columns, needed=False))
    except InputError as error:
        log.warning(f"{error}; the feed is read without its agency")
        return {}
    return {id: Agency(id, name, *rest) for _, (name, id, *rest) in rows}


def read_routes(feed: Feed) -> dict[str, Route]:
    routes: dict[str, Route] = {}
    path = feed.path_of("routes.txt")
    names = ("route_short_name", "route_long_name", "route_type", "agency_id")
    columns = (*names, "route_color", "route_text_color")
    for line, (id, short, long, kind, agency, *colours) in feed.cells(
        path.name, ("route_id",), columns
    ):
        number = re.fullmatch(r"([0-9]{1,4})(\.0)?", kind or str(BUS))
        if not number:
            feed.faults.add("routes of an unknown type count as buses", path, line, repr(kind))
        colour, text_colour = map(_colour, colours)
        mode = int(number[1]) if number else BUS
        route = Route(id, short, long, mode, colour, text_colour, agency)
        if not id:
            feed.faults.add("routes without an id are left out", path, line)
        elif routes.setdefault(id, route) != route:
            feed.faults.add("routes listed twice keep their first row", path, line, repr(id))
    return routes


def _colour(text: str) -> str:
    digits = text.removeprefix("#").upper()
    return digits if re.fullmatch("[0-9A-F]{6}", digits) else ""


def chosen_routes(routes: Mapping[str, Route], only: Collection[str], path: Path) -> set[str]:
    """The ids of the routes with these short names or ids; by default those of the buses."""
    if not only:
        return {id for id, route in routes.items() if route.is_bus} or set(routes)
    chosen: set[str] = set()
    for name in only:
        named = [id for id, route in routes.items() if route.short_name == name]
        if not named and name not in routes:
            known = {*routes, *(route.short_name for route in routes.values())}
            raise InputError(f"{path}: there is no route {name!r}{suggestion(name, known)}")
        if named and name in routes and name not in named:
            log.warning(
                f"{path}: took the route called {name!r}, whose id is {named[0]!r}, and not the "
                f"route {routes[name].name!r}, whose id is {name!r}"
            )
        chosen.update(named or [name])
    return chosen


def read_shapes(path: Path, ids: Collection[str]) -> dict[str, list[LonLat]]:
    """The points of those of these shapes that the feed has."""
    feed, points, wanted = Feed(path), defaultdict(list), set(ids)
    columns = ("shape_id", "shape_pt_sequence", "shape_pt_lon", "shape_pt_lat")
    try:
        for line, (id, *numbers) in feed.cells("shapes.txt", columns, needed=False):
            if id not in wanted:
                continue
            try:
                sequence, lon, lat = (float(text.replace(",", ".")) for text in numbers)
            except ValueError:
                sequence = lon = lat = 0
            if abs(lon) <= 180 and abs(lat) <= 90 and (lon or lat):
                points[id].append((sequence, lon, lat))
            else:
                feed.faults.add("bad points of shapes are left out", Path("shapes.txt"), line)
    except InputError as error:
        log.warning(f"{error}; the feed is read without its shapes")
    feed.faults.warn()
    return {id: [x[1:] for x in sorted(own)] for id, own in points.items() if len(own) > 1}
