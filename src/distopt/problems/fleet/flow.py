"""A relaxation in which all vehicles share the sum of their batteries.

It is a flow through the network with one more row. Its duals start the column generation, and its
routes start the annealing. Where batteries hardly bind it is nearly the whole problem, which both
would approach very slowly from a cold start.
"""

import heapq
import math
import time
from collections import defaultdict

import numpy as np
from scipy.sparse import csc_array

from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.linear import add_columns, add_rows
from distopt.problems.fleet.model import Flags, Floats, Integers
from distopt.problems.fleet.network import DEPOT_NODE, Arcs, Network, trip_at
from distopt.search.highs import Status, new_model, solve_linear

ARCS_PER_TRIP = 8
MOST_ROUNDS = 12
MOVES_PER_PIVOT_AND_TRIP = 0.5


class Flow:
    """There is a row for each node, one for the minutes that are driven, and one for each type.

    Empty moves enter the model as they are needed. `work` is in moves of the annealing.
    """

    def __init__(self, instance: Instance, network: Network, seconds: float) -> None:
        self.instance, self.work = instance, 0.0
        self._deadline = time.monotonic() + seconds
        self._driving_row = 2 * instance.size + 1
        arcs = Arcs(*map(np.concatenate, zip(network.arcs, network.home, strict=True)))
        self._arcs = arcs.where((arcs.head == DEPOT_NODE) | (arcs.head % 2 == 1))
        self._entered = np.empty(0, np.int64)
        self._model = new_model(presolve="off")
        # Each trip takes a vehicle from its platform, and leaves one at its end.
        served, available = np.append(0, np.tile([1, -1], instance.size)), instance.fleet.available
        lower = np.r_[served, -np.inf, np.zeros(len(available))]
        add_rows(self._model, lower, np.r_[served, -instance.trip_minutes, available])
        add_columns(self._model, *self._vehicle_columns())

    def duals(self) -> Floats | None:
        """Solve it, for the duals of the trips, the types and all vehicles. None if out of time."""
        arcs, matrix, most = self._arcs, self._arc_matrix(), ARCS_PER_TRIP * self.instance.size
        moves = (arcs.tail != DEPOT_NODE) & (arcs.head != DEPOT_NODE) & (arcs.tail % 2 == 0)
        wanted, rows = ~moves | _least(np.where(moves, arcs.minutes, np.inf), most), None
        for _ in range(MOST_ROUNDS):
            add_columns(self._model, arcs.minutes[wanted], matrix[:, wanted])
            self._entered = np.append(self._entered, np.flatnonzero(wanted))
            if not self._solve():
                break
            rows = np.array(self._model.getSolution().row_dual)
            reduced = arcs.minutes - rows @ matrix
            reduced[self._entered] = 0
            wanted = _least(reduced, most) & (reduced < -1e-7)
            if not wanted.any():
                break
        if rows is None:
            return None
        driving, durations = self._driving_row, self.instance.timetable.duration[:-1]
        trips = rows[1:driving:2] - rows[2:driving:2] + (1 - rows[driving]) * durations
        return np.r_[trips, np.minimum(rows[driving + 1 :], 0), 0]

    def plan(self) -> Integers | None:
        """After `duals`: the cheapest routes for that many vehicles, whatever their batteries."""
        model, vehicles = self._model, np.arange(len(self.instance.fleet.cost) + 1, dtype=np.int32)
        needed = math.ceil(sum(model.getSolution().col_value[: len(vehicles)]) - 1e-6)
        model.addRow(
            min(needed, self.instance.size), np.inf, len(vehicles), vehicles, np.ones(len(vehicles))
        )
        model.changeRowBounds(self._driving_row, -np.inf, np.inf)
        if not self._solve():
            return None
        flows = np.array(model.getSolution().col_value)[len(vehicles) :]
        return _routes(
            self.instance, self._arcs.where(self._entered.repeat(np.rint(flows).astype(int)))
        )

    def _solve(self) -> bool:
        status = solve_linear(self._model, self._deadline - time.monotonic())
        pivots = max(self._model.getInfo().simplex_iteration_count, 0)
        self.work += MOVES_PER_PIVOT_AND_TRIP * pivots * self.instance.size
        return bool(status == Status.kOptimal)

    def _arc_matrix(self) -> csc_array:
        """A node's row is what enters less what leaves. Vehicles that go home leave for good."""
        arcs, count = self._arcs, len(self._arcs.tail)
        rows = np.r_[arcs.tail, arcs.head, np.full(count, self._driving_row)]
        values = np.r_[-np.ones(count), arcs.head != DEPOT_NODE, arcs.minutes]
        shape = self._model.getNumRow(), count
        matrix = csc_array((values, (rows, np.tile(np.arange(count), 3))), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def _vehicle_columns(self) -> tuple[Floats, csc_array]:
        """One for each type, and a last resort that keeps the model feasible."""
        instance, fleet, driving = self.instance, self.instance.fleet, self._driving_row
        types = len(fleet.cost)
        entries = np.zeros((driving + 1 + types, types + 1))
        entries[DEPOT_NODE] = 1
        entries[driving] = -np.minimum(np.append(fleet.battery, np.inf), instance.longest_drive)
        entries[driving + 1 :, :types] = np.eye(types)
        return np.append(fleet.cost, instance.beyond_any_plan), csc_array(entries)


def _least(values: Floats, count: int) -> Flags:
    chosen = np.zeros(len(values), bool)
    chosen[np.argsort(values, kind="stable")[:count]] = True
    return chosen


def _routes(instance: Instance, arcs: Arcs) -> Integers:
    """Follow the vehicles through the day. Of those at a platform, the freshest takes the trip."""
    timetable, depot = instance.timetable, instance.size
    arcs = arcs.where((arcs.head != DEPOT_NODE) & (arcs.tail % 2 == 0))
    arriving, waiting = defaultdict(list), defaultdict(list)  # type: ignore[var-annotated]
    for tail, head, minutes in zip(
        trip_at(arcs.tail), trip_at(arcs.head), arcs.minutes, strict=True
    ):
        arriving[head].append((depot if tail < 0 else tail, minutes))
    after, driven = np.full(depot + 1, depot), np.zeros(depot + 1)
    for trip in range(depot):
        platform = waiting[timetable.origin[trip]]
        for tail, minutes in arriving[trip]:
            heapq.heappush(platform, (driven[tail] + minutes, tail))
        minutes, tail = heapq.heappop(platform) if platform else (0.0, depot)
        after[tail], driven[trip] = trip, minutes + timetable.duration[trip]
    return after[:depot].copy()
