"""Where and when one vehicle should charge along a fixed route, as kernels.

A labelling algorithm chooses the chargers. A label is a way through the day so far: its cost in
detours, and the energy that is missing from the battery. Energy beyond the battery is lent at a
penalty, as time is in Nagata's time warp. The charges are then cut to what the route needs, and
booked on the chargers' points.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.model import NO_CHARGER, SLACK_MINUTES, Energy, Schedule, Timetable
from distopt.search.compiling import inlined, inner, kernel
from distopt.search.kernels import RandomState, below, uniform

LARGEST_FRONT = 24
"""Fronts seldom pass five labels. One that would pass this drops labels, and says so."""

SLOT_SLACK = 1e-7
"""Keeps a time that is on the edge of a slot but for rounding out of the next slot."""


class Bookings(NamedTuple):
    """How many points of each charger are `busy` in each `slot` of minutes, from `first` on."""

    busy: NDArray[np.int32]
    first: float
    slot: float


class Vehicle(NamedTuple):
    """The depots and the usable battery that a route is planned for."""

    start: int
    end: int
    battery: float


class Fronts(NamedTuple):
    """The labels before each trip of a route, and in the last row those at its depot.

    A label extends its `parent` in the row before, by way of a `charger`. `outcome` has the best
    label at the depot, and whether any was ever dropped. `stops` is room for `book_charging`.
    """

    cost: Floats
    missing: Floats
    parent: Integers
    charger: Integers
    outcome: Integers
    stops: Floats

    @classmethod
    def room_for(cls, trips: int) -> "Fronts":
        shape = trips + 1, LARGEST_FRONT
        labels = np.empty(shape), np.empty(shape), np.empty(shape, int), np.empty(shape, int)
        return cls(*labels, np.zeros(2, np.int64), np.empty((4, trips + 1)))


@kernel
def choose_chargers(
    timetable: Timetable,
    energy: Energy,
    bookings: Bookings,
    fronts: Fronts,
    route: Integers,
    vehicle: Vehicle,
    penalty: float,
    cutoff: float,
) -> float:
    """The least minutes of detours, plus the `penalty` for lent energy; infinite above `cutoff`."""
    battery, ahead = vehicle.battery, 0.0
    for place in range(len(route)):
        here, there = timetable.destination[route[place]], _next(timetable, route, place, vehicle)
        ahead += energy.trip[route[place]] + energy.deadhead[here, there]
    pull_out = energy.deadhead[vehicle.start, timetable.origin[route[0]]]
    chargers = len(energy.station) if pull_out + ahead > battery + SLACK_MINUTES else 0
    fronts.cost[0, 0], fronts.missing[0, 0], size = 0.0, pull_out, 1
    for place in range(len(route)):
        trip, row, count = route[place], place + 1, 0
        here, there = timetable.destination[trip], _next(timetable, route, place, vehicle)
        direct = energy.trip[trip] + energy.deadhead[here, there]
        for label in range(size):
            cost, missing = fronts.cost[place, label], fronts.missing[place, label] + direct
            if cost + penalty * _beyond(missing, battery) <= cutoff:
                count = _keep(fronts, row, count, (cost, missing), (label, NO_CHARGER), penalty)
        for charger in range(chargers):
            station = energy.station[charger]
            opens, closes = _window(timetable, energy, route, place, station, there)
            detour = timetable.shortest[here, station] + timetable.shortest[station, there]
            detour = _beyond(detour, timetable.shortest[here, there])
            if not closes - opens + SLACK_MINUTES >= energy.layover or not detour <= cutoff:
                continue
            opens, closes = _free_run(energy, bookings, charger, opens, closes, battery)
            gain = energy.rate[charger] * (closes - opens)
            for label in range(size):
                missing = fronts.missing[place, label]
                if detour > 0 and missing + ahead <= battery:
                    continue
                missing += energy.trip[trip] + energy.deadhead[here, station]
                cost = fronts.cost[place, label] + detour + penalty * _beyond(missing, battery)
                missing = max(0.0, min(missing, battery) - gain) + energy.deadhead[station, there]
                if cost + penalty * _beyond(missing, battery) <= cutoff:
                    count = _keep(fronts, row, count, (cost, missing), (label, charger), penalty)
        size, ahead = count, ahead - direct
        if size == 0:
            return math.inf
    least, row = math.inf, len(route)
    for label in range(size):
        cost = fronts.cost[row, label] + penalty * _beyond(fronts.missing[row, label], battery)
        if cost < least:
            least, fronts.outcome[0] = cost, label
    return least


@inlined
def _next(timetable: Timetable, route: Integers, place: int, vehicle: Vehicle) -> int:
    """The station where the vehicle is needed after the trip at `place`."""
    return int(timetable.origin[route[place + 1]]) if place + 1 < len(route) else vehicle.end


@inlined
def _beyond(amount: float, limit: float) -> float:
    return amount - limit if amount > limit + SLACK_MINUTES else 0.0


@inlined
def _window(
    timetable: Timetable, energy: Energy, route: Integers, place: int, station: int, there: int
) -> tuple[float, float]:
    """When the vehicle can be at a station, between the trip at `place` and the next."""
    trip = route[place]
    due = timetable.departure[route[place + 1]] if place + 1 < len(route) else math.inf
    there_at = timetable.shortest[timetable.destination[trip], station] - energy.layover
    return timetable.arrival[trip] + there_at, due - timetable.shortest[station, there]


@inlined
def _free_run(
    energy: Energy, bookings: Bookings, charger: int, opens: float, closes: float, battery: float
) -> tuple[float, float]:
    """The longest time in a window with a point free, or the first that would fill the battery."""
    enough, points = battery / energy.rate[charger], energy.points[charger]
    if points >= len(energy.trip) - 1:
        return opens, max(opens, min(closes, opens + enough))
    closes = min(closes, bookings.first + bookings.slot * bookings.busy.shape[1])
    since, best = opens, (opens, opens)
    first, last = _slots(bookings, opens, closes)
    for slot in range(first, last):
        until = min(closes, bookings.first + bookings.slot * (slot + 1))
        if bookings.busy[charger, slot] >= points:
            since = until
        elif until - since > best[1] - best[0]:
            best = since, until
            if until - since >= enough:
                break
    return best


@inlined
def _slots(bookings: Bookings, opens: float, closes: float) -> tuple[int, int]:
    """The range of slots that a time touches."""
    first = math.floor((opens - bookings.first) / bookings.slot + SLOT_SLACK)
    return first, math.ceil((closes - bookings.first) / bookings.slot - SLOT_SLACK)


@inlined
def _keep(
    fronts: Fronts,
    row: int,
    count: int,
    label: tuple[float, float],
    origin: tuple[int, int],
    penalty: float,
) -> int:
    """Add a label to a front unless another is as good, even after borrowing. Returns its size."""
    (cost, missing), kept = label, 0
    for other in range(count):
        if (
            fronts.cost[row, other] + penalty * max(0.0, fronts.missing[row, other] - missing)
            <= cost
        ):
            return count
    for other in range(count):
        if (
            cost + penalty * max(0.0, missing - fronts.missing[row, other])
            > fronts.cost[row, other]
        ):
            fronts.cost[row, kept] = fronts.cost[row, other]
            fronts.missing[row, kept] = fronts.missing[row, other]
            fronts.parent[row, kept] = fronts.parent[row, other]
            fronts.charger[row, kept] = fronts.charger[row, other]
            kept += 1
    if kept == LARGEST_FRONT:
        fronts.outcome[1] = 1
        return kept
    fronts.cost[row, kept], fronts.missing[row, kept] = label
    fronts.parent[row, kept], fronts.charger[row, kept] = origin
    return kept + 1


@inner
def book_charging(
    timetable: Timetable,
    energy: Energy,
    bookings: Bookings,
    fronts: Fronts,
    route: Integers,
    vehicle: Vehicle,
    schedule: Schedule,
    random: RandomState,
) -> tuple[float, float]:
    """Write and book the charges of the best label. Returns their detours, and the energy lent.

    The vehicle takes only what it needs, and takes it around a random time of its day, so that
    the search tries many ways to share the points.
    """
    battery, label = vehicle.battery, fronts.outcome[0]
    for place in range(len(route) - 1, -1, -1):
        schedule.charger[route[place]] = fronts.charger[place + 1, label]
        label = fronts.parent[place + 1, label]
    # At each place: the energy since the place before, what is missing on arrival, what could be
    # gained, and the most that may be missing on leaving.
    drain, arriving, gain, allowed = (
        fronts.stops[0],
        fronts.stops[1],
        fronts.stops[2],
        fronts.stops[3],
    )
    pull_out = energy.deadhead[vehicle.start, timetable.origin[route[0]]]
    missing, onward = 0.0, pull_out
    for place in range(len(route)):
        trip, there = route[place], _next(timetable, route, place, vehicle)
        charger, station, most = schedule.charger[trip], there, 0.0
        if charger != NO_CHARGER:
            station = energy.station[charger]
            opens, closes = _window(timetable, energy, route, place, station, there)
            opens, closes = _free_run(energy, bookings, charger, opens, closes, battery)
            schedule.plugged[trip], schedule.minutes[trip] = opens, closes - opens
            most = energy.rate[charger] * (closes - opens)
        drain[place] = (
            onward + energy.trip[trip] + energy.deadhead[timetable.destination[trip], station]
        )
        arriving[place] = min(battery, missing + drain[place])
        gain[place] = min(most, arriving[place])
        missing, onward = arriving[place] - gain[place], energy.deadhead[station, there]
    limit, pivot = max(0.0, battery - onward), below(random, len(route))
    for place in range(len(route) - 1, -1, -1):
        if place >= pivot:
            gain[place] = min(gain[place], max(0.0, arriving[place] - limit))
        allowed[place], limit = limit, max(0.0, min(battery, limit + gain[place]) - drain[place])
    missing, detours, lent = pull_out, 0.0, 0.0
    for place in range(len(route)):
        trip, there = route[place], _next(timetable, route, place, vehicle)
        here, charger = timetable.destination[trip], schedule.charger[trip]
        missing += energy.trip[trip]
        if charger != NO_CHARGER:
            station = energy.station[charger]
            on_arrival = missing + energy.deadhead[here, station]
            need = min(gain[place], _beyond(min(battery, on_arrival), allowed[place]))
            by_way = energy.deadhead[here, station] + energy.deadhead[station, there]
            if need > 0 or by_way < energy.deadhead[here, there] - SLACK_MINUTES:
                lent, missing = lent + _beyond(on_arrival, battery), min(battery, on_arrival)
                rate = energy.rate[charger]
                _place(bookings, schedule, trip, need / rate, missing / rate, uniform(random) < 0.5)
                occupy(energy, bookings, schedule, trip, 1)
                missing = max(0.0, missing - rate * schedule.minutes[trip])
                detours += timetable.shortest[here, station] - timetable.shortest[here, there]
                detours, here = detours + timetable.shortest[station, there], station
            else:
                schedule.charger[trip] = NO_CHARGER
        missing += energy.deadhead[here, there]
    return detours, lent + _beyond(missing, battery)


@inlined
def _place(
    bookings: Bookings, schedule: Schedule, trip: int, least: float, most: float, late: bool
) -> None:
    """Cut a charge to the `least` minutes at one end of its time, rounded up to its slots."""
    opens = schedule.plugged[trip]
    closes = opens + schedule.minutes[trip]
    if late and len(bookings.busy):
        edge = bookings.first + bookings.slot * _slots(bookings, closes - least, closes)[0]
        opens = max(opens, closes - most, min(edge, closes - least))
    else:
        edge = bookings.first + bookings.slot * _slots(bookings, opens, opens + least)[1]
        closes = min(closes, opens + most, max(edge, opens + least))
    schedule.plugged[trip], schedule.minutes[trip] = opens, closes - opens


@inlined
def occupy(energy: Energy, bookings: Bookings, schedule: Schedule, trip: int, change: int) -> None:
    """Book the charge after a trip on a point of its charger, or with -1 give the point back."""
    charger, opens, minutes = schedule.charger[trip], schedule.plugged[trip], schedule.minutes[trip]
    if charger != NO_CHARGER and minutes > 0 and energy.points[charger] < len(energy.trip) - 1:
        first, last = _slots(bookings, opens, opens + minutes)
        for slot in range(first, min(last, bookings.busy.shape[1])):
            bookings.busy[charger, slot] += change
