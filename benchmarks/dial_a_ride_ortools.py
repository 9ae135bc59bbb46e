"""Solves a file in Cordeau's format with OR-Tools' routing solver, and prints the plan as JSON.

    python benchmarks/dial_a_ride_ortools.py FILE SECONDS

It has a process of its own because OR-Tools and highspy bring different copies of HiGHS.
"""

import json
import sys
from pathlib import Path

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from distopt.formats.cordeau import read_cordeau

SCALE = 10_000
REJECTION = 10_000 * SCALE


def build(file):
    count, nodes = len(file.pickups), [file.depot, *file.pickups, *file.dropoffs]
    points = np.array([(node.x, node.y) for node in nodes])
    lengths = SCALE * np.linalg.norm(points[:, None] - points, axis=2)
    # Times are rounded up, so that a plan is feasible in the unrounded ones too.
    steps = np.ceil(lengths + [[SCALE * node.service] for node in nodes])
    manager = pywrapcp.RoutingIndexManager(len(nodes), file.vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    distance = model.RegisterTransitMatrix(lengths.round().astype(int).tolist())
    model.SetArcCostEvaluatorOfAllVehicles(distance)
    loads = model.RegisterUnaryTransitVector([node.load for node in nodes])
    model.AddDimension(loads, 0, file.capacity, True, "load")
    horizon = int(SCALE * max(node.latest for node in nodes))
    transit = model.RegisterTransitMatrix(steps.astype(int).tolist())
    model.AddDimension(transit, horizon, horizon, False, "time")
    time = model.GetDimensionOrDie("time")

    def within(index, earliest, latest):
        time.CumulVar(index).SetRange(int(SCALE * earliest), int(SCALE * latest))

    for vehicle in range(file.vehicles):
        within(model.Start(vehicle), file.depot.earliest, file.depot.latest)
        within(model.End(vehicle), file.depot_again.earliest, file.depot_again.latest)
        time.SetSpanUpperBoundForVehicle(int(SCALE * file.longest_route), vehicle)
    for id in range(1, count + 1):
        pickup, dropoff = nodes[id], nodes[id + count]
        first, second = manager.NodeToIndex(id), manager.NodeToIndex(id + count)
        span = pickup.service + file.longest_ride
        # The solver gets the same narrowed windows that distopt works with.
        within(
            first, max(pickup.earliest, dropoff.earliest - span), min(pickup.latest, dropoff.latest)
        )
        within(
            second,
            max(dropoff.earliest, pickup.earliest),
            min(dropoff.latest, pickup.latest + span),
        )
        model.AddPickupAndDelivery(first, second)
        model.solver().Add(model.VehicleVar(first) == model.VehicleVar(second))
        model.solver().Add(time.CumulVar(first) <= time.CumulVar(second))
        model.solver().Add(time.CumulVar(second) - time.CumulVar(first) <= int(SCALE * span))
        for index in (first, second):
            model.AddDisjunction([index], REJECTION)
    return manager, model


def solve(file, seconds):
    manager, model = build(file)
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    strategies = routing_enums_pb2.FirstSolutionStrategy
    parameters.first_solution_strategy = strategies.PARALLEL_CHEAPEST_INSERTION
    searches = routing_enums_pb2.LocalSearchMetaheuristic
    parameters.local_search_metaheuristic = searches.GUIDED_LOCAL_SEARCH
    parameters.time_limit.FromMilliseconds(int(1000 * seconds))
    found = model.SolveWithParameters(parameters)
    count, routes = len(file.pickups), []
    for vehicle in range(file.vehicles if found else 0):
        routes.append([])
        index = model.Start(vehicle)
        while not model.IsEnd(index := found.Value(model.NextVar(index))):
            is_dropoff, request = divmod(manager.IndexToNode(index) - 1, count)
            routes[-1].append({"request": request + 1, "action": ("pickup", "dropoff")[is_dropoff]})
    served = {action["request"] for route in routes for action in route}
    return {"routes": routes, "rejected": sorted(set(range(1, count + 1)) - served)}


if __name__ == "__main__":
    print(json.dumps(solve(read_cordeau(Path(sys.argv[1])), float(sys.argv[2]))))
