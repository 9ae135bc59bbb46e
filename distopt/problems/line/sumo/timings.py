"""What a simulation shows of how long legs take, for searches that learn."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np

from distopt.problems.line.instance import Line, Service
from distopt.problems.line.timetable import Timetable
from distopt.simulation.outputs import Call, Trip, mean_of_known

# A bus this far overdue at the horizon is stuck: no signal holds it for ten minutes.
STALL_SECONDS = 600
# Several signal cycles, so that a period shows the queue and not one red light.
SHORTEST_PERIOD_SECONDS = 300
# The default horizon of 8 hours, in the shortest periods.
MOST_PERIODS = 96
# Legs times periods, which keeps the surrogate's table of delays within 16 MB.
MOST_TIMED_LEGS = 2_000_000


def timings(
    line: Line, service: Service, buses: Sequence[list[Call]], traffic: Sequence[Trip]
) -> dict[str, Any]:
    """The `details` of an evaluation. A leg lasts from leaving one stop to leaving the next.

    `leg_seconds` has each leg's mean, or None where no bus got that far. With traffic, the horizon
    is cut into equal periods. `vehicles` then has the mean number under way in each, and `passages`
    has rows of a leg's position, a period, the buses that began it then and their seconds.

    Except on the paper's plain line, `hourly` has the means by the hour in which a trip was due.
    """
    timetable = Timetable(line, service)
    periods = _period_count(line)
    by_leg: list[list[float]] = [[] for _ in timetable.legs]
    by_period: dict[tuple[int, int], list[float]] = defaultdict(list)
    for position, began, seconds in _passages(line, timetable, buses):
        by_leg[position].append(seconds)
        period = int((began - line.scenario.begin) / line.horizon_seconds * periods)
        by_period[position, min(period, periods - 1)].append(seconds)
    details: dict[str, Any] = {"leg_seconds": [round(fmean(x), 1) if x else None for x in by_leg]}
    if not line.is_plain:
        details["hourly"] = _hourly(timetable, buses)
    if traffic:
        details["vehicles"] = _vehicles_under_way(line, traffic, periods)
        details["passages"] = [[*key, len(each), sum(each)] for key, each in by_period.items()]
    return details


def pooled_timings(replications: Sequence[dict[str, Any]]) -> dict[str, Any]:
    details: dict[str, Any] = {"leg_seconds": _means(x["leg_seconds"] for x in replications)}
    if "hourly" in replications[0]:
        hours = zip(*(each["hourly"] for each in replications), strict=True)
        details["hourly"] = [_means(hour) for hour in hours]
    if busy := [each for each in replications if "passages" in each]:
        details["vehicles"] = np.mean([each["vehicles"] for each in busy], axis=0).tolist()
        sums: dict[tuple[int, int], tuple[int, float]] = defaultdict(lambda: (0, 0.0))
        for position, period, buses, seconds in (row for each in busy for row in each["passages"]):
            before = sums[position, period]
            sums[position, period] = before[0] + buses, before[1] + seconds
        details["passages"] = [[*key, *both] for key, both in sums.items()]
    return details


def _means(rows: Iterable[Sequence[float | None]]) -> list[float | None]:
    return [mean_of_known(column) for column in zip(*rows, strict=True)]


def _hourly(timetable: Timetable, trips: Sequence[list[Call]]) -> list[list[float | None]]:
    hours: list[list[list[float]]] = [
        [[] for _ in timetable.legs] for _ in range(timetable.starts[-1] // 3600 + 1)
    ]
    for start, calls in zip(timetable.starts, trips, strict=True):
        for position, (before, call) in enumerate(pairwise(calls)):
            hours[start // 3600][position].append(call.ended - before.left)
    return [[round(fmean(leg), 1) if leg else None for leg in hour] for hour in hours]


def _period_count(line: Line) -> int:
    """A search keeps a delay for each leg in each period, so a long line gets fewer."""
    affordable = min(MOST_PERIODS, MOST_TIMED_LEGS // len(line.ids) ** 2)
    return max(1, min(affordable, line.horizon_seconds // SHORTEST_PERIOD_SECONDS))


def _passages(
    line: Line, timetable: Timetable, buses: Sequence[list[Call]]
) -> Iterator[tuple[int, float, float]]:
    """For each bus on each leg: the leg's position, when it began and how long it took."""
    legs = timetable.legs
    for calls in buses:
        for position, (before, call) in enumerate(pairwise(calls)):
            yield position, before.left, call.ended - before.left
        if 0 < len(calls) <= len(legs):
            # A bus that never arrives says more about its leg than any that does.
            under_way = line.scenario.begin + timetable.end - calls[-1].left
            usual = 2 * line.legs.seconds[legs[len(calls) - 1]] + line.dwell_seconds
            if under_way > usual + STALL_SECONDS:
                yield len(calls) - 1, calls[-1].left, under_way


def _vehicles_under_way(line: Line, traffic: Sequence[Trip], periods: int) -> list[float]:
    departs = np.array([trip.depart - line.scenario.begin for trip in traffic])
    durations = np.array([trip.duration for trip in traffic])
    borders, length = np.linspace(0, line.horizon_seconds, periods + 1, retstep=True)
    driven_by = [np.clip(border - departs, 0, durations).sum() for border in borders]
    return [round(float(seconds / length), 1) for seconds in np.diff(driven_by)]
