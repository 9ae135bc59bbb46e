"""Ruin and recreate (Schrimpf and others 2000), accepted by simulated annealing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.dial_a_ride.kernels.arrays import NOWHERE, Day, Fleet
from distopt.problems.dial_a_ride.kernels.calls import distance
from distopt.problems.dial_a_ride.kernels.placing import Scan, cheapest_slot
from distopt.problems.dial_a_ride.kernels.routes import (
    add_to_pool,
    commit,
    count_rejected,
    insert,
    mend,
    sweep,
    total_cost,
    undo,
    write_sequence,
)
from distopt.problems.dial_a_ride.kernels.ruin import (
    exchange_tails,
    neighbourhood,
    release_related,
    release_strings,
)
from distopt.search.compiled import Trace
from distopt.search.compiling import kernel
from distopt.search.kernels import RandomState, below, note_best, tolerance, uniform

MOST_RETRIED = 4
"""Rejected requests tried in a round. Each costs a scan of the fleet, and most still do not fit."""


class Parameters(NamedTuple):
    """The temperature, the prices of a rejection and the mix of ruins during one burst.

    A round releases up to `most_released` requests. The search counts `rejection` for a rejected
    request, and the objective `objective_rejection`, besides `objective_offset`.
    """

    temperature: float
    rejection: float
    objective_rejection: float
    objective_offset: float
    most_released: int
    string_share: float
    exchange_share: float
    blink: float


class Best(NamedTuple):
    """The best plan so far, as `write_sequence` writes it."""

    sequence: NDArray[np.int32]
    objective: Floats


@kernel
def objective_of(fleet: Fleet, parameters: Parameters) -> float:
    rejections = (
        parameters.objective_rejection * count_rejected(fleet) + parameters.objective_offset
    )
    return rejections + total_cost(fleet)


@kernel
def anneal(
    day: Day,
    fleet: Fleet,
    best: Best,
    parameters: Parameters,
    rounds: int,
    scores: Floats,
    random: RandomState,
    trace: Trace,
) -> None:
    for round in range(rounds):
        allowed = _value(fleet, parameters) + tolerance(random, parameters.temperature)
        ruined = _ruin(day, fleet, parameters, scores, random)
        if not (ruined and _recreate(day, fleet, parameters, allowed, scores, random)):
            undo(fleet)
            continue
        commit(fleet)
        objective = objective_of(fleet, parameters)
        if objective < best.objective[0] * (1 - 1e-14):
            best.objective[0] = objective
            write_sequence(fleet, best.sequence)
            note_best(trace, round, objective)


@kernel
def complete(day: Day, fleet: Fleet, order: Integers, random: RandomState) -> None:
    """Mend every route, then insert the requests that are not served, in this order."""
    for vehicle in range(len(fleet.vehicles)):
        mend(day, fleet, vehicle)
    commit(fleet)
    scan = Scan(day.prices, 0.0, 0.0, random)
    for request in order:
        if fleet.vehicle_of[request] == NOWHERE:
            slot = cheapest_slot(day, fleet, request, scan, math.inf)
            if slot.vehicle != NOWHERE:
                insert(day, fleet, request, slot.vehicle, slot.pickup_gap, slot.dropoff_gap)
                commit(fleet)


@kernel
def _value(fleet: Fleet, parameters: Parameters) -> float:
    return total_cost(fleet) + parameters.rejection * count_rejected(fleet)


@kernel
def _ruin(
    day: Day, fleet: Fleet, parameters: Parameters, scores: Floats, random: RandomState
) -> bool:
    """Fill the pool, with some rejected requests too. False if the plan has become infeasible."""
    seed = _choose_seed(fleet, random)
    _retry_rejected(fleet, seed, random)
    count = 1 + below(random, parameters.most_released)
    exchanging = uniform(random) < parameters.exchange_share
    when_empty = below(random, 2) == 0
    if exchanging:
        count = below(random, count) // (1 if when_empty else 2)
    if count and uniform(random) < parameters.string_share:
        release_strings(day, fleet, seed, count, scores, random)
    elif count:
        release_related(day, fleet, seed, count, scores, random)
    chosen, changed = below(random, len(fleet.vehicles)), 0
    for vehicle in range(len(fleet.vehicles)):
        if fleet.vehicles[vehicle].kept_size:
            sweep(day, fleet, vehicle)
            mend(day, fleet, vehicle)
            changed += 1
            chosen = vehicle if below(random, changed) == 0 else chosen
    if not exchanging:
        return True
    pickup, dropoff = day.calls[2 * seed], day.calls[2 * seed + 1]
    noise = distance(day, pickup, dropoff)
    return exchange_tails(day, fleet, chosen, pickup.closes, noise, when_empty, random)


@kernel
def _choose_seed(fleet: Fleet, random: RandomState) -> int:
    """Any request; but while some are rejected, one of those every other time."""
    rejected = count_rejected(fleet)
    if rejected and below(random, 2):
        ahead = below(random, rejected)
        for request in range(len(fleet.vehicle_of)):
            ahead -= int(fleet.vehicle_of[request] == NOWHERE)
            if ahead < 0:
                return request
    return below(random, len(fleet.vehicle_of))


@kernel
def _retry_rejected(fleet: Fleet, seed: int, random: RandomState) -> None:
    """Pool the rejected requests that are nearest to the seed in time, skipping some."""
    first, end = neighbourhood(fleet, seed)
    if count_rejected(fleet) == 0:
        return
    for turn in range(2 * (end - first)):
        request = seed + (turn // 2 + 1 if turn % 2 else -turn // 2)
        if first <= request < end and fleet.vehicle_of[request] == NOWHERE:
            if request == seed or below(random, 2):
                add_to_pool(fleet, request)
            if fleet.pool_size[0] == MOST_RETRIED:
                return


@kernel
def _recreate(
    day: Day,
    fleet: Fleet,
    parameters: Parameters,
    allowed: float,
    keys: Floats,
    random: RandomState,
) -> bool:
    """Put the pool back, each request in its cheapest slot. False once that cannot pay."""
    pool = fleet.pool[: fleet.pool_size[0]]
    _sort_pool(day, pool, keys, random)
    scan = Scan(day.prices, 0.0, parameters.blink, random)
    for turn, request in enumerate(pool):
        # What is left if all the rest of the pool were served for nothing.
        limit = allowed - _value(fleet, parameters) + parameters.rejection * (len(pool) - turn)
        if limit < 0:
            return False
        slot = cheapest_slot(day, fleet, request, scan, limit)
        if slot.vehicle != NOWHERE:
            insert(day, fleet, request, slot.vehicle, slot.pickup_gap, slot.dropoff_gap)
    return _value(fleet, parameters) <= allowed


@kernel
def _sort_pool(day: Day, pool: Integers, keys: Floats, random: RandomState) -> None:
    """At random, or with the earliest, the latest or the longest trip first."""
    rule = below(random, 6)
    for place in range(len(pool)):
        request, key = pool[place], uniform(random)
        if rule == 0:
            key = float(request)
        elif rule == 1:
            key = -float(request)
        elif rule == 2:
            key = -day.calls[2 * request].direct
        while place > 0 and keys[place - 1] > key:
            pool[place], keys[place] = pool[place - 1], keys[place - 1]
            place -= 1
        pool[place], keys[place] = request, key
