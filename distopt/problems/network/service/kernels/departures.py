"""Coordinate descent on departure times, in whole minutes, for the least waiting."""

import math
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.search.compiling import inlined, inner, kernel, whole

NO_FEEDER = -1

HORIZON = 120
"""Nobody is counted as waiting for longer than this many minutes."""

STEADY_MINUTES, EDGE_MINUTES = 420, 120
"""Offsets are chosen on so long a stretch of regular service, whose edges do not count."""


class Waits(NamedTuple):
    """Each wait has its `passengers`, a `feeder` call, minutes to `change`, and some `calls`.

    `parts` lists, line by line, the waits in which a line takes part, each with its call there.
    """

    passengers: Floats
    feeder: Integers
    change: Floats
    first_call: Integers
    calls: Integers
    line_of: Integers
    first_part: Integers
    parts: Integers


class Clock(NamedTuple):
    """`leaves[line, minute]` counts departures. `spare` has each hour's unused bus-minutes.

    By hour of departure, `running` has the minutes to each call, and `busy` a line's whole trip.
    """

    leaves: np.typing.NDArray[np.int16]
    running: Floats
    busy: Floats
    spare: Floats


@kernel
def shift_line(
    waits: Waits, clock: Clock, line: int, minutes: Integers, offset: int, choices: int
) -> int:
    """Move a line's departures at `minutes` from their offset to the best one, and return it."""
    for minute in minutes:
        clock.leaves[line, minute + offset] -= 1
    best, least = offset, math.inf
    for trial in range(choices):
        for minute in minutes:
            clock.leaves[line, minute + trial] += 1
        cost = _steady_waiting(waits, clock, line)
        for minute in minutes:
            clock.leaves[line, minute + trial] -= 1
        if cost < least:
            best, least = trial, cost
    for minute in minutes:
        clock.leaves[line, minute + best] += 1
    return best


@inlined
def _steady_waiting(waits: Waits, clock: Clock, line: int) -> float:
    """All the waiting in which a line takes part, between the edges of the steady stretch."""
    waiting, hour, onward = 0.0, whole(0), whole(1)
    for part in range(waits.first_part[line], waits.first_part[line + 1]):
        wait = waits.parts[part, 0]
        fed = waits.feeder[wait] != NO_FEEDER
        first, end = waits.first_call[wait], waits.first_call[wait + 1]
        for place in range(first, first + 1 if fed else end):
            call = waits.feeder[wait] if fed else waits.calls[place]
            for minute in range(EDGE_MINUTES, STEADY_MINUTES - EDGE_MINUTES):
                if clock.leaves[waits.line_of[call], minute]:
                    # Of two buses at one moment, both count the gap after them, which parts them.
                    ready = (
                        minute + clock.running[hour, call] + (waits.change[wait] if fed else 1e-6)
                    )
                    gap = _gap(waits, clock, wait, hour, ready, onward)
                    waiting += waits.passengers[wait] * (gap if fed else gap**2 / 2)
    return waiting


@kernel
def shift_trips(waits: Waits, clock: Clock, trips: Integers) -> None:
    """A row of `trips` is a line, its minute, and the earliest and latest that it may have."""
    for trip in range(len(trips)):
        line, best = trips[trip, 0], trips[trip, 1]
        if trips[trip, 2] >= trips[trip, 3]:
            continue
        _enter(clock, line, best, whole(-1))
        least = _added_waiting(waits, clock, line, best)
        for minute in range(trips[trip, 2], trips[trip, 3] + 1):
            fits = _enter(clock, line, minute, whole(1))
            _enter(clock, line, minute, whole(-1))
            cost = _added_waiting(waits, clock, line, minute) if fits else math.inf
            if cost < least:
                best, least = minute, cost
        _enter(clock, line, best, whole(1))
        trips[trip, 1] = best


@inner
def _enter(clock: Clock, line: int, minute: int, count: int) -> bool:
    """Add or remove a departure. False if an hour is left with too few bus-minutes."""
    clock.leaves[line, minute] += count
    end, fits = minute + clock.busy[minute // 60, line], True
    for hour in range(minute // 60, int(end // 60) + 1):
        clock.spare[hour] -= count * (min(end, 60.0 * hour + 60) - max(minute, 60 * hour))
        fits &= clock.spare[hour] > -1e-7
    return fits


@inner
def _added_waiting(waits: Waits, clock: Clock, line: int, minute: int) -> float:
    """What one more departure adds to all waiting. It is mostly a saving, and so below zero."""
    hour, added = min(minute // 60, len(clock.running) - 1), 0.0
    for part in range(waits.first_part[line], waits.first_part[line + 1]):
        wait, call = waits.parts[part, 0], waits.parts[part, 1]
        now, feeder = minute + clock.running[hour, call], waits.feeder[wait]
        if call == feeder:
            ready = now + waits.change[wait]
            added += waits.passengers[wait] * _gap(waits, clock, wait, hour, ready, whole(1))
            continue
        since = _gap(waits, clock, wait, hour, now, whole(-1))
        served = since
        if feeder != NO_FEEDER:
            latest = now - waits.change[wait] - clock.running[hour, feeder]
            served = 0.0
            for left in range(max(0, math.floor(latest - since) + 1), math.floor(latest) + 1):
                served += clock.leaves[waits.line_of[feeder], left]
        if served:
            until = _gap(waits, clock, wait, hour, now, whole(1))
            added -= waits.passengers[wait] * served * until
    return added


@inner
def _gap(waits: Waits, clock: Clock, wait: int, hour: int, now: float, step: int) -> float:
    """The minutes to the next bus that ends a wait, or with a `step` of -1 since the last."""
    gap = float(HORIZON)
    for place in range(waits.first_call[wait], waits.first_call[wait + 1]):
        call = waits.calls[place]
        gap = _line_gap(clock, waits.line_of[call], now - clock.running[hour, call], step, gap)
    return gap


@inlined
def _line_gap(clock: Clock, line: int, start: float, step: int, gap: float) -> float:
    minute = math.ceil(start) if step > 0 else math.floor(start)
    while (minute - start) * step < gap:
        if 0 <= minute < clock.leaves.shape[1] and clock.leaves[line, minute]:
            return (minute - start) * step
        minute += step
    return gap
