"""A whole day's departures for a plan: how many in each hour, and at which minutes.

Each hour's frequencies are the plan's times one factor, which fills that hour's bus-minutes. A bus
that leaves in one hour still runs in the next, so the factors come from Richardson and Lucy's
deconvolution. Then coordinate descent moves departures so that passengers wait less.
A day with `headway_choices` is made in `clock_face.py` instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.core.layout import SERVICE_MINUTES
from distopt.problems.network.service.city import City, Line
from distopt.problems.network.service.clock_face import Beat, ClockFace
from distopt.problems.network.service.connections import Connections
from distopt.problems.network.service.hours import bus_minutes

DECONVOLUTION_ROUNDS = 6
"""More would follow today's hours more closely, with headways that swing from hour to hour."""

FACTORS = np.geomspace(1.04, 0.02, 800)
"""What is tried of an hour's factor, until its buses suffice. Above 1 takes up slack."""


class Day(NamedTuple):
    """What a timetable is made within.

    Buses leave from the minute `first` to `last`. `allowed` has each hour's bus-minutes, or is None
    if the plan's own headways hold all day. `running` has, for each line, the minutes to each stop
    in a row for each hour.
    """

    first: int
    last: int
    allowed: Floats | None
    running: list[Floats]


class Departures(NamedTuple):
    """The minutes at which a line leaves, and its running times by hour."""

    departures: list[int]
    running: Floats


def plain_day(lines: Sequence[Line]) -> Day:
    first, end = SERVICE_MINUTES
    return Day(first, end - 1, None, [np.tile(x.minutes, (end // 60, 1)) for x in lines])


def make_timetable(
    city: City, lines: Sequence[Line], routes: Sequence[int], day: Day
) -> list[Departures]:
    """`routes` has the number of each line's route, counting from 0."""
    if not lines:
        return []
    connections = Connections(city, lines, day.running)
    hours = _Hours(city, lines, day, connections.best_offsets())
    choices = city.settings.headway_choices
    clock_face = choices and day.allowed is not None
    departures = hours.with_every_line(hours.on_the_clock(routes) if clock_face else hours.scaled())
    if day.allowed is not None and not choices:
        departures = connections.shifted(departures, hours.spare, day.first, day.last)
    return [Departures(*pair) for pair in zip(departures, day.running, strict=True)]


class _Hours:
    """Fills a day hour by hour. `spare` is what is left of each hour's bus-minutes."""

    def __init__(self, city: City, lines: Sequence[Line], day: Day, offsets: Integers) -> None:
        self._settings, self._day, self._offsets = city.settings, day, offsets
        self._frequency = np.array([1 / line.headway for line in lines])
        self._busy = np.array([own[:, -1] for own in day.running]) + city.settings.layover_minutes
        self._due = offsets * self._frequency
        """The headways that must pass until each line's next departure."""
        hours = day.last // 60 + 2 + int(self._busy.max() // 60)
        allowed = np.full(hours, np.inf) if day.allowed is None else day.allowed
        self.spare = np.pad(allowed, (0, max(0, hours - len(allowed))))

    def on_the_clock(self, routes: Sequence[int]) -> list[list[int]]:
        beats = [*map(Beat, routes, 1 / self._frequency, self._offsets, self._busy)]
        choices, day = self._settings.headway_choices or (), self._day
        return ClockFace(beats, choices, day.first, day.last, self.spare).departures()

    def scaled(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self._frequency]
        hours = range(self._day.first // 60, self._day.last // 60 + 1)
        factors = np.ones(len(hours)) if self._day.allowed is None else self._factors(hours)
        for hour, factor in zip(hours, factors, strict=True):
            for share in FACTORS if self._day.allowed is not None else [1.0]:
                lines, minutes, due = self._leaving(hour, factor * share)
                used = self._used(hour, lines, minutes)
                if used[:, hour].sum() <= self.spare[hour]:
                    break
            self._due = due
            # At the edges of the day, not even the longest headways may fit.
            so_far = np.array([len(own) for own in found]) / self._frequency
            turn = np.arange(len(lines)) - np.searchsorted(lines, lines)
            for trip in np.lexsort((so_far[lines], turn)):
                if (used[trip] <= self.spare + 1e-9).all():
                    self.spare -= used[trip]
                    found[lines[trip]].append(int(minutes[trip]))
        return found

    def with_every_line(self, found: list[list[int]]) -> list[list[int]]:
        for line in [line for line, own in enumerate(found) if not own]:
            self._make_room(line, found)
        return [sorted(own) for own in found]

    def _make_room(self, line: int, found: list[list[int]]) -> None:
        """Give a line one trip, where it overdraws the hours least, at the busiest line's cost."""
        minutes = np.arange(self._day.first, self._day.last + 1)
        used = bus_minutes(
            minutes.astype(float), minutes + self._busy[line, minutes // 60], len(self.spare)
        )
        while len(most := max(found, key=len)) > 1 and self.spare.sum() < used.sum(axis=1).max():
            other, minute = np.array([found.index(most)]), most.pop(len(most) // 2)
            self.spare += self._used(minute // 60, other, np.array([minute], float))[0]
        best = int((used - self.spare.clip(0)).clip(0).sum(axis=1).argmin())
        if used[best].sum() <= self.spare.sum() + 1e-9:
            self.spare -= used[best]
            found[line].append(int(minutes[best]))

    def _span(self, hour: int) -> tuple[int, int]:
        return max(60 * hour, self._day.first), min(60 * hour + 60, self._day.last + 1)

    def _used(self, hour: int, lines: Integers, minutes: Floats) -> Floats:
        return bus_minutes(minutes, minutes + self._busy[lines, hour], len(self.spare))

    def _factors(self, hours: range) -> Floats:
        lines, spread = np.arange(len(self._frequency)), np.zeros((len(hours), len(self.spare)))
        for row, hour in enumerate(hours):
            for minute in range(*self._span(hour)):
                spread[row] += self._frequency @ self._used(
                    hour, lines, np.full(len(lines), minute)
                )
        factors = np.ones(len(hours))
        for _ in range(DECONVOLUTION_ROUNDS):
            ratios = self.spare / (factors @ spread).clip(1e-9)
            factors *= spread @ ratios / spread.sum(axis=1)
        return factors

    def _leaving(self, hour: int, factor: float) -> tuple[Integers, Floats, Floats]:
        """The lines and minutes of an hour's departures, and what is then due."""
        (start, end), (shortest, longest) = self._span(hour), self._settings.headway_range
        frequency, due = (factor * self._frequency).clip(1 / longest, 1 / shortest), self._due
        counts = np.ceil((end - start) * frequency - due).clip(0).astype(np.int64)
        lines = np.repeat(np.arange(len(counts)), counts)
        turns = np.arange(len(lines)) - np.repeat(counts.cumsum() - counts, counts)
        minutes = np.floor(start + (due[lines] + turns) / frequency[lines] + 1e-6).clip(max=end - 1)
        return lines, minutes, due + counts - (end - start) * frequency
