"""The times of a feed's trips: stop_times.txt with its gaps filled, and frequencies.txt."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.formats.geography import LonLat, metres_between
from distopt.formats.gtfs_files import Feed
from distopt.formats.gtfs_stops import StopTable
from distopt.formats.notation import Notation

DAY_SECONDS = 24 * 3600
NOT_AVAILABLE = 1  # The pickup_type and drop_off_type of a call at which nobody may do so.
CALL_TYPES = {"1": NOT_AVAILABLE, "2": 2, "3": 3, "1.0": NOT_AVAILABLE, "2.0": 2, "3.0": 3}


class Call(NamedTuple):
    """A trip's visit to a stop: a row of stop_times.txt, with its times in seconds."""

    sequence: float
    stop: str
    arrival: int | None
    departure: int | None
    pickup: int
    drop_off: int


class Course(NamedTuple):
    """What trips that differ only in their start have in common. See `Trip` for the fields."""

    stops: tuple[str, ...]
    minutes: tuple[float, ...]
    arrivals: tuple[float, ...]
    departures: tuple[float, ...]
    pickups: tuple[int, ...]
    drop_offs: tuple[int, ...]


class Unusable(ValueError):
    """A trip cannot be timed. The message completes "trips ... are left out"."""


@lru_cache(maxsize=2**17)  # Room for every second of a long service day.
def _seconds(text: str) -> int | None:
    minutes = Notation().clock_minutes(text)
    return None if minutes is None else round(60 * minutes)


def read_frequencies(feed: Feed) -> dict[str, list[range]]:
    """The departures, in seconds, of each trip that stands for many."""
    starts: dict[str, list[range]] = {}
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for row in feed.rows("frequencies.txt", columns, needed=False):
        periods = starts.setdefault(row.get("trip_id"), [])
        try:
            first, end = (_seconds(row.text(column)) for column in columns[1:3])
            if first is None or end is None:
                raise row.error("start_time and end_time should be times such as 07:30:00")
            if (end := _after(first, end)) < first:
                raise row.error("end_time is before start_time")
            periods.append(range(first, max(end, first + 1), round(row.number(columns[3], 1))))
        except InputError as error:
            feed.faults.add_error("bad rows of frequencies are left out", error)
    return starts


def read_calls(
    feed: Feed, trips: Collection[str], known: Collection[str], stops: StopTable
) -> dict[str, list[Call]]:
    """The calls of `trips`, in the order of the file. `known` has every trip of the feed."""
    calls, path, fault = defaultdict(list), feed.path_of("stop_times.txt"), feed.faults.add

    def seconds(text: str, line: int) -> int | None:
        if (time := _seconds(text)) is None and text:
            fault("times that are not like 07:30:00 count as blank", path, line, repr(text))
        return time

    columns = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
    for line, cells in feed.cells(path.name, columns, ("pickup_type", "drop_off_type")):
        trip, stop, sequence, arrival, departure, pickup, drop_off = cells
        if trip not in trips:
            if trip not in known:
                cause = f"the trip {trip!r} is not in trips.txt"
                fault("calls of unknown trips are left out", path, line, cause)
            continue
        try:
            place = float(sequence)
        except ValueError:
            place = math.nan
        if not math.isfinite(place):
            fault("calls without a stop_sequence are left out", path, line)
            continue
        if not stop:
            fault("calls at no stop, as in a zone served on demand, are left out", path, line)
        elif stop not in stops:
            cause = f"the stop {stop!r} is not in stops.txt"
            fault("calls at unknown stops are left out", path, line, cause)
        times = seconds(arrival, line), seconds(departure, line)
        types = CALL_TYPES.get(pickup, 0), CALL_TYPES.get(drop_off, 0)
        calls[trip].append(Call(place, stop, *times, *types))
    return calls


def runs_in(calls: Sequence[Call]) -> list[list[Call]]:
    """One run in order, or several if trips that share an id follow each other in the file."""
    runs: list[list[Call]] = [[]]
    if len({call.sequence for call in calls}) < len(calls):
        first = min(call.sequence for call in calls)
        for call in calls:
            if call.sequence == first and runs[-1] and runs[-1][-1].sequence > first:
                runs.append([])
            runs[-1].append(call)
    else:
        runs[0] += calls
    distinct = {tuple(dict.fromkeys(sorted(run, key=lambda x: x.sequence))): 0 for run in runs}
    return [list(run) for run in distinct]


class Timer:
    """Gives calls their times. Trips that take the same minutes share one `Course`."""

    def __init__(self, positions: Mapping[str, LonLat]) -> None:
        self._positions = positions
        self._courses: dict[tuple[object, ...], tuple[float, Course]] = {}

    def time(self, calls: Sequence[Call]) -> tuple[float, Course]:
        """The minute of departure, and the course. Raises `Unusable`."""
        timed = [place for place, x in enumerate(calls) if (x.arrival, x.departure) != (None, None)]
        if len(calls) < 2:
            raise Unusable("with fewer than two stops")
        if len(timed) < 2:
            raise Unusable("with a time at fewer than two stops")
        calls = calls[timed[0] : timed[-1] + 1]
        start = calls[0].departure or calls[0].arrival or 0
        key = tuple(
            (stop, *(None if time is None else time - start for time in (reach, leave)), *types)
            for _, stop, reach, leave, *types in calls
        )
        if key not in self._courses:
            self._courses[key] = self._course(calls, start)
        delay, course = self._courses[key]
        return start / 60 + delay, course

    def _course(self, calls: Sequence[Call], start: int) -> tuple[float, Course]:
        """Calls at unknown stops still lend their times, and are dropped at the end."""
        reach, leave = _published(calls, start)
        along = self._metres_along(calls)
        departures = _spread(leave, reach, along)
        arrivals = [reach.get(place, time) for place, time in enumerate(departures)]
        # Whole minutes put some stops no time apart, which a search would take for a free ride.
        last, ends = len(calls) - 1, (departures[0], departures[-1])
        inner = {b: leave[b] for a, b in pairwise(leave) if leave[b] not in (leave[a], *ends)}
        apart = {0: ends[0], **inner, last: ends[1]}
        evened = _spread(apart, apart, along)
        kept = [place for place, call in enumerate(calls) if call.stop in self._positions]
        if len(kept) < 2:
            raise Unusable("with fewer than two stops of known position")
        zero = departures[kept[0]]
        evened[kept[0]], arrivals[kept[0]] = zero, zero

        def minutes(times: Sequence[float]) -> tuple[float, ...]:
            return tuple(max(times[place] - zero, 0) / 60 for place in kept)

        _, stops, _, _, pickups, drop_offs = zip(*(calls[place] for place in kept), strict=True)
        times = minutes(evened), minutes(arrivals), minutes(departures)
        return zero / 60, Course(stops, *times, pickups, drop_offs)

    def _metres_along(self, calls: Sequence[Call]) -> list[float]:
        legs: list[float] = []
        before = None
        for call in calls:
            spot = self._positions.get(call.stop, before)
            legs.append(max(1, metres_between(before, spot)) if before and spot else 1)
            before = spot
        return list(accumulate(legs))


def _published(calls: Sequence[Call], start: int) -> tuple[dict[int, float], dict[int, float]]:
    """Seconds after `start` of reaching and of leaving each call that has a time, by its place."""
    reach: dict[int, float] = {}
    leave: dict[int, float] = {}
    before = start
    for place, call in enumerate(calls):
        times = [_after(before, x) for x in (call.arrival, call.departure) if x is not None]
        if times:
            # A trip ends when it reaches its last stop, however long it then stands there.
            left = times[0 if place == len(calls) - 1 else -1]
            if left < before:
                raise Unusable("whose times go backwards")
            reach[place], leave[place] = min(max(times[0], before), left) - start, left - start
            before = left
    return reach, leave


def _after(before: int, time: int) -> int:
    """Some feeds write 00:05 where the standard asks for 24:05."""
    return time + DAY_SECONDS * (before - time > DAY_SECONDS / 2)


def _spread(
    leave: Mapping[int, float], reach: Mapping[int, float], along: Sequence[float]
) -> list[float]:
    """A time at every call. Those that have none lie between their neighbours, by distance."""
    times = [leave[0]]
    for first, last in pairwise(leave):
        pace = (reach[last] - leave[first]) / (along[last] - along[first])
        times += [leave[first] + pace * (x - along[first]) for x in along[first + 1 : last]]
        times.append(leave[last])
    return times
