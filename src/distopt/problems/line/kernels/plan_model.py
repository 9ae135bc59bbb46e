"""A plan's objective, predicted from leg times in under a microsecond."""

from typing import NamedTuple

import numpy as np
from numba import njit

from distopt.core.arrays import Floats, Integers
from distopt.problems.line.instance import Line
from distopt.problems.line.objective import INFEASIBLE

Order = Integers


class PlanModel(NamedTuple):
    """All buses take the same `seconds` for a leg. Prices are per second, metre and passenger.

    `rate` is each pair of stops' passengers a second. `correction` scales the prediction for each
    headway in minutes, for what the model leaves out, such as full buses.
    """

    seconds: Floats
    metres: Floats
    dwell_seconds: float
    horizon_seconds: float
    social: bool
    origin: Order
    destination: Order
    rate: Floats
    waiting_price: float
    riding_price: float
    unserved_price: float
    time_price: float
    distance_price: float
    correction: Floats


def plan_model(line: Line, seconds: Floats, longest_headway: int) -> PlanModel:
    weights = line.weights
    origin, destination = np.nonzero(line.demand if weights else np.zeros((1, 1)))
    return PlanModel(
        seconds=seconds,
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
def predict(model: PlanModel, order: Order, headway_minutes: int, scratch: Floats) -> float:
    """`scratch` has three rows with a column for each stop."""
    leaves, driven = scratch[0], scratch[1]
    seconds, metres = model.dwell_seconds, 0.0
    leaves[order[0]], driven[order[0]] = seconds, metres
    for place in range(1, len(order)):
        seconds += model.seconds[order[place - 1], order[place]]
        metres += model.metres[order[place - 1], order[place]]
        leaves[order[place]], driven[order[place]] = seconds, metres
    if seconds > model.horizon_seconds:
        return INFEASIBLE * (2 - model.horizon_seconds / seconds)
    headway = 60.0 * headway_minutes
    finished = int((model.horizon_seconds - seconds) / headway) + 1
    cost = finished * (model.time_price * seconds + model.distance_price * metres)
    cost += _cut_off_cost(
        model, order, model.horizon_seconds - finished * headway, headway, scratch
    )
    if model.social:
        cost += _passenger_cost(model, headway, scratch)
    return float(model.correction[headway_minutes] * (cost if model.social else cost / finished))


@njit(cache=True)
def _cut_off_cost(
    model: PlanModel, order: Order, under_way: float, headway: float, scratch: Floats
) -> float:
    """The buses still out at the horizon. The first of them has been `under_way` so long."""
    leaves, driven = scratch[0], scratch[1]
    cost, place = 0.0, len(order) - 1
    while under_way > 0:
        while place > 1 and leaves[order[place - 1]] > under_way:
            place -= 1
        before, after = order[place - 1], order[place]
        share = max(0.0, under_way - leaves[before]) / max(leaves[after] - leaves[before], 1.0)
        metres = driven[before] + share * (driven[after] - driven[before])
        cost += model.time_price * under_way + model.distance_price * metres
        under_way -= headway
    return cost


@njit(cache=True)
def _passenger_cost(model: PlanModel, headway: float, scratch: Floats) -> float:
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
