"""A plan's timetable: the calls of one trip, when trips start, and the buses that they need."""

import math
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.line.instance import Line, Service

# Planned running times, before any simulation: buses in town lose about a quarter of the free-flow
# time at junctions, and ten seconds in braking for each stop and pulling away.
RUNNING_FACTOR = 1.25
STOPPING_SECONDS = 10.0
# The last round trip has this long beyond its timetable to get home.
GRACE_SECONDS = 1800


class Timetable:
    """When a plan's buses are due where. Times are seconds after the scenario begins.

    `calls` are the stops of one trip; a round trip ends where it began. `turn` is the position of
    the call at which buses rest before they come back, and None on a loop or a one-way line.
    """

    def __init__(self, line: Line, service: Service) -> None:
        self._line, self._service = line, service
        self.ids = line.ids
        self.headway = 60 * service.headway_minutes
        home = service.order[:1] if line.round_trip else []
        self.calls = [stop for stop, _ in groupby([*service.order, *service.back, *home])]
        self.legs = list(pairwise(self.calls))
        turns = service.back and len(service.order) < len(self.calls)
        self.turn = len(service.order) - 1 if turns else None

    @property
    def starts(self) -> range:
        """Round trips go on until one has started after the last passenger came."""
        beyond = self.headway if self._line.round_trip else 0
        return range(0, self._line.horizon_seconds + beyond, self.headway)

    @property
    def metres(self) -> float:
        return float(sum(self._line.legs.metres[leg] for leg in self.legs))

    @cached_property
    def planned(self) -> Floats:
        """When a bus leaves each call, after the least rest at the ends."""
        line = self._line
        driving = RUNNING_FACTOR * np.array([line.legs.seconds[leg] for leg in self.legs])
        legs = np.append(0, driving + STOPPING_SECONDS + line.dwell_seconds)
        legs[-1] += line.layover_seconds if line.round_trip else 0
        legs[self.turn or 0] += line.layover_seconds if self.turn else 0
        return np.cumsum(legs)

    @property
    def buses(self) -> int:
        """The plan's own number, or else as many as the planned running times take."""
        return self._service.buses or math.ceil(self.planned[-1] / self.headway)

    @property
    def cycle(self) -> int:
        """From the start of one of a bus's round trips to the start of its next."""
        return self.buses * self.headway

    @property
    def turn_departure(self) -> int:
        """When a trip leaves the far end: on a whole minute, with its share of the spare time."""
        return 60 * round(float(self.planned[self.turn or 0] / self.planned[-1]) * self.cycle / 60)

    @property
    def end(self) -> float:
        """When the simulation ends."""
        if not self._line.round_trip:
            return self._line.horizon_seconds
        return self.starts[-1] + max(self.cycle, math.ceil(self.planned[-1])) + GRACE_SECONDS

    def blocks(self) -> list[range]:
        """For each bus, the starts of its round trips."""
        return [self.starts[bus :: self.buses] for bus in range(min(self.buses, len(self.starts)))]

    def riding_seconds(self) -> Floats:
        """The planned ride from each stop to each other, which may go on through a rest."""
        count, ends = len(self._line.ids), len(self.calls) - self._line.round_trip
        calls, times = np.array(self.calls[:ends]), self.planned[:ends]
        onward = np.arange(ends)[:, None] < np.arange(ends)
        around = self.planned[-1] if self._line.round_trip else np.inf
        seconds = np.full((count, count), np.inf)
        between = times - times[:, None] + np.where(onward, 0, around)
        np.minimum.at(seconds, (calls[:, None], calls), between)
        np.fill_diagonal(seconds, np.inf)
        return seconds
