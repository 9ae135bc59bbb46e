"""First duals, from a relaxation in which all vehicles share the sum of their batteries.

It is a flow through the network with one more row. Where batteries hardly bind it is the whole
problem, which column generation from a cold start would approach very slowly.
"""

import time

import numpy as np
from scipy.sparse import csc_array

from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.linear import add_columns, add_rows
from distopt.problems.fleet.model import Floats
from distopt.problems.fleet.network import DEPOT_NODE, Arcs, Network
from distopt.search.highs import Status, new_model, solve_linear

FIRST_ARCS_PER_TRIP = 8
MOST_ROUNDS = 12
MOVES_PER_PIVOT_AND_TRIP = 1.0


def flow_duals(instance: Instance, network: Network, seconds: float) -> tuple[Floats | None, float]:
    """The duals, or None if time ran out, and the work in moves.

    There is a row for each node, one for the minutes that are driven, and one for each type.
    """
    size, fleet, deadline = instance.size, instance.fleet, time.monotonic() + seconds
    arcs = Arcs(*map(np.concatenate, zip(network.arcs, network.home, strict=True)))
    arcs = arcs.where((arcs.head == DEPOT_NODE) | (arcs.head % 2 == 1))
    matrix, driving = _arc_matrix(instance, arcs), 2 * size + 1
    served = np.append(0, np.tile([1.0, -1.0], size))
    model = new_model(presolve="off")
    lower = np.r_[served, -np.inf, np.zeros(len(fleet.cost))]
    add_rows(model, lower, np.r_[served, -instance.trip_minutes, fleet.available])
    add_columns(model, *_vehicle_columns(instance))
    wanted, absent = _first_arcs(arcs, size), np.ones(len(arcs.tail), bool)
    duals, work = None, 0.0
    for _ in range(MOST_ROUNDS):
        add_columns(model, arcs.minutes[wanted], matrix[:, wanted])
        absent &= ~wanted
        solved = solve_linear(model, deadline - time.monotonic()) == Status.kOptimal
        work += MOVES_PER_PIVOT_AND_TRIP * size * model.getInfo().simplex_iteration_count
        if not solved:
            break
        duals = np.array(model.getSolution().row_dual)
        reduced = np.where(absent, arcs.minutes - duals @ matrix, 0)
        wanted = _least(reduced, FIRST_ARCS_PER_TRIP * size) & (reduced < -1e-7)
        if not wanted.any():
            break
    if duals is None:
        return None, work
    trips = duals[1:driving:2] - duals[2:driving:2]
    trips += (1 - duals[driving]) * instance.timetable.duration[:-1]
    return np.r_[trips, np.minimum(duals[driving + 1 :], 0), 0], work


def _arc_matrix(instance: Instance, arcs: Arcs) -> csc_array:
    """A node's row is what enters less what leaves. Vehicles that go home leave the network."""
    count, driving = len(arcs.tail), 2 * instance.size + 1
    rows = np.r_[arcs.tail, arcs.head, np.full(count, driving)]
    values = np.r_[-np.ones(count), arcs.head != DEPOT_NODE, arcs.minutes]
    shape = driving + 1 + len(instance.fleet.cost), count
    matrix = csc_array((values, (rows, np.tile(np.arange(count), 3))), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _vehicle_columns(instance: Instance) -> tuple[Floats, csc_array]:
    """One for each type, and a last resort that keeps the model feasible."""
    fleet, driving = instance.fleet, 2 * instance.size + 1
    types = len(fleet.cost)
    entries = np.zeros((driving + 1 + types, types + 1))
    entries[DEPOT_NODE] = 1
    entries[driving] = -np.minimum(np.append(fleet.battery, np.inf), instance.longest_drive)
    entries[driving + 1 :, :types] = np.eye(types)
    return np.append(fleet.cost, instance.beyond_any_plan), csc_array(entries)


def _first_arcs(arcs: Arcs, trips: int) -> np.ndarray:
    """All but the long empty moves between trips."""
    moves = (arcs.tail != DEPOT_NODE) & (arcs.head != DEPOT_NODE) & (arcs.tail % 2 == 0)
    return ~moves | _least(np.where(moves, arcs.minutes, np.inf), FIRST_ARCS_PER_TRIP * trips)


def _least(values: Floats, count: int) -> np.ndarray:
    chosen = np.zeros(len(values), bool)
    chosen[np.argsort(values, kind="stable")[:count]] = True
    return chosen
