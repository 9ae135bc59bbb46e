"""Plans as users write them, and as walks along numbered streets."""

from itertools import pairwise
from typing import Any

from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.shuttle.instance import Instance
from distopt.problems.shuttle.model import Reach
from distopt.problems.shuttle.walks import Walk, nodes_of, shortest_loop


class ShuttleSolution(Settings):
    """A plan as a user writes it: the node ids of each loop."""

    routes: list[list[Id]]


def read_solution(instance: Instance, data: Any) -> Solution:
    solution = validate(ShuttleSolution, data).model_dump()
    for number, route in enumerate(solution["routes"], start=1):
        for id in route:
            if id not in instance.places:
                hint = suggestion(id, instance.places)
                raise InputError(f"route {number}: {id!r} is on no street{hint}")
    return solution


def solution_of(reach: Reach, walks: list[Walk]) -> Solution:
    """A route that has nothing to do drives the shortest loop, so that every route is one."""
    loops = (nodes_of(reach.network, walk or shortest_loop(reach.network)) for walk in walks)
    return {"routes": [[reach.ids[node] for node in loop] for loop in loops]}


def walks_in(reach: Reach, solution: Solution) -> list[Walk]:
    """The walks of a feasible solution."""
    streets = {
        frozenset(reach.ids[node] for node in ends): street
        for street, ends in enumerate(reach.network.ends.tolist())
    }
    return [[streets[frozenset(hop)] for hop in pairwise(route)] for route in solution["routes"]]
