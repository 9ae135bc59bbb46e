"""Plans as users write them, and as the searches number them."""

from typing import Any

from pydantic import Field

from distopt.core.evaluation import Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.network.instance import Network, Route
from distopt.problems.network.rules import Rules
from distopt.problems.network.settings import MOST_ROUTES, Headway


class NetworkSolution(Settings):
    """A plan as a user writes it. It may have too many routes, which is then a violation.

    Only `service` reads the keys after `routes`.
    """

    routes: list[list[Id]] = Field(max_length=10 * MOST_ROUTES)
    headway_minutes: list[Headway] | Headway | None = None
    returns: list[list[Id] | None] | None = None
    names: list[Id] | None = None


def read_solution(network: Network, data: Any) -> Solution:
    solution = validate(NetworkSolution, data).model_dump(include={"routes"})
    routes_of(network, solution)
    return solution


def routes_of(network: Network, solution: Solution) -> list[Route]:
    """Raises `InputError` for an unknown id."""
    routes = enumerate(solution["routes"])
    return [network.numbered(route, f"routes[{index}]") for index, route in routes]


def solution_of(rules: Rules, routes: list[Route]) -> Solution:
    """The fixed routes are spelled as in the job, and the others from their earlier end."""
    free = sorted(min(route, route[::-1]) for route in routes[len(rules.fixed) :])
    return {"routes": [rules.network.named(route) for route in rules.fixed + free]}
