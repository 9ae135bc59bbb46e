"""One service day of a GTFS feed: its stops and its timed trips."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError, suggestion
from distopt.formats.geography import LonLat, metres_between
from distopt.formats.gtfs_calendar import Calendar
from distopt.formats.gtfs_files import Feed
from distopt.formats.notation import clock_text
from distopt.formats.tables import Row

log = logging.getLogger(__name__)

BUS_TYPES = {3, 11, 800, *range(200, 300), *range(700, 800)}
DAY_MINUTES = 24 * 60
MOST_DAILY_TRIPS = 500_000


class Stop(NamedTuple):
    """A stop of a feed.

    `station` is the id of its parent station, or its own.
    """

    id: str
    name: str
    lon_lat: LonLat
    station: str


class Trip(NamedTuple):
    """One timed run of a vehicle along a route.

    `minutes` count from `departure` to leaving each stop, and to reaching the last.
    """

    id: str
    route: str
    stops: tuple[str, ...]
    departure: float
    minutes: tuple[float, ...]


class ServiceDay(NamedTuple):
    """All that a feed runs on one day.

    `stops` has those that are served and their stations; `routes` has names by id.
    """

    date: date
    stops: dict[str, Stop]
    routes: dict[str, str]
    trips: list[Trip]


class Call(NamedTuple):
    """A trip's visit to a stop: a row of stop_times.txt."""

    sequence: float
    stop: str
    arrival: float | None
    departure: float | None


def read_service_day(path: Path, day: date | None, only: Collection[str] = ()) -> ServiceDay:
    """By default the busiest day, and the bus routes. `only` has route ids or short names."""
    feed = Feed(path)
    routes, calendar = _routes(feed, only), Calendar(feed)
    columns = ("trip_id", "route_id", "service_id")
    all_trips = {row.text("trip_id"): row for row in feed.rows("trips.txt", columns)}
    listed = [row for row in all_trips.values() if row.text("route_id") in routes]
    starts = _frequency_starts(feed)
    counts: Counter[str] = Counter()
    for row in listed:
        counts[row.text("service_id")] += sum(map(len, starts.get(row.text("trip_id"), [[0]])))
    day = day or calendar.busiest_day(counts)
    services = calendar.services(day)
    if (count := sum(counts[id] for id in services)) > MOST_DAILY_TRIPS:
        raise InputError(f"{path}: {count:,} trips on {day}; the limit is {MOST_DAILY_TRIPS:,}")
    running = {
        x.text("trip_id"): x.text("route_id") for x in listed if x.get("service_id") in services
    }
    if not running:
        raise InputError(f"{path}: no trip runs on {day}; the feed covers {calendar.span()}")
    stops = _StopTable(feed)
    timed = _timed_trips(running, _calls(feed, running, all_trips, stops), stops.used, path)
    trips = [each for trip in timed for each in _repeated(trip, starts.get(trip.id))]
    if not trips:
        raise InputError(f"{path}: no trip on {day} has usable stop times")
    return ServiceDay(day, stops.used, routes, trips)


def _routes(feed: Feed, only: Collection[str]) -> dict[str, str]:
    names = ("route_short_name", "route_long_name")
    rows = list(feed.rows("routes.txt", ("route_id",), (*names, "route_type")))
    known = {row.get(column) for row in rows for column in ("route_id", names[0])}
    for name in only:
        if name not in known:
            raise InputError(f"{feed.path}: there is no route {name!r}{suggestion(name, known)}")
    if only:
        chosen = [row for row in rows if row.get("route_id") in only or row.get(names[0]) in only]
    else:
        buses = [x for x in rows if not x.has("route_type") or x.number("route_type") in BUS_TYPES]
        chosen = buses or rows
        if others := len(rows) - len(chosen):
            log.warning(f"routes that are not buses are left out: {others}. --route chooses others")
    return {row.text("route_id"): " ".join(map(row.get, names)).strip() for row in chosen}


class _StopTable:
    """Checks a stop when it is first used, since entrances and the like may lack a position."""

    def __init__(self, feed: Feed) -> None:
        columns = ("stop_id", "stop_lat", "stop_lon"), ("stop_name", "parent_station")
        self._rows = {row.text("stop_id"): row for row in feed.rows("stops.txt", *columns)}
        self.used: dict[str, Stop] = {}

    def use(self, id: str, asker: Row) -> str:
        if id not in self.used:
            if id not in self._rows:
                raise asker.error(f"the stop {id!r} is not in stops.txt")
            row = self._rows[id]
            parent = self._rows.get(row.get("parent_station"), row)
            for each in (parent, row):
                located = next((x for x in (each, row, parent) if x.has("stop_lat")), row)
                self.used[each.text("stop_id")] = Stop(
                    each.text("stop_id"),
                    each.get("stop_name") or parent.get("stop_name"),
                    located.lon_lat("stop_lon", "stop_lat"),
                    parent.text("stop_id"),
                )
        return self.used[id].id


def _frequency_starts(feed: Feed) -> dict[str, list[range]]:
    """The departures, in seconds, of each trip that stands for many."""
    starts = defaultdict(list)
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for row in feed.rows("frequencies.txt", columns, needed=False):
        first, end = (round(60 * _clock(row, column)) for column in columns[1:3])
        starts[row.text("trip_id")].append(range(first, end, round(row.number(columns[3], 1))))
    return starts


def _clock(row: Row, column: str) -> float:
    if ":" not in row.text(column):
        raise row.error(f"{column} is not a time such as 07:30:00: {row.text(column)!r}")
    return row.minutes(column)


def _calls(
    feed: Feed, trips: Collection[str], known: Collection[str], stops: _StopTable
) -> dict[str, list[Call]]:
    times: dict[str, float | None] = {"": None}

    def minutes(row: Row, column: str) -> float | None:
        if (text := row.get(column)) not in times:
            times[text] = _clock(row, column)
        return times[text]

    calls, stray = defaultdict(list), None
    columns = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
    for row in feed.rows("stop_times.txt", columns):
        # A row without a stop names a zone of an on-demand service.
        if (trip := row.get("trip_id")) in trips and row.has("stop_id"):
            stop = stops.use(row.text("stop_id"), row)
            arrival, departure = minutes(row, "arrival_time"), minutes(row, "departure_time")
            calls[trip].append(Call(row.number("stop_sequence"), stop, arrival, departure))
        elif stray is None and trip not in known:
            stray = row.error(f"the trip {trip!r} is not in trips.txt")
            log.warning(f"{stray}; such rows are left out")
    return calls


def _timed_trips(
    routes: Mapping[str, str],
    calls: Mapping[str, list[Call]],
    stops: Mapping[str, Stop],
    path: Path,
) -> Iterator[Trip]:
    faults = defaultdict(list)
    for id, route in routes.items():
        own = sorted(calls.get(id, ()), key=lambda call: call.sequence)
        try:
            times = _times(own, stops)
        except ValueError as fault:
            faults[str(fault)].append(id)
            continue
        since_start = tuple(time - times[0] for time in times)
        yield Trip(id, route, tuple(call.stop for call in own), times[0], since_start)
    for cause, ids in faults.items():
        log.warning(f"{path}: trips {cause} are left out: {len(ids)}, such as {ids[0]!r}")


def _times(calls: Sequence[Call], stops: Mapping[str, Stop]) -> list[float]:
    """A time at every stop; blank ones are spread by distance. Raises `ValueError`."""
    if len(calls) < 2:
        raise ValueError("with fewer than two stops")
    choices = [(x.departure, x.arrival) for x in calls[:-1]] + [calls[-1][2:]]
    known: list[tuple[int, float]] = []
    for place, (preferred, other) in enumerate(choices):
        if (time := other if preferred is None else preferred) is not None:
            before = known[-1][1] if known else -math.inf
            # Some feeds write 00:05 where the standard asks for 24:05.
            known.append((place, time + DAY_MINUTES * (before - time > DAY_MINUTES / 2)))
    if not known or known[0][0] != 0 or known[-1][0] != len(calls) - 1:
        raise ValueError("without a time at their first or last stop")
    # Whole minutes put some stops no time apart, which a search would take for a free ride.
    ends = known[0][1], known[-1][1]
    inner = [now for before, now in pairwise(known) if now[1] not in (before[1], *ends)]
    known = [known[0], *inner, known[-1]]
    times = [known[0][1]]
    for (first, start), (last, end) in pairwise(known):
        if end < start:
            raise ValueError("whose times go backwards")
        if last > first + 1:
            spots = [stops[call.stop].lon_lat for call in calls[first : last + 1]]
            along = list(accumulate(max(1, metres_between(*leg)) for leg in pairwise(spots)))
            times += [start + (end - start) * metres / along[-1] for metres in along[:-1]]
        times.append(end)
    return times


def _repeated(trip: Trip, starts: list[range] | None) -> list[Trip]:
    if starts is None:
        return [trip]
    seconds = sorted({second for period in starts for second in period})
    return [trip._replace(id=f"{trip.id}@{clock_text(at)}", departure=at / 60) for at in seconds]
