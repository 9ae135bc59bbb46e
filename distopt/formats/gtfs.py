"""One service day of a GTFS feed: its stops and its timed trips.

Every trip of the day is either read or counted in a warning that gives the reason.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.formats.gtfs_calendar import Calendar
from distopt.formats.gtfs_files import Feed
from distopt.formats.gtfs_routes import (
    Agency,
    Route,
    chosen_routes,
    read_agencies,
    read_routes,
    read_shapes,
)
from distopt.formats.gtfs_stops import Stop, StopTable
from distopt.formats.gtfs_times import (
    NOT_AVAILABLE,
    Call,
    Timer,
    Unusable,
    read_calls,
    read_frequencies,
    runs_in,
)
from distopt.formats.notation import clock_text

__all__ = [
    "NOT_AVAILABLE",
    "Agency",
    "Route",
    "Schedule",
    "ServiceDay",
    "Stop",
    "Trip",
    "read_planned_and_other",
    "read_service_day",
    "read_shapes",
]

MOST_DAILY_TRIPS = 500_000


class Trip(NamedTuple):
    """One timed run of a vehicle along a route.

    `departure` is in minutes after midnight, and the other times count from it. `arrivals` and
    `departures` are the published times, with blanks filled in by distance. `minutes` are the times
    of leaving each stop and of reaching the last, evened out so that no two stops share one.
    `pickups` and `drop_offs` are GTFS's codes. `feed_id` is the trip_id, which the departures of a
    trip in frequencies.txt share.
    """

    id: str
    route: str
    stops: tuple[str, ...]
    departure: float
    minutes: tuple[float, ...]
    arrivals: tuple[float, ...]
    departures: tuple[float, ...]
    pickups: tuple[int, ...]
    drop_offs: tuple[int, ...]
    direction: int | None = None
    headsign: str = ""
    shape: str = ""
    block: str = ""
    feed_id: str = ""


class ServiceDay(NamedTuple):
    """What some routes of a feed run on one day.

    `stops` has those that are served, and their stations.
    """

    date: date
    stops: dict[str, Stop]
    routes: dict[str, Route]
    trips: list[Trip]
    agencies: dict[str, Agency]

    @property
    def timezone(self) -> str:
        return next((x.timezone for x in self.agencies.values() if x.timezone), "")

    def calls(self) -> Counter[str]:
        """How often passengers may board or alight at each stop. Passing points have no entry."""
        calls: Counter[str] = Counter()
        for course, trips in Counter((x.stops, x.pickups, x.drop_offs) for x in self.trips).items():
            for stop, pickup, drop_off in zip(*course, strict=True):
                if not pickup == drop_off == NOT_AVAILABLE:
                    calls[stop] += trips
        return calls

    def of_routes(self, ids: Collection[str]) -> "ServiceDay":
        trips = [trip for trip in self.trips if trip.route in ids]
        used = {id for stops in {trip.stops for trip in trips} for id in stops}
        used |= {self.stops[id].station for id in used}
        stops = {id: stop for id, stop in self.stops.items() if id in used}
        routes = {id: route for id, route in self.routes.items() if id in ids}
        return self._replace(stops=stops, routes=routes, trips=trips)


class Listing(NamedTuple):
    """A row of trips.txt."""

    line: int
    id: str
    route: str
    service: str
    direction: str
    headsign: str
    shape: str
    block: str


class Schedule:
    """A feed's routes, calendar and list of trips, from which any day can be read.

    Raises `InputError` if a whole table is missing or unreadable.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._feed = path, Feed(path)
        self.routes, self.calendar = read_routes(self._feed), Calendar(self._feed)
        self._starts = read_frequencies(self._feed)
        self._listings: dict[str, list[Listing]] = defaultdict(list)
        self._trips: dict[str, Counter[str]] = defaultdict(Counter)
        columns = ("trip_id", "route_id", "service_id")
        optional = ("direction_id", "trip_headsign", "shape_id", "block_id")
        for line, cells in self._feed.cells("trips.txt", columns, optional):
            self._add(Listing(line, *cells))
        for id in self._starts.keys() - self._listings.keys():
            self._feed.faults.count("frequencies of unknown trips are left out", repr(id))
        self._feed.faults.warn()

    def _add(self, row: Listing) -> None:
        fault, path = self._feed.faults.add, self._feed.path_of("trips.txt")
        if not row.id or not row.route:
            fault("trips without an id or a route are left out", path, row.line)
            return
        self._listings[row.id].append(row)
        if row.service not in self.calendar.known:
            kind = "trips whose service is in no calendar are left out"
            fault(kind, path, row.line, repr(row.service))
        elif row.service in self.calendar.damaged:
            kind = "trips whose calendar has a bad row may run on other days than it says"
            fault(kind, path, row.line, repr(row.service))
        if row.route not in self.routes:
            kind = "routes that routes.txt lacks count as buses"
            fault(kind, path, row.line, repr(row.route))
            self.routes[row.route] = Route(row.route, row.route)
        self._trips[row.route][row.service] += sum(map(len, self._starts.get(row.id, [[0]])))

    def trips_on(self, days: Collection[date], routes: Collection[str]) -> dict[date, int]:
        """How many trips these routes list on each day, in the order of the days."""
        by_service: Counter[str] = Counter()
        for id in routes:
            by_service.update(self._trips[id])
        return {
            day: sum(by_service[x] for x in self.calendar.services(day)) for day in sorted(days)
        }

    def busiest_day(self, routes: Collection[str]) -> date:
        """The first of the days on which these routes have most trips."""
        trips = self.trips_on(self.calendar.typical_days(), routes)
        return max(trips, key=lambda day: trips[day])

    def day(self, day: date, routes: Collection[str]) -> ServiceDay:
        """It may have no trips. Raises `InputError` if it has too many."""
        if (count := self.trips_on([day], routes)[day]) > MOST_DAILY_TRIPS:
            limit = f"the limit is {MOST_DAILY_TRIPS:,}"
            raise InputError(f"{self.path}: {count:,} trips on {day}; {limit}")
        services, stops = self.calendar.services(day), StopTable(self._feed)
        running = {
            id: own
            for id, rows in self._listings.items()
            if (own := [x for x in rows if x.service in services and x.route in routes])
        }
        calls = read_calls(self._feed, running, self._listings, stops)
        runs = {id: runs_in(calls.pop(id, [])) for id in running}
        courses = (tuple(call.stop for call in run) for own in runs.values() for run in own)
        for course in dict.fromkeys(courses):
            stops.place_along(course)
        timer = Timer(stops.positions)
        trips = [
            trip
            for id, rows in running.items()
            for name, row, run in self._matched(rows, runs[id])
            for trip in self._timed(name, row, run, timer, stops)
        ]
        self._feed.faults.warn()
        used = dict.fromkeys(id for own in dict.fromkeys(x.stops for x in trips) for id in own)
        chosen = {id: route for id, route in self.routes.items() if id in routes}
        return ServiceDay(day, stops.with_stations(used), chosen, trips, read_agencies(self._feed))

    def _matched(
        self, running: Sequence[Listing], runs: Sequence[list[Call]]
    ) -> Iterator[tuple[str, Listing, list[Call]]]:
        """An id of its own, a listing and the calls, for each of the day's trips under one id."""
        id = running[0].id
        listed = self._listings[id]
        if len(listed) == len(runs):
            pairs = [(row, run) for row, run in zip(listed, runs, strict=True) if row in running]
        else:
            pairs = [(running[0], run) for run in runs]
        if len(listed) > 1 or len(runs) > 1:
            lines = " and ".join(str(row.line) for row in listed[:5])
            kind = "trip ids that are used twice run once for each set of stop times"
            where = f"trips.txt, lines {lines}" if len(listed) > 1 else "stop_times.txt"
            self._feed.faults.count(kind, f"{id!r} in {where}")
        for number, (row, run) in enumerate(pairs, start=1):
            yield id if number == 1 else f"{id}#{number}", row, run

    def _timed(
        self, id: str, row: Listing, calls: list[Call], timer: Timer, stops: StopTable
    ) -> list[Trip]:
        """The trip, or all its departures if it is in frequencies.txt."""
        fault, periods = self._feed.faults.count, self._starts.get(row.id)
        starts = sorted({second for period in periods or () for second in period})
        try:
            if periods is not None and not starts:
                raise Unusable("without a usable frequency")
            departure, course = timer.time(calls)
        except Unusable as cause:
            fault(f"trips {cause} are left out", repr(id), len(starts) or 1)
            return []
        if len(course.stops) < sum(call.stop in stops for call in calls):
            kind = "trips lose their stops that have no position, or no time before or after them"
            fault(kind, repr(id), len(starts) or 1)
        details = {"0": 0, "1": 1}.get(row.direction), row.headsign, row.shape, row.block, row.id
        trip = Trip(id, row.route, course.stops, departure, *course[1:], *details)
        repeats = [trip._replace(id=f"{id}@{clock_text(at)}", departure=at / 60) for at in starts]
        return repeats or [trip]

    def require_trips(self, day: ServiceDay) -> ServiceDay:
        if day.trips:
            return day
        if self.trips_on([day.date], day.routes)[day.date]:
            raise InputError(f"{self.path}: no trip on {day.date} has usable stop times")
        covers = self.calendar.span()
        raise InputError(f"{self.path}: no trip runs on {day.date}; the feed covers {covers}")

    def warn_of_others(self, day: date, chosen: Collection[str], kind: str) -> None:
        services = self.calendar.services(day)
        for id, route in self.routes.items():
            if id not in chosen and (trips := sum(self._trips[id][x] for x in services)):
                self._feed.faults.count(kind, f"those of {route.name or id!r}", trips)
        self._feed.faults.warn()


def read_service_day(path: Path, day: date | None, only: Collection[str] = ()) -> ServiceDay:
    """By default the busiest day, and the bus routes. `only` has short names or route ids."""
    schedule = Schedule(path)
    chosen = chosen_routes(schedule.routes, only, path)
    day = day or schedule.busiest_day(chosen)
    schedule.warn_of_others(day, chosen, f"{_others(only)} are left out")
    return schedule.require_trips(schedule.day(day, chosen))


def read_planned_and_other(
    path: Path, day: date | None, only: Collection[str] = ()
) -> tuple[ServiceDay, ServiceDay]:
    """What `read_service_day` gives, and the same day of all the other routes."""
    schedule = Schedule(path)
    chosen = chosen_routes(schedule.routes, only, path)
    whole = schedule.day(day or schedule.busiest_day(chosen), schedule.routes)
    schedule.warn_of_others(whole.date, chosen, f"{_others(only)} are not planned")
    others = whole.of_routes(schedule.routes.keys() - chosen)
    return schedule.require_trips(whole.of_routes(chosen)), others


def _others(only: Collection[str]) -> str:
    return f"trips of routes that {'--route does not name' if only else 'are not buses'}"
