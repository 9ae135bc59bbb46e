"""OR-Tools' routing solver on fleet instances, for benchmarks/fleet.py.

It has a process of its own, since OR-Tools and highspy each ship a HiGHS that can clash.
Usage: fleet_ortools.py FILE.npz ...; each line of output is one plan, as each trip's successor.
"""

import json
import sys

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2


def solve(minutes, follows, battery, vehicles, seconds):
    """`minutes` are whole numbers, from the end of one trip to the end of the next; depot last."""
    depot = len(minutes) - 1
    nodes = pywrapcp.RoutingIndexManager(depot + 1, int(vehicles), depot)
    model = pywrapcp.RoutingModel(nodes)
    driving = model.RegisterTransitMatrix(minutes.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(driving)
    model.AddDimension(driving, 0, int(battery), True, "battery")
    indices = np.array([nodes.NodeToIndex(trip) for trip in range(depot)])
    for trip, index in enumerate(indices.tolist()):
        model.NextVar(index).RemoveValues(indices[~follows[trip]].tolist())

    search = pywrapcp.DefaultRoutingSearchParameters()
    search.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    search.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    search.time_limit.FromMilliseconds(int(1000 * seconds))
    found = model.SolveWithParameters(search)
    return found and [nodes.IndexToNode(found.Value(model.NextVar(i))) for i in indices.tolist()]


if __name__ == "__main__":
    for path in sys.argv[1:]:
        print(json.dumps(solve(**np.load(path))))
