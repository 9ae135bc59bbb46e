"""Routes the same journeys through two feeds."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.comparison import Comparison, FeedFigures, PlaceFigures
from distopt.core.errors import InputError
from distopt.core.wording import clock
from distopt.exchange.routing.hours import USUAL_HOURS, bus_hours, mean_buses, usual_window
from distopt.exchange.routing.journeys import Journeys, by_calls, by_population, by_table
from distopt.exchange.routing.raptor import LONGEST_JOURNEY_MINUTES
from distopt.exchange.routing.router import END_WALK_METRES, Router
from distopt.exchange.routing.routes import route_figures
from distopt.formats.gravity import points_in_space
from distopt.formats.gtfs import Schedule, ServiceDay

DAY_MINUTES = 24 * 60
NIGHT_ENDS_MINUTES = 7 * 60  # Before this, yesterday's night buses may still be out.
LOST_STOP_METRES = 600.0  # Half as far again as the 400 m that planners aim for.
MOST_PLACES = 30_000  # The work grows with their square; this many take several minutes.
STARTS = (1, 240)  # From each place: at most one a minute over the usual four hours.
SEARCHES = 20_000  # Enough to settle the mean journey to a few hundredths of a minute.
STEPS = 5e9  # A city of 4,000 stops gets three starts from each, in about 6 s of one core.
GOLDEN_RATIO = (5**0.5 - 1) / 2  # Its multiples, modulo 1, fill the interval most evenly.


def compare_feeds(
    a: Path,
    b: Path,
    day: date | None = None,
    start: float | None = None,
    end: float | None = None,
    demand: Path | None = None,
    places: Path | None = None,
) -> Comparison:
    """`start` and `end` are in minutes after midnight. Raises `InputError`."""
    schedules = Schedule(a), Schedule(b)
    day = day or _common_day(*schedules)
    days = [each.require_trips(each.day(day, each.routes)) for each in schedules]
    if min(_metres_to_service(*days).values(), default=np.inf) > END_WALK_METRES:
        raise InputError(
            f"{a} and {b} have no area in common: no stop of one is within "
            f"{END_WALK_METRES:g} m of a stop of the other"
        )
    start, end = _window(days[0], start, end)
    around = [_with_night(*each, start, end) for each in zip(schedules, days, strict=True)]
    if not any(bus_hours(each.trips, start, end + 60) for each in around):
        raise InputError(f"neither feed has a trip from {clock(start)} to {clock(end)} on {day}")
    if demand:
        journeys = by_table(demand, days[1].stops | days[0].stops)
    else:
        journeys = by_population(places, days) if places else by_calls(days[0])
    if len(journeys.places) > MOST_PLACES:
        raise InputError(
            f"{demand or places or a}: it has {len(journeys.places):,} places, and the limit is "
            f"{MOST_PLACES:,}. Give fewer and larger ones with --places or --demand"
        )

    routers = [Router(each.stops, each.trips, journeys.points, start, end) for each in around]
    searches = min(SEARCHES, STEPS / max(routers[0].steps, 1))
    starts = int(np.clip(searches / len(journeys.places), *STARTS))
    shares, minutes = route_all(routers, journeys, start, end, starts)
    figures = [
        _figures(own, night, float(shares @ times), start, end)
        for own, night, times in zip(days, around, minutes, strict=True)
    ]
    by_place = [
        PlaceFigures(id, name, *(lon_lat or (0, 0)), *numbers)
        for (id, name, lon_lat), numbers in zip(
            journeys.places, np.vstack([shares, minutes]).T.tolist(), strict=True
        )
        if numbers[0]
    ]
    lost = {
        id: one.stops[id].lon_lat
        for one, other in (days, [_during(each, start, end + 60) for each in around])
        for id, metres in _metres_to_service(one, other).items()
        if metres > LOST_STOP_METRES
    }
    routes = [route_figures(path, own, start, end) for path, own in zip((a, b), days, strict=True)]
    return Comparison(
        figures[0], figures[1], day, start, end, journeys.note, lost, by_place, *routes
    )


def route_all(
    routers: Sequence[Router], journeys: Journeys, start: float, end: float, starts: int
) -> tuple[Floats, Floats]:
    """Each place's share of all journeys' ends, and by router the mean minutes of those journeys.

    Each origin has `starts` evenly spaced times, shifted by an amount of its own, so that the times
    of all origins together cover the hours densely and keep step with no headway.
    """
    count = len(journeys.places)

    def route_from(origins: range) -> Floats:
        sums = np.zeros((1 + len(routers), count))
        for origin in origins:
            metres = np.linalg.norm(journeys.points - journeys.points[origin], axis=1)
            if (demand := journeys.demand_from(origin, metres)).any():
                shifted = np.arange(starts) + (0.5 + origin * GOLDEN_RATIO) % 1
                times = start + shifted * (end - start) / starts
                timed = [demand * router.minutes(origin, times, metres) for router in routers]
                sums += (ends := np.array([demand, *timed]))
                sums[:, origin] += ends.sum(axis=1)
        return sums

    # The batches do not depend on the cores, so that every machine adds in the same order.
    batches = [range(first, min(first + 32, count)) for first in range(0, count, 32)]
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        sums = sum(pool.map(route_from, batches), np.zeros((1 + len(routers), count)))
    finally:
        pool.shutdown(cancel_futures=True)
    if not sums[0].any():
        raise InputError("there are no journeys to compare: all their places lie at one point")
    return sums[0] / sums[0].sum(), sums[1:] / np.where(sums[0] > 0, sums[0], 1)


def _common_day(a: Schedule, b: Schedule) -> date:
    """The first of the days on which the two feeds together are busiest."""
    days = a.calendar.typical_days() | b.calendar.typical_days()
    one, other = a.trips_on(days, a.routes), b.trips_on(days, b.routes)
    day = max(one, key=lambda day: one[day] * other[day])
    if not one[day] * other[day]:
        raise InputError(
            f"the feeds have no day in common: {a.path} covers {a.calendar.span()}, and {b.path} "
            f"covers {b.calendar.span()}. `distopt export --date` sets the day of a plan's feed"
        )
    return day


def _window(day: ServiceDay, start: float | None, end: float | None) -> tuple[float, float]:
    """With one end given, the other is the usual one, or else the usual length away."""
    usual_start, usual_end = usual_window(day.trips)
    length = 60 * (USUAL_HOURS[1] - USUAL_HOURS[0])
    if start is None:
        start = usual_start if end is None or usual_start < end else max(end - length, 0)
    if end is None:
        end = usual_end if start < usual_end else start + length
    if end <= start:
        raise InputError(
            f"the hours must end after they begin, not run from {clock(start)} to {clock(end)}; "
            f"write 25:00 for one o'clock in the following night"
        )
    return start, end


def _with_night(schedule: Schedule, day: ServiceDay, start: float, end: float) -> ServiceDay:
    """With the trips of the day before or after, if the journeys could meet them."""
    needed = {-1: start < NIGHT_ENDS_MINUTES, 1: end + LONGEST_JOURNEY_MINUTES > DAY_MINUTES}
    for later in needed:
        if needed[later] and date.min < day.date < date.max:
            other = schedule.day(day.date + timedelta(later), schedule.routes)
            trips = [x._replace(departure=x.departure + later * DAY_MINUTES) for x in other.trips]
            day = day._replace(stops=other.stops | day.stops, trips=day.trips + trips)
    return day


def _figures(
    day: ServiceDay, around: ServiceDay, minutes: float, start: float, end: float
) -> FeedFigures:
    own, nearby = ([x for x in each.trips if day.routes[x.route].is_bus] for each in (day, around))
    routes = len({trip.route for trip in own})
    return FeedFigures(minutes, mean_buses(nearby, start, end), bus_hours(own), routes, len(own))


def _during(day: ServiceDay, start: float, end: float) -> ServiceDay:
    return day._replace(trips=[trip for trip in day.trips if bus_hours([trip], start, end)])


def _metres_to_service(day: ServiceDay, other: ServiceDay) -> dict[str, float]:
    """From each stop that is served on `day` to the nearest that is served on `other`."""
    from scipy.spatial import KDTree

    own, others = (points_in_space([x.stops[id].lon_lat for id in x.calls()]) for x in (day, other))
    return dict(zip(day.calls(), KDTree(others).query(own)[0].tolist(), strict=True))
