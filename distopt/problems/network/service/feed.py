"""Today's feed, as the source of a plan's hours, running times, stops and shapes."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.errors import InputError
from distopt.core.layout import Course
from distopt.formats.geography import LonLat, rounded
from distopt.formats.gtfs import Route, Schedule, Stop, Trip, read_shapes
from distopt.formats.gtfs_writing import feed_files, zipped
from distopt.formats.tables import read_table
from distopt.problems.network.service.city import City, Line
from distopt.problems.network.service.hours import hourly_bus_minutes
from distopt.problems.network.service.streets import Hop, Link, Streets, Turn
from distopt.problems.network.service.timetable import Day, Departures
from distopt.problems.network.settings import Feed

logger = logging.getLogger("distopt")

NEIGHBOURING_HOURS = (0.5, 1.0, 0.5)
"""A link's running time in an hour also heeds the hours around it, since it has few trips."""

CITY_TRIPS = 0.25
"""The weight, in trips, of the whole city's slowness in that hour."""

Drive = tuple[str, str, Hop | Turn | None]
"""The feed's two stops for a link, and the way between them if it is known."""


class TodaysFeed:
    """The constructor raises `InputError`."""

    def __init__(self, city: City, settings: Feed) -> None:
        self._city, self._settings = city, settings
        schedule, numbers = Schedule(settings.file), city.network.numbers
        self._today = schedule.day(schedule.busiest_day(schedule.routes), schedule.routes)
        rows = read_table(settings.kept_trips, ("trip",)) if settings.kept_trips else []
        kept = {row.text("trip") for row in rows}
        self._kept = [trip for trip in self._today.trips if trip.id in kept]
        self._replaced = [trip for trip in self._today.trips if trip.id not in kept]
        if not self._replaced:
            raise InputError(f"{settings.file}: it has no trip for the plan to replace")
        self._shapes = dict(read_shapes(settings.file, {x.shape for x in self._today.trips}))
        rows = read_table(settings.stops, ("id", "node"))
        self._node_of = {x.text("id"): x.get("node") for x in rows if x.get("node") in numbers}
        self._hours = int(max(trip.departure for trip in self._replaced) // 60) + 1
        self._streets = Streets(self._replaced, self._node_of, self._today.stops, self._shapes)

    def day(self, lines: Sequence[Line]) -> Day:
        """Today's hours and bus-minutes, the latter in the ratio of the job's buses to today's."""
        settings, starts = self._city.settings, [trip.departure for trip in self._replaced]
        allowed = hourly_bus_minutes(self._replaced, settings.layover_minutes)
        allowed *= (settings.buses or 0) / self._settings.buses
        slowness, usual = self._slowness()
        running = []
        for line in lines:
            factors = np.array([slowness.get(link, usual) for link in self._links(line)])
            legs = factors * np.diff(line.minutes)[:, None]
            along = np.vstack([np.zeros(self._hours), legs.cumsum(axis=0)]).T
            running.append((60 * along).round() / 60)
        return Day(math.floor(min(starts)), math.floor(max(starts)), allowed, running)

    def _slowness(self) -> tuple[dict[Link, Floats], Floats]:
        """By hour, the running time of each link and of all, as a factor of the day's mean."""
        from scipy.ndimage import convolve1d

        links = self._streets.hops
        timed = np.zeros((len(links), 2, self._hours))
        for own, by_stops in zip(timed, links.values(), strict=True):
            for trip, first, last in (hop for hops in by_stops.values() for hop in hops):
                own[0, int(trip.departure // 60)] += trip.minutes[last] - trip.minutes[first]
                own[1, int(trip.departure // 60)] += 1
        means = (timed[:, 0].sum(axis=1) / timed[:, 1].sum(axis=1)).clip(1e-3)[:, None]
        minutes, trips = convolve1d(timed, NEIGHBOURING_HOURS, mode="constant").transpose(1, 0, 2)
        usual = (minutes.sum(axis=0) + 1e-6) / ((trips * means).sum(axis=0) + 1e-6)
        factors = (minutes / means + CITY_TRIPS * usual) / (trips + CITY_TRIPS)
        return dict(zip(links, factors, strict=True)), usual

    def _links(self, line: Line) -> list[Link]:
        return list(pairwise(self._city.network.named(line.stops)))

    def _driven(self, line: Line) -> list[Drive]:
        """A drive for each link, chosen by Viterbi's algorithm so that their stops join up."""
        chains: list[tuple[float, list[Drive]]] = [(0.0, [])]
        for link in self._links(line):
            extended = []
            for drive, trips in self._drives(link):
                cost, chain = min(
                    ((cost + (bool(own) and own[-1][1] != drive[0]), own) for cost, own in chains),
                    key=lambda pair: pair[0],
                )
                extended.append((cost + 1e-3 / trips, [*chain, drive]))
            chains = extended
        return min(chains, key=lambda pair: pair[0])[1]

    def _drives(self, link: Link) -> list[tuple[Drive, int]]:
        """With their trips today. A link that is not known takes any stops of its nodes."""
        if hops := self._streets.hops.get(link):
            return [((*stops, own[0]), len(own)) for stops, own in hops.items()]
        if turn := self._streets.turns.get(link):
            return [((*turn.stops, turn), 1)]
        return [((self._stop(link[0]), self._stop(link[1]), None), 1)]

    def _stop(self, node: str) -> str:
        """Any of a node's stops. One that the user has added to the job becomes a new stop."""
        stops, place = self._today.stops, self._city.network.places[node]
        stations = {stop.station for stop in stops.values() if stop.station != stop.id}
        own = (id for id, at in self._node_of.items() if at == node and id not in stations)
        id = next((id for id in own if id in stops), place.id)
        if id not in stops:
            if place.lon_lat is None:
                raise InputError(f"GTFS needs latitudes and longitudes, and {id!r} has none")
            stops[id] = Stop(id, place.name, place.lon_lat, id, "")
        return id

    def shape(self, line: Line) -> tuple[LonLat, ...]:
        """Pieces of today's shapes, and straight lines where there is none."""
        points: list[LonLat] = []
        for start, end, way in self._driven(line):
            straight = [self._today.stops[id].lon_lat for id in (start, end)]
            points += self._streets.path(way) if way else straight
        points = [rounded(point) for point in points]
        return (*points[:1], *(b for a, b in pairwise(points) if a != b))

    def with_plan(
        self, courses: Sequence[Course], lines: Sequence[Line], timetable: Sequence[Departures]
    ) -> bytes:
        """A zipped feed of the plan's trips and of those that stay as they are."""
        today, trips, shapes = self._today, list(self._kept), dict(self._shapes)
        kept, prefix = {trip.route for trip in trips}, "plan-"
        routes = {id: today.routes[id] for id in kept}
        while any(id.startswith(prefix) for id in (*kept, *shapes, *(x.id for x in trips))):
            prefix = "new-" + prefix
        usual = today.routes[Counter(x.route for x in self._replaced).most_common(1)[0][0]]
        named = {route.short_name: route for route in today.routes.values()}
        for course, line, own in zip(courses, lines, timetable, strict=True):
            driven, id = self._driven(line), prefix * (course.route in kept) + course.route
            stops = (*(start for start, _, _ in driven), driven[-1][1])
            first, last = (today.stops[stop].name or stop for stop in (stops[0], stops[-1]))
            model = named.get(course.route, Route("", type=usual.type, agency=usual.agency))
            names = {"id": id, "short_name": course.route, "long_name": f"{first} - {last}"}
            routes.setdefault(id, model._replace(**names))  # type: ignore[arg-type]
            shape, regular = f"{prefix}{course.route}-{course.direction}", (0,) * len(stops)
            shapes[shape] = list(course.shape) if self._shapes else []
            for count, minute in enumerate(own.departures, start=1):
                times = tuple(own.running[minute // 60].tolist())
                calls = times, times, times, regular, regular
                more = course.direction, last, shape
                trips.append(Trip(f"{shape}-{count}", id, stops, minute, *calls, *more))
            if not own.departures:
                logger.warning(f"today's hours leave no room for a trip of route {course.route}")
        return zipped(feed_files(today._replace(routes=routes, trips=trips), shapes))
