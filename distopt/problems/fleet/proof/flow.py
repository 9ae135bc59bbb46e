"""A minimum-cost flow with a side constraint: all vehicles share the sum of their batteries.

This is a surrogate relaxation of the batteries. Its duals start the column generation, and its
routes start the annealing. Where batteries hardly bind it is nearly the whole problem, which both
would approach very slowly from a cold start.
"""

import heapq
import time
from collections import defaultdict

import numpy as np
from scipy.sparse import csc_array

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.proof.network import DEPOT_NODE, Arcs, Network, trip_at
from distopt.search.highs import Status, add_columns, add_rows, new_model, solve_linear

ARCS_PER_TRIP = 8
"""How many deadheads enter in a round. More slows each solve, and fewer needs more rounds."""

MOST_ROUNDS = 12
"""The duals are only a start, so the last small gains are not worth more solves."""

MOVES_PER_PIVOT_AND_TRIP = 0.5
"""A rough rate from pivots to moves of the annealing, so that work is counted without a clock."""


class Flow:
    """The flow of vehicles through the time-space network, as a linear model on HiGHS.

    There is a row for each node, for the minutes driven, for each type and for all vehicles.
    Deadheads enter the model as they are needed. `work` is in moves of the annealing.
    """

    def __init__(self, instance: Instance, network: Network, seconds: float) -> None:
        self.instance, self.work = instance, 0.0
        self._deadline = time.monotonic() + seconds
        self._driving_row, self._types = 2 * instance.size + 1, len(instance.fleet.cost)
        self._model = new_model(presolve="off")
        # Each trip takes a vehicle from its platform, and leaves one at its end.
        served = np.append(0, np.tile([1, -1], instance.size))
        lower = np.r_[served, -np.inf, np.zeros(self._types + 1)]
        upper = np.r_[served, -instance.trip_minutes, instance.fleet.available, instance.size]
        add_rows(self._model, lower, upper)
        add_columns(self._model, *self._vehicle_columns())
        arcs = Arcs.joined(network.arcs, network.home)
        self._arcs = arcs = arcs.where((arcs.head == DEPOT_NODE) | (arcs.head % 2 == 1))
        self._matrix, self._entered = self._arc_matrix(), np.empty(0, np.int64)
        deadheads = (arcs.tail != DEPOT_NODE) & (arcs.head != DEPOT_NODE) & (arcs.tail % 2 == 0)
        self._enter(~deadheads | self._least(np.where(deadheads, arcs.minutes, np.inf)))

    @property
    def vehicles(self) -> float:
        """How many the last solution uses."""
        return float(sum(self._model.getSolution().col_value[: self._types + 1]))

    def duals(self, fewest: int, most: int) -> Floats | None:
        """Solve it for a range of vehicles. The duals are a `Pricer`'s; None if out of time."""
        self._model.changeRowBounds(self._model.getNumRow() - 1, fewest, most)
        rows, rounds = None, 0
        while self._solve():
            rounds += 1
            rows = np.array(self._model.getSolution().row_dual)
            reduced = self._arcs.minutes - rows @ self._matrix
            reduced[self._entered] = 0
            wanted = self._least(reduced) & (reduced < -1e-7)
            if rounds == MOST_ROUNDS or not wanted.any():
                break
            self._enter(wanted)
        if rows is None:
            return None
        driving, durations = self._driving_row, self.instance.timetable.duration[:-1]
        trips = rows[1:driving:2] - rows[2:driving:2] + (1 - rows[driving]) * durations
        return np.concatenate([trips, np.minimum(rows[driving + 1 : -1], 0), rows[-1:]])

    def plan(self) -> Integers | None:
        """At last: the cheapest routes for the latest range of vehicles, batteries aside."""
        self._model.changeRowBounds(self._driving_row, -np.inf, np.inf)
        if not self._solve():
            return None
        flows = np.rint(self._model.getSolution().col_value)[self._types + 1 :].astype(np.int64)
        return _routes(self.instance, self._arcs.where(self._entered.repeat(flows)))

    def _enter(self, wanted: Flags) -> None:
        add_columns(self._model, self._arcs.minutes[wanted], self._matrix[:, wanted])
        self._entered = np.append(self._entered, np.flatnonzero(wanted))

    def _least(self, values: Floats) -> Flags:
        chosen = np.zeros(len(values), bool)
        chosen[np.argsort(values, kind="stable")[: ARCS_PER_TRIP * self.instance.size]] = True
        return chosen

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
        """One for each type, and an artificial variable that keeps the model feasible."""
        instance, fleet, driving = self.instance, self.instance.fleet, self._driving_row
        entries = np.zeros((self._model.getNumRow(), self._types + 1))
        entries[DEPOT_NODE] = entries[-1, :-1] = 1
        entries[driving] = -np.minimum(np.append(fleet.battery, np.inf), instance.longest_drive)
        entries[driving + 1 : -1, :-1] = np.eye(self._types)
        return np.append(fleet.cost, instance.beyond_any_plan), csc_array(entries)


def _routes(instance: Instance, arcs: Arcs) -> Integers:
    """Follow the vehicles through the day. Of those at a platform, the freshest takes the trip."""
    timetable, depot = instance.timetable, instance.size
    arcs = arcs.where((arcs.head != DEPOT_NODE) & (arcs.tail % 2 == 0))
    arriving: dict[int, list[tuple[int, float]]] = defaultdict(list)
    waiting: dict[int, list[tuple[float, int]]] = defaultdict(list)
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
