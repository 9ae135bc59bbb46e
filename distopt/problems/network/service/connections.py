"""Timetable synchronisation: departures that interleave on shared roads and meet at transfers.

A sample of journeys follows the optimal strategies. Each boarding in it is a *wait*: for the first
bus of some lines, by a passenger who comes at a random time or from a feeder line.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.network.kernels.simd import LANES
from distopt.problems.network.service.assignment import Strategies
from distopt.problems.network.service.city import City, Line
from distopt.problems.network.service.kernels.departures import (
    HORIZON,
    NO_FEEDER,
    STEADY_MINUTES,
    Clock,
    Waits,
    shift_line,
    shift_trips,
)

SAMPLED_BLOCKS, JOURNEYS_PER_DESTINATION = 48, 24
"""About 18,000 journeys. With a third of them, departures fit the sample more than the city."""

CHANGE_MINUTES = 1.0
"""The least time in which a passenger changes buses."""

ROUNDS = 4
"""Passes over all lines or departures. Later ones move few."""

LARGEST_SHIFT = 0.2
"""A departure stays within this share of a headway of its regular time. More gains nothing."""

Wait = tuple[int, float, tuple[int, ...]]
"""The feeder's call, the minutes to change, and the calls that will do."""


class Connections:
    """The waits of one plan. Lines that are not planned take no part."""

    def __init__(self, city: City, lines: Sequence[Line], running: Sequence[Floats]) -> None:
        self._city, self._lines = city, lines
        self._running = np.ascontiguousarray(np.hstack(running))
        self._line_of = np.repeat(np.arange(len(lines)), [len(line.stops) for line in lines])
        self._waits = self._as_arrays(_sampled_waits(city, lines))

    def best_offsets(self) -> Integers:
        """For each line, the minutes after the full hour at which its regular departures start."""
        steady = [np.arange(0, STEADY_MINUTES, x.headway).astype(int) for x in self._lines]
        means = np.concatenate([line.minutes for line in self._lines])[None]
        clock = self._clock(steady, np.zeros(0))._replace(running=means)
        offsets = np.zeros(len(steady), np.int64)
        for _ in range(ROUNDS):
            for line, own in enumerate(steady):
                choices = int(np.clip(self._lines[line].headway, 1, 60))
                offsets[line] = shift_line(self._waits, clock, line, own, offsets[line], choices)
        return offsets

    def shifted(
        self, departures: list[list[int]], spare: Floats, first: int, last: int
    ) -> list[list[int]]:
        """Move single departures, within the day and within each hour's `spare` bus-minutes."""
        clock, rows = self._clock(departures, spare), []
        for line, own in enumerate(departures):
            gaps = np.diff([-HORIZON, *own, 2 * last + HORIZON]).clip(max=60)
            for minute, reach in zip(own, np.minimum(gaps[1:], gaps[:-1]), strict=True):
                shift = int(LARGEST_SHIFT * reach)
                rows.append((line, minute, max(minute - shift, first), min(minute + shift, last)))
        trips = np.array(rows, np.int64).reshape(-1, 4)
        for _ in range(ROUNDS):
            shift_trips(self._waits, clock, trips)
        return [trips[trips[:, 0] == line, 1].tolist() for line in range(len(departures))]

    def _clock(self, departures: Sequence[Sequence[int] | Integers], spare: Floats) -> Clock:
        minutes = 60 * len(self._running) + STEADY_MINUTES + 2 * HORIZON
        leaves = np.zeros((len(departures), minutes), np.int16)
        for line, own in enumerate(departures):
            np.add.at(leaves[line], np.array(own, np.int64), 1)
        last_calls = np.cumsum([len(line.stops) for line in self._lines]) - 1
        busy = self._running[:, last_calls] + self._city.settings.layover_minutes
        return Clock(leaves, self._running, np.ascontiguousarray(busy), spare)

    def _as_arrays(self, sample: Iterator[Wait]) -> Waits:
        """Waits for the same lines, at the same minutes from each other, are one."""
        along, line_of = np.concatenate([line.minutes for line in self._lines]), self._line_of
        counts: Counter[tuple[object, ...]] = Counter()
        examples: dict[tuple[object, ...], Wait] = {}
        for feeder, change, calls in sample:
            zero = along[calls[0]] if feeder == NO_FEEDER else along[feeder] + change
            lags = tuple((line_of[call], round(along[call] - zero)) for call in calls)
            key = (feeder != NO_FEEDER and 1 + line_of[feeder], lags)
            counts[key] += 1
            examples.setdefault(key, (feeder, change, calls))
        waits, parts = list(examples.values()), []
        for index, (feeder, _, calls) in enumerate(waits):
            parts += [(line_of[x], index, x) for x in (*calls, feeder) if x != NO_FEEDER]
        line, wait, call = np.array(sorted(parts), np.int64).reshape(-1, 3).T
        # A feeder's bus brings those who gathered during its headway.
        gathered = [self._lines[line_of[x]].headway if x != NO_FEEDER else 1 for x, _, _ in waits]
        return Waits(
            passengers=np.array(list(counts.values()), float) * gathered,
            feeder=np.array([wait[0] for wait in waits], np.int64),
            change=np.array([wait[1] for wait in waits], float),
            first_call=np.cumsum([0, *(len(wait[2]) for wait in waits)]),
            calls=np.array([call for wait in waits for call in wait[2]], np.int64),
            line_of=line_of,
            first_part=np.searchsorted(line, np.arange(len(self._lines) + 1)),
            parts=np.column_stack([wait, call]),
        )


def _sampled_waits(city: City, lines: Sequence[Line]) -> Iterator[Wait]:
    strategies, demand, rng = Strategies(city, lines), city.network.demand, np.random.default_rng(0)
    planned = int(strategies.lines.first[len(city.other_lines)])
    arriving = demand.sum(axis=0)
    for block in rng.choice(city.size, (SAMPLED_BLOCKS, LANES), p=arriving / arriving.sum()):
        to = strategies.find(block)
        for lane, node in enumerate(block):
            shares = demand[:, node] / arriving[node]
            for origin in rng.choice(city.size, JOURNEYS_PER_DESTINATION, p=shares):
                on_foot = min(to.walk[origin, lane], to.longest_journey)
                for feeder, change, calls in _journey(city, strategies, lane, origin, on_foot, rng):
                    if own := tuple(call - planned for call in calls if call >= planned):
                        yield max(feeder - planned, NO_FEEDER), change, own


def _journey(
    city: City,
    strategies: Strategies,
    lane: int,
    node: int,
    on_foot: float,
    rng: np.random.Generator,
) -> Iterator[Wait]:
    walks, lines, labels = city.walks, strategies.lines, strategies.labels
    feeder, end = NO_FEEDER, walks.first[node + 1]
    while True:
        near = slice(walks.first[node], end)
        onward = walks.minutes[near] + labels.waiting[walks.node[near], lane]
        if onward.min() >= on_foot:
            return
        stop, walk = int(walks.node[near][onward.argmin()]), walks.minutes[near][onward.argmin()]
        calls = lines.calls[lines.first_at[stop] : lines.first_at[stop + 1]]
        calls = calls[labels.riding[calls, lane] < labels.waiting[stop, lane]]
        yield feeder, max(float(walk), CHANGE_MINUTES), tuple(calls.tolist())
        chances = lines.frequency[calls].cumsum()
        feeder = int(calls[np.searchsorted(chances, rng.random() * float(chances[-1]))]) + 1
        while labels.alighted[lines.node[feeder], lane] >= labels.riding[feeder, lane]:
            feeder += 1
        node = int(lines.node[feeder])
        end, on_foot = walks.short_end[node], labels.last_walk[node, lane]
        on_foot -= city.settings.transfer_minutes
