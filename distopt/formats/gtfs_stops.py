"""The stops of a GTFS feed, with a position for those that the feed gives none."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.formats.geography import LonLat, middle
from distopt.formats.gtfs_files import Feed
from distopt.formats.tables import Row


class Stop(NamedTuple):
    """A stop of a feed.

    `station` is the id of its parent station, or its own.
    """

    id: str
    name: str
    lon_lat: LonLat
    station: str
    code: str = ""


class StopTable:
    """The rows of stops.txt. Only stops in use are faulted, since entrances need no position."""

    def __init__(self, feed: Feed) -> None:
        self._faults = feed.faults
        self._rows: dict[str, Row] = {}
        columns = ("stop_id", "stop_lat", "stop_lon"), ("stop_name", "parent_station", "stop_code")
        for row in feed.rows("stops.txt", *columns):
            if self._rows.setdefault(id := row.get("stop_id"), row).cells != row.cells:
                kind = "stops listed twice keep their first row"
                feed.faults.add(kind, row.path, row.line, repr(id))
        self._rows.pop("", None)
        given = {id: spot for id, row in self._rows.items() if (spot := _position(row))}
        platforms = defaultdict(list)
        for id, spot in given.items():
            platforms[self._station(id)].append(spot)
        stations = {id: given.get(id) or middle(spots) for id, spots in platforms.items()}
        self.positions = {
            id: found for id in self._rows if (found := stations.get(self._station(id)))
        } | given

    def __contains__(self, id: str) -> bool:
        return id in self._rows

    def place_along(self, course: Sequence[str]) -> None:
        """Put a trip's stops that have no position in line with the nearest two that have one."""
        placed = [place for place, id in enumerate(course) if id in self.positions]
        for place, id in enumerate(course if 0 < len(placed) < len(course) else ()):
            if id in self.positions or id not in self._rows:
                continue
            before, after = [x for x in placed if x < place], [x for x in placed if x > place]
            pair = before[-1:] + after[:1] if before and after else before[-2:] + after[:2]
            (x0, y0), (x1, y1) = (self.positions[course[x]] for x in (pair[0], pair[-1]))
            share = (place - pair[0]) / max(pair[-1] - pair[0], 1)
            lon = x0 + share * ((x1 - x0 + 180) % 360 - 180)
            spot = (lon + 180) % 360 - 180, min(max(y0 + share * (y1 - y0), -90), 90)
            self.positions[id] = spot
            self.positions.setdefault(self._station(id), spot)
            row = self._rows[id]
            kind = "stops without a usable position are placed in line with their neighbours"
            self._faults.add(kind, row.path, row.line, repr(id))

    def with_stations(self, ids: Iterable[str]) -> dict[str, Stop]:
        """These stops, which must have positions, each after its station."""
        stops = {}
        for id in ids:
            station = self._station(id)
            for each in (station, id):
                row = self._rows[each]
                name = row.get("stop_name") or self._rows[station].get("stop_name")
                spot = self.positions.get(each, self.positions[id])
                stops[each] = Stop(each, name, spot, station, row.get("stop_code"))
        return stops

    def _station(self, id: str) -> str:
        parent = self._rows[id].get("parent_station")
        return parent if parent in self._rows else id


def _position(row: Row) -> LonLat | None:
    """Agencies write 0,0 for a stop that nobody has surveyed."""
    try:
        spot = row.lon_lat("stop_lon", "stop_lat")
    except InputError:
        return None
    return spot if any(spot) else None
