"""The hours in which a timetable is judged, and the buses that it needs."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from distopt.formats.gtfs import Trip

USUAL_HOURS = (9, 13)  # Between the peaks, when a city runs the service that it runs most.
LAYOVER_MINUTES = 5.0  # A bus is still in use while it turns round.


def usual_window(trips: Sequence[Trip]) -> tuple[float, float]:
    """From and until when journeys start, in minutes, if the user does not say.

    In a feed that covers only part of the day, the buses need an hour to spread over their routes,
    and the last journeys need two hours to end.
    """
    by_hour = Counter(int(trip.departure // 60) for trip in trips)
    first, last = min(x.departure for x in trips) / 60, max(x.departure for x in trips) / 60
    start, end = USUAL_HOURS
    if first >= start + 1 or last < end - 1:
        earliest, latest = math.ceil(first + 1), math.floor(last - 2)
        if latest <= earliest:
            earliest, latest = math.floor(first), max(math.ceil(last), math.floor(first) + 1)
        length = min(end - start, latest - earliest)
        start = min(max(start, earliest), latest - length)
        end = start + length
    if not any(by_hour[hour] for hour in range(start, end)):
        start = max(sorted(by_hour), key=lambda hour: by_hour[hour])
        end = start + 1
    return 60.0 * start, 60.0 * end


def bus_hours(trips: Iterable[Trip], start: float = -math.inf, end: float = math.inf) -> float:
    """The hours that vehicles spend on these trips and their layovers, between two times."""
    spans = ((x.departure, x.departure + x.arrivals[-1] + LAYOVER_MINUTES) for x in trips)
    return math.fsum(max(0, min(until, end) - max(since, start)) for since, until in spans) / 60


def mean_buses(trips: Iterable[Trip], start: float, end: float) -> float:
    """Over the hours in which journeys start, and one more, in which the last of them ride."""
    return 60 * bus_hours(trips, start, end + 60) / (end + 60 - start)
