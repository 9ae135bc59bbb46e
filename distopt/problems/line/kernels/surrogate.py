"""The surrogate model: a plan's objective, predicted from leg times in about a microsecond."""

from typing import NamedTuple

import numpy as np
from numba import njit

from distopt.core.arrays import Floats, Integers
from distopt.problems.line.instance import Line
from distopt.problems.line.objective import INFEASIBLE

Order = Integers
"""The numbers of a line's stops, in the order of service."""


class LegTimes(NamedTuple):
    """The seconds from leaving each stop to leaving each other one.

    `traffic` adds a delay by the period in which a bus begins the leg. The periods are equal parts
    of the horizon, and there are none on empty streets.
    """

    seconds: Floats
    traffic: Floats


class Surrogate(NamedTuple):
    """All that `predict` needs to price a plan without simulating it.

    `seconds` and `traffic` are as in `LegTimes`. Prices are per second, metre and passenger.

    `rate` is each pair of stops' passengers a second. `correction` scales the prediction for each
    headway in minutes, for what the model leaves out, such as full buses.
    """

    seconds: Floats
    traffic: Floats
    metres: Floats
    dwell_seconds: float
    horizon_seconds: float
    social: bool
    origin: Integers
    destination: Integers
    rate: Floats
    waiting_price: float
    riding_price: float
    unserved_price: float
    time_price: float
    distance_price: float
    correction: Floats


def build_surrogate(line: Line, times: LegTimes, longest_headway: int) -> Surrogate:
    weights = line.weights
    origin, destination = np.nonzero(line.demand if weights else np.zeros((1, 1)))
    return Surrogate(
        seconds=times.seconds,
        traffic=times.traffic,
        metres=np.ascontiguousarray(line.legs.metres),
        dwell_seconds=float(line.dwell_seconds),
        horizon_seconds=float(line.horizon_seconds),
        social=weights is not None,
        origin=origin.astype(np.int64),
        destination=destination.astype(np.int64),
        rate=line.demand[origin, destination] / line.horizon_seconds,
        waiting_price=weights.waiting_hour / 3600 if weights else 0.0,
        riding_price=weights.riding_hour / 3600 if weights else 0.0,
        unserved_price=weights.unserved if weights else 0.0,
        time_price=weights.bus_hour / 3600 if weights else 1.0,
        distance_price=weights.bus_kilometre / 1000 if weights else 1.0,
        correction=np.ones(longest_headway + 1),
    )


@njit(cache=True)
def predict(model: Surrogate, order: Order, headway_minutes: int, scratch: Floats) -> float:
    """`scratch` has three rows with a column for each stop.

    The first gets the time after its start at which a bus that finishes leaves each stop.
    """
    headway = 60.0 * headway_minutes
    if len(model.traffic):
        cost, finished = _buses_in_traffic(model, order, headway, scratch)
    else:
        cost, finished = _buses_all_alike(model, order, headway, scratch)
    if not finished:
        return cost
    if model.social:
        cost += _passenger_cost(model, headway, scratch)
    return float(model.correction[headway_minutes] * (cost if model.social else cost / finished))


@njit(cache=True)
def _buses_all_alike(
    model: Surrogate, order: Order, headway: float, scratch: Floats
) -> tuple[float, int]:
    """What all buses cost and how many finish. If none does, the cost says how far they got."""
    leaves, driven = scratch[0], scratch[1]
    seconds, metres = model.dwell_seconds, 0.0
    leaves[order[0]], driven[order[0]] = seconds, metres
    for position in range(1, len(order)):
        seconds += model.seconds[order[position - 1], order[position]]
        metres += model.metres[order[position - 1], order[position]]
        leaves[order[position]], driven[order[position]] = seconds, metres
    if seconds > model.horizon_seconds:
        return INFEASIBLE * (2 - model.horizon_seconds / seconds), 0
    finished = int((model.horizon_seconds - seconds) / headway) + 1
    cost = finished * (model.time_price * seconds + model.distance_price * metres)
    under_way = model.horizon_seconds - finished * headway
    return cost + _cut_off_cost(model, order, under_way, headway, scratch), finished


@njit(cache=True)
def _buses_in_traffic(
    model: Surrogate, order: Order, headway: float, scratch: Floats
) -> tuple[float, int]:
    """The same, bus by bus. Passengers are left the mean times of those that finish."""
    leaves, own, horizon = scratch[0], scratch[1], model.horizon_seconds
    leaves[:] = 0
    cost, finished, quickest = 0.0, 0, np.inf
    for bus in range(int(np.ceil(horizon / headway))):
        left = horizon - bus * headway
        seconds, metres = _drive(model, order, bus * headway, own)
        cost += model.time_price * min(seconds, left) + model.distance_price * metres
        quickest = min(quickest, seconds)
        if seconds <= left:
            finished += 1
            for stop in range(len(leaves)):
                leaves[stop] += (own[stop] - leaves[stop]) / finished
    return cost if finished else INFEASIBLE * (2 - min(1.0, horizon / quickest)), finished


@njit(cache=True)
def _drive(model: Surrogate, order: Order, start: float, leaves: Floats) -> tuple[float, float]:
    """The seconds of a bus's whole trip, and the metres that it drives before the horizon."""
    periods, left = len(model.traffic), model.horizon_seconds - start
    periods_a_second = periods / model.horizon_seconds
    seconds, metres = model.dwell_seconds, 0.0
    leaves[order[0]] = seconds
    for position in range(1, len(order)):
        before, after = order[position - 1], order[position]
        period = min(int((start + seconds) * periods_a_second), periods - 1)
        leg = model.seconds[before, after] + model.traffic[period, before, after]
        share = 1.0 if seconds + leg <= left else max(0.0, left - seconds) / max(leg, 1.0)
        metres += share * model.metres[before, after]
        seconds += leg
        leaves[after] = seconds
    return seconds, metres


@njit(cache=True)
def _cut_off_cost(
    model: Surrogate, order: Order, under_way: float, headway: float, scratch: Floats
) -> float:
    """The buses still out at the horizon. The first of them has been `under_way` so long."""
    leaves, driven = scratch[0], scratch[1]
    cost, position = 0.0, len(order) - 1
    while under_way > 0:
        while position > 1 and leaves[order[position - 1]] > under_way:
            position -= 1
        before, after = order[position - 1], order[position]
        share = max(0.0, under_way - leaves[before]) / max(leaves[after] - leaves[before], 1.0)
        metres = driven[before] + share * (driven[after] - driven[before])
        cost += model.time_price * under_way + model.distance_price * metres
        under_way -= headway
    return cost


@njit(cache=True)
def _passenger_cost(model: Surrogate, headway: float, scratch: Floats) -> float:
    """Passengers come evenly, and those who miss the last bus to get them there are unserved."""
    leaves, last_start, horizon = scratch[0], scratch[2], model.horizon_seconds
    for stop in range(len(leaves)):
        last_start[stop] = int((horizon - leaves[stop]) / headway) * headway
    cost = 0.0
    for pair in range(len(model.rate)):
        boards, alights = leaves[model.origin[pair]], leaves[model.destination[pair]]
        start = last_start[model.destination[pair]]
        too_late = horizon - start - boards
        waiting = (boards * boards + start * headway + too_late * too_late) / 2
        riding = (start + boards) * (alights - boards - model.dwell_seconds)
        carried = (
            model.waiting_price * waiting
            + model.riding_price * riding
            + model.unserved_price * too_late
        )
        cost += model.rate[pair] * (carried if boards < alights else model.unserved_price * horizon)
    return cost
