"""Any plan as places and timed courses: the one shape that every exporter reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

SERVICE_MINUTES = (6 * 60, 22 * 60)
"""When vehicles run in the timetable of a plan that has no hours of its own."""


class Place(NamedTuple):
    """A stop, station or node. `lon_lat` is WGS 84, where the inputs give it."""

    id: str
    name: str = ""
    lon_lat: tuple[float, float] | None = None


@dataclass(frozen=True)
class Course:
    """A row of places that vehicles drive: one direction of a route, or one vehicle's day.

    A vehicle sets off at each of `starts_minutes` (since midnight). `arrive_minutes` and
    `leave_minutes` count from that start, one for each place. `shape` is the path on the ground,
    as longitude and latitude, where it is known.
    """

    route: str
    places: tuple[str, ...]
    arrive_minutes: tuple[float, ...]
    leave_minutes: tuple[float, ...]
    starts_minutes: tuple[float, ...]
    direction: int = 0
    shape: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Layout:
    """A plan on the ground.

    `links` gives the one-way minutes between adjacent places, for plans without real streets; two
    places in a row of a course need not be adjacent. `scheduled` is true for a public timetable,
    and false for vehicle blocks. `feed` is one day as a zipped GTFS feed, for a plan that has a
    fuller timetable than its courses show.
    """

    places: Mapping[str, Place]
    courses: tuple[Course, ...]
    scheduled: bool
    links: Mapping[tuple[str, str], float] = field(default_factory=dict)
    feed: bytes = field(default=b"", repr=False)
