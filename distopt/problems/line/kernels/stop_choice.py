"""The surrogate of a line that comes back or chooses its stops, and its search.

The search is simulated annealing with ruin and recreate: a move takes a few stops out of the
sequence, and puts them or others back where the detour is least. Each sequence is priced at every
headway, with its passengers assigned all-or-nothing to their best pair of stops.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.line.instance import Line
from distopt.problems.line.objective import INFEASIBLE
from distopt.problems.line.settings import Weights
from distopt.search.kernels import RandomState, below, tolerance, uniform

# The last temperature as a share of the first: cold enough to end as a descent.
COOLING_RANGE = 0.01
# A cycle must hold the mean running time with this to spare, or lateness would only grow.
RECOVERY_FACTOR = 1.03
# Passengers come at random, so some buses are full before the mean load reaches the capacity.
USABLE_CAPACITY = 0.9
# An insertion overlooks each place with this chance, so that it does not always make one choice.
BLINK_SHARE = 0.15


class ChoiceModel(NamedTuple):
    """All that `price` needs. Prices are per second, metre and passenger.

    `seconds` run from leaving one stop to leaving the next. The places within reach of stop s are
    `reach_place[reach_start[s]:reach_start[s + 1]]`, and the trips from place p are likewise
    between `trip_start[p]` and the next. `remoteness` picks the far end of a line with two ends.
    """

    seconds: Floats
    metres: Floats
    optional: Flags
    opposite: Integers
    remoteness: Floats
    round_trip: bool
    two_ends: bool
    social: bool
    layover_seconds: float
    dwell_seconds: float
    horizon_seconds: float
    shortest_headway: int
    longest_headway: int
    capacity: float
    reach_start: Integers
    reach_place: Integers
    reach_cost: Floats
    trip_start: Integers
    trip_destination: Integers
    trips: Floats
    waiting_price: float
    riding_price: float
    unserved_price: float
    time_price: float
    distance_price: float


def build_model(line: Line, seconds: Floats, headway_minutes: tuple[int, int]) -> ChoiceModel:
    weights = line.weights or Weights(bus_hour=3600, bus_kilometre=1000)
    demand = line.demand if line.weights else np.zeros_like(line.demand)
    origins, destinations = np.nonzero(demand)
    stops, places = np.nonzero(np.isfinite(line.walk_seconds.T))
    return ChoiceModel(
        seconds=np.ascontiguousarray(seconds),
        metres=np.ascontiguousarray(line.legs.metres),
        optional=np.array(line.optional),
        opposite=np.array(line.opposite, np.int64),
        remoteness=line.remoteness,
        round_trip=line.round_trip,
        two_ends=line.has_two_ends,
        social=line.weights is not None,
        layover_seconds=float(line.layover_seconds),
        dwell_seconds=float(line.dwell_seconds),
        horizon_seconds=float(line.horizon_seconds),
        shortest_headway=headway_minutes[0],
        longest_headway=headway_minutes[1],
        capacity=USABLE_CAPACITY * line.bus_capacity,
        reach_start=np.searchsorted(stops, np.arange(len(line.ids) + 1)).astype(np.int64),
        reach_place=places.astype(np.int64),
        reach_cost=line.walk_seconds[places, stops] * weights.walking_hour / 3600,
        trip_start=np.searchsorted(origins, np.arange(len(demand) + 1)).astype(np.int64),
        trip_destination=destinations.astype(np.int64),
        trips=demand[origins, destinations],
        waiting_price=weights.waiting_hour / 3600,
        riding_price=weights.riding_hour / 3600,
        unserved_price=float(weights.unserved),
        time_price=weights.bus_hour / 3600,
        distance_price=weights.bus_kilometre / 1000,
    )


@njit(cache=True)
def price(model: ChoiceModel, stops: Integers, costs: Floats, buses: Integers) -> None:
    """Fill `costs` and `buses` for each headway in minutes, with these stops served in turn."""
    count = len(stops)
    turn = count - 1
    if model.two_ends:
        for position in range(count - 1, 0, -1):
            if model.remoteness[stops[position]] > model.remoteness[stops[turn]]:
                turn = position
    arrives, leaves, metres = np.zeros(count + 1), np.zeros(count + 1), 0.0
    for position in range(1, count + 1 if model.round_trip else count):
        before, stop = stops[position - 1], stops[position % count]
        rests = position == count or (position == turn and turn < count - 1)
        ready = leaves[position - 1] + model.seconds[before, stop]
        arrives[position] = ready - model.dwell_seconds
        leaves[position] = ready + (model.layover_seconds if rests else 0.0)
        metres += model.metres[before, stop]
    duration = leaves[count if model.round_trip else count - 1]
    travel, riders, unserved, peak, riding = _assign(model, stops, arrives, leaves)
    horizon = model.horizon_seconds
    for minutes in range(model.shortest_headway, model.longest_headway + 1):
        headway = 60.0 * minutes
        trips, too_late = np.ceil(horizon / headway), 0.0
        if model.round_trip:
            buses[minutes] = int(np.ceil(RECOVERY_FACTOR * duration / headway))
            trips += 1
            used = min(buses[minutes], trips)
            seconds = (trips - used) * buses[minutes] * headway
            seconds += used * (duration - model.layover_seconds)
            finished, driven = trips, trips * metres
        elif duration > horizon:
            costs[minutes] = INFEASIBLE * (2 - horizon / duration)
            continue
        else:
            finished = min(trips, (horizon - duration) // headway + 1)
            cut_off = trips - finished
            seconds = finished * duration + cut_off * (
                horizon - (finished + trips - 1) * headway / 2
            )
            driven = metres * seconds / duration
            too_late = min(riders, (riding + riders * headway / 2) / horizon)
        cost = model.time_price * seconds + model.distance_price * driven
        left_behind = max(0.0, peak - model.capacity * horizon / headway)
        cost += travel + model.waiting_price * riders * headway / 2
        cost += model.unserved_price * (unserved + too_late + left_behind)
        # Those who find no room wait for a good part of the day.
        cost += model.waiting_price * left_behind * horizon / 2
        costs[minutes] = cost if model.social else cost / finished


@njit(cache=True)
def _assign(
    model: ChoiceModel, stops: Integers, arrives: Floats, leaves: Floats
) -> tuple[float, float, float, float, float]:
    """The cost of walks and rides, the riders, the unserved, the peak load, the seconds ridden."""
    count, places = len(stops), len(model.trip_start) - 1
    # Each place's served stops are a linked list through the entries of `reach_place`.
    first = np.full(places, -1, np.int64)
    following = np.empty(len(model.reach_place), np.int64)
    position_of = np.empty(len(model.reach_place), np.int64)
    for position in range(count):
        for entry in range(
            model.reach_start[stops[position]], model.reach_start[stops[position] + 1]
        ):
            following[entry], position_of[entry] = first[model.reach_place[entry]], position
            first[model.reach_place[entry]] = entry
    cycle = leaves[count] if model.round_trip else np.inf
    to_stop, boards, change = np.empty(count), np.zeros(count, np.int64), np.zeros(count)
    travel = riders = unserved = load = riding = 0.0
    for origin in range(places):
        if model.trip_start[origin] == model.trip_start[origin + 1]:
            continue
        to_stop[:] = np.inf
        entry = first[origin]
        while entry >= 0:
            board = position_of[entry]
            for alight in range(0 if model.round_trip else board + 1, count):
                ride = arrives[alight] - leaves[board] + (cycle if alight <= board else 0.0)
                cost = model.reach_cost[entry] + model.riding_price * ride
                if cost < to_stop[alight] and alight != board:
                    to_stop[alight], boards[alight] = cost, board
            entry = following[entry]
        for trip in range(model.trip_start[origin], model.trip_start[origin + 1]):
            least, alight, entry = np.inf, -1, first[model.trip_destination[trip]]
            while entry >= 0:
                cost = to_stop[position_of[entry]] + model.reach_cost[entry]
                if cost < least:
                    least, alight = cost, position_of[entry]
                entry = following[entry]
            people = model.trips[trip]
            if alight < 0:
                unserved += people
                continue
            travel += people * least
            riders += people
            riding += people * (arrives[alight] - leaves[boards[alight]])
            change[boards[alight]] += people
            change[alight] -= people
            load += people if alight < boards[alight] else 0.0
    peak = 0.0
    for position in range(count):
        load += change[position]
        peak = max(peak, load)
    return travel, riders, unserved, peak, riding


@njit(cache=True)
def best_untried_choice(
    model: ChoiceModel,
    start: Integers,
    tried: NDArray[np.uint64],
    heat: float,
    moves: int,
    random: RandomState,
) -> tuple[Integers, int, int]:
    """The stops, headway and buses of the best plan met whose hash is not in `tried`.

    `heat` is the first temperature as a share of the cost. A headway of 0 says that no
    untried plan turned up.
    """
    costs, buses = (
        np.empty(model.longest_headway + 1),
        np.zeros(model.longest_headway + 1, np.int64),
    )
    stops, best, best_headway, best_buses = start, start, 0, 0
    current, lowest, cooling = np.inf, np.inf, COOLING_RANGE ** (1 / moves)
    for move in range(moves):
        changed = _changed(model, stops, random) if move else start
        if len(changed) < 2:
            continue
        price(model, changed, costs, buses)
        value = np.inf
        for minutes in range(model.shortest_headway, model.longest_headway + 1):
            value = min(value, costs[minutes])
            if costs[minutes] < lowest and _is_new(choice_hash(changed, minutes), tried):
                best, best_headway, best_buses = changed, minutes, buses[minutes]
                lowest = costs[minutes]
        heat *= cooling
        if value <= current + tolerance(random, heat * min(current, value)):
            stops, current = changed, value
    return best, best_headway, best_buses


@njit(cache=True)
def choice_hash(stops: Integers, headway_minutes: int) -> np.uint64:
    """Fowler, Noll and Vo's hash. Checkpoints hold its values, so it must not change."""
    mixed = np.uint64(0xCBF29CE484222325) ^ np.uint64(headway_minutes << 32)
    for stop in stops:
        mixed = (mixed ^ np.uint64(stop + 1)) * np.uint64(0x100000001B3)
    return mixed


@njit(cache=True)
def _is_new(value: np.uint64, tried: NDArray[np.uint64]) -> bool:
    for each in tried:  # noqa: SIM110  (Numba compiles no generator here)
        if each == value:
            return False
    return True


@njit(cache=True)
def _changed(model: ChoiceModel, stops: Integers, random: RandomState) -> Integers:
    count, total = len(stops), len(model.optional)
    changed, size = np.empty(total, np.int64), 0
    if uniform(random) < 0.2:
        # Two adjacent segments change places.
        a, b, c = 1 + below(random, count), 1 + below(random, count), 1 + below(random, count)
        low, high = min(a, b, c), max(a, b, c)
        middle = a + b + c - low - high
        for position in range(count):
            moved = low + (position + middle - 2 * low) % max(1, high - low)
            changed[position] = stops[moved if low <= position < high else position]
        return changed[:count]
    # 0: left out; 1: stays; 2: to be inserted.
    state = np.zeros(total, np.int8)
    for stop in stops:
        state[stop] = 1
    in_pairs, first = uniform(random) < 0.5, 1 + below(random, count - 1)
    for position in range(first, min(count, first + below(random, 4))):
        comes_back = uniform(random) < 0.5
        for stop in (stops[position], model.opposite[stops[position]] if in_pairs else -1):
            if stop > 0 and state[stop] == 1:
                state[stop] = 2 if comes_back or not model.optional[stop] else 0
    newcomer = below(random, total)
    for _ in range(below(random, 4)):
        for stop in (newcomer, model.opposite[newcomer] if in_pairs else -1):
            if stop > 0 and state[stop] == 0:
                state[stop] = 2
        newcomer = _one_nearby(model, newcomer, random)
    for stop in stops:
        if state[stop] == 1:
            changed[size] = stop
            size += 1
    offset, step = below(random, total), 1 if uniform(random) < 0.5 else total - 1
    for number in range(total):
        stop = (offset + step * number) % total
        if state[stop] == 2:
            _insert(model, changed, size, stop, random)
            size += 1
    return changed[:size]


@njit(cache=True)
def _one_nearby(model: ChoiceModel, stop: int, random: RandomState) -> int:
    """The nearest of a few stops drawn at random."""
    nearest = below(random, len(model.optional))
    for _ in range(len(model.optional) // 4):
        other = below(random, len(model.optional))
        if other != stop and model.seconds[stop, other] < model.seconds[stop, nearest]:
            nearest = other
    return nearest


@njit(cache=True)
def _insert(model: ChoiceModel, stops: Integers, size: int, stop: int, random: RandomState) -> None:
    least, place = np.inf, size
    for position in range(1, size + 1):
        before, after = stops[position - 1], stops[position % size]
        detour = model.seconds[before, stop]
        if position < size or model.round_trip:
            detour += model.seconds[stop, after] - model.seconds[before, after]
        if detour < least and uniform(random) >= BLINK_SHARE:
            least, place = detour, position
    for position in range(size, place, -1):
        stops[position] = stops[position - 1]
    stops[place] = stop
