"""A clock-face day: each route's headway in each hour, chosen by integer programming.

A route's two directions have the same headway. The program minimises waiting within each hour's
bus-minutes, and charges for each change of headway, so that a route's day has few periods.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.network.service.hours import bus_minutes

CHANGE_HOURS = 0.3
"""A change of headway costs as much as this many hours of the route's waiting.

Going from 30 to 20 minutes and back is then worth it for two hours, but not for one.
"""

IDLE_HEADWAYS = 3
"""An hour without a bus counts as a headway of this many times the longest."""

BREAK_HOURS = 1.0
"""A break in service costs this many hours of a mean route's waiting, however small its route."""

MOST_SPEED_UP = 2.5
"""No hour has more than this many times the plan's frequency. A strong peak has about twice."""

GAP, MOST_NODES, MOST_SECONDS = 0.02, 30, 60
"""The costs are too rough to be worth proving. The clock is a last resort, for huge cities."""


class Beat(NamedTuple):
    """One direction of a route, whose buses leave at the minute `offset` and in steps from there.

    `headway` is the plan's. `busy` is the minutes of a trip and its layover, by hour of departure.
    """

    route: int
    headway: float
    offset: int
    busy: Floats


class ClockFace:
    """Departures from the minute `first` to `last`. It takes what they use out of `spare`."""

    def __init__(
        self, beats: Sequence[Beat], choices: Sequence[float], first: int, last: int, spare: Floats
    ) -> None:
        self._beats, self._first, self._last, self._spare = beats, first, last, spare
        self._choices = [*sorted(set(choices)), math.inf]
        # A line's hours begin at its offset, so that a change of headway leaves no odd gap.
        self._hours = range(first // 60 - 1, last // 60 + 2)

    def departures(self) -> list[list[int]]:
        chosen, found = self._chosen_headways(), []
        for beat in self._beats:
            hours = zip(self._hours, chosen[beat.route], strict=True)
            minutes = np.concatenate([self._leaving(beat, *each) for each in hours])
            self._spare -= self._used(beat, minutes)
            found.append(minutes.tolist())
        self._lengthen_days(found)
        return found

    def _leaving(self, beat: Beat, hour: int, headway: float) -> Integers:
        if headway == math.inf:
            return np.zeros(0, np.int64)
        steps = np.arange(*(math.ceil(60 * x / headway - 1e-9) for x in (hour, hour + 1)))
        minutes = np.floor(beat.offset + steps * headway + 1e-6).astype(np.int64)
        return np.asarray(minutes[(self._first <= minutes) & (minutes <= self._last)])

    def _used(self, beat: Beat, minutes: Integers) -> Floats:
        ends = minutes + beat.busy[minutes // 60]
        return np.asarray(bus_minutes(minutes.astype(float), ends, len(self._spare)).sum(axis=0))

    def _chosen_headways(self) -> Floats:
        """By route and hour."""
        shape = (self._beats[-1].route + 1, len(self._hours), len(self._choices))
        used, in_day = np.zeros((*shape, len(self._spare))), np.zeros(shape[:2])
        cycles, planned = np.zeros((2, shape[0], 1))
        edges = 60 * np.arange(self._hours.start, self._hours.stop + 1)
        for beat in self._beats:
            for row, hour in enumerate(self._hours):
                for column, headway in enumerate(self._choices):
                    minutes = self._leaving(beat, hour, headway)
                    used[beat.route, row, column] += self._used(beat, minutes)
            in_day[beat.route] += np.diff((edges + beat.offset).clip(self._first, self._last + 1))
            cycles[beat.route] += beat.busy.mean()
            planned[beat.route] = beat.headway
        # Today's buses in an hour stand for that hour's passengers.
        demand = self._spare[np.maximum(self._hours, self._first // 60)] / self._spare.max()
        weights = demand * in_day / in_day.max(axis=1, keepdims=True)
        waiting = weights[:, :, None] * self._hourly_waiting(cycles, planned)[:, None]
        changing = CHANGE_HOURS * (demand * cycles / planned)[:, :, None] * np.ones(shape)
        changing[:, :, -1], changing[:, 0] = BREAK_HOURS * (cycles / planned).mean(), 0
        choices = np.array(self._choices)
        offered = (
            np.ones(shape, bool)
            & (MOST_SPEED_UP * choices >= planned.clip(max=choices[-2]))[:, None]
        )
        # Every route's day ends in a break, so that a lone late trip does not spare it one.
        offered[:, -1, :-1] = False
        return np.asarray(choices[_cheapest(waiting, changing, offered, used, self._spare)])

    def _hourly_waiting(self, cycles: Floats, planned: Floats) -> Floats:
        """By route and choice. The square-root rule tells a route's passengers from its headway."""
        passengers, longest = cycles / planned**2, self._choices[-2]
        # A rare route may be all that a place has, so to stop it costs as if it were a usual one.
        usual = cycles.sum() / (cycles / planned).sum()
        stranded = (IDLE_HEADWAYS - 1) * cycles / np.minimum(planned, usual) ** 2
        return np.hstack([passengers * self._choices[:-1], (passengers + stranded) * longest])

    def _lengthen_days(self, found: list[list[int]]) -> None:
        """At the ends of the day there may be room for a trip in one direction only."""
        step, added = math.ceil(self._choices[-2]), True
        while added:
            added = False
            for beat, own in zip(self._beats, found, strict=True):
                for minute in (own[0] - step, own[-1] + step) if own else ():
                    if self._first <= minute <= self._last:
                        used = self._used(beat, np.array([minute]))
                        if (used <= self._spare).all():
                            self._spare -= used
                            own[:], added = sorted([*own, minute]), True


def _cheapest(
    waiting: Floats, changing: Floats, offered: Flags, used: Floats, spare: Floats
) -> Integers:
    """The choice for each route and hour. The last choice uses nothing, so it is always possible.

    The program has a binary variable for each choice, and another that is 1 where a period begins.
    """
    from distopt.search import highs

    (routes, hours, choices), count = waiting.shape, waiting.size
    one_each = sparse.kron(sparse.eye_array(routes * hours), np.ones((1, choices)))
    step = sparse.eye_array(hours) - sparse.eye_array(hours, k=-1)
    rises = sparse.kron(sparse.eye_array(routes), sparse.kron(step, sparse.eye_array(choices)))
    buses = sparse.csr_array(used.reshape(count, -1).T)
    blocks = [[one_each, None], [rises, -sparse.eye_array(count)], [buses, None]]
    upper = np.concatenate([np.ones(routes * hours), np.zeros(count), spare])
    lower = np.where(np.arange(len(upper)) < routes * hours, 1, -np.inf)

    model = highs.new_model(mip_rel_gap=GAP, mip_max_nodes=MOST_NODES)
    # Restarts and strong branching take four times as long, for the same timetable.
    highs.set_options(model, mip_allow_restart=False, mip_pscost_minreliable=0)
    highs.add_rows(model, lower, upper)
    costs = np.concatenate([waiting.ravel(), changing.ravel()])
    highs.add_columns(model, costs, sparse.block_array(blocks, format="csc"))
    binary = np.arange(count, dtype=np.int32)
    model.changeColsIntegrality(count, binary, np.ones(count, np.uint8))
    model.changeColsBounds(count, binary, np.zeros(count), offered.ravel().astype(float))
    highs.solve_integer(model, MOST_SECONDS)
    if not highs.has_solution(model):
        return np.full((routes, hours), choices - 1)
    return np.asarray(np.reshape(model.getSolution().col_value[:count], waiting.shape).argmax(2))
