"""The four objectives, each as a sum of priced measures, with its lower bound."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from scipy.sparse.csgraph import minimum_spanning_tree

from distopt.problems.network.instance import as_graph
from distopt.problems.network.rules import Rules
from distopt.problems.network.settings import NetworkSettings


def objective_terms(settings: NetworkSettings, direct_minutes: float) -> dict[str, float]:
    """The price of each measure in the objective."""
    if settings.objective == "operator":
        return {"route_time": 1.0}
    if settings.objective == "weighted":
        minute, transfer = settings.weights.minute, settings.weights.transfer
        transfer = minute * direct_minutes if transfer is None else transfer
        return {"riding_minutes_method_1": minute, "transfers_method_1": transfer}
    return {"att": 1.0}


class Objective(NamedTuple):
    """`both` is scored by `att`, and its searches keep a front besides."""

    terms: Mapping[str, float]
    least_route_minutes: float
    bound: float

    @classmethod
    def of(cls, settings: NetworkSettings, rules: Rules) -> "Objective":
        direct, least = rules.network.direct_minutes, _least_route_minutes(rules)
        terms = objective_terms(settings, direct)
        floors = {"att": direct, "riding_minutes_method_1": direct, "route_time": least}
        return cls(terms, least, sum(price * floors.get(name, 0) for name, price in terms.items()))

    def value(self, metrics: Mapping[str, float]) -> float:
        return sum(price * metrics[name] for name, price in self.terms.items())


def _least_route_minutes(rules: Rules) -> float:
    """The free routes must complete a spanning tree, and each must have its fewest stops."""
    links, nodes = rules.network.mean_links, len(rules.network.ids)
    fixed = [leg for route in rules.fixed for leg in pairwise(route)]
    unpaid = {**links, **dict.fromkeys(fixed, 0.0)}
    # SciPy drops links of no length from the tree, so each is lengthened by one.
    lengthened = as_graph({ends: minutes + 1 for ends, minutes in unpaid.items()}, nodes)
    tree = float((minimum_spanning_tree(lengthened).data - 1).sum())
    shortest_first = sorted(minutes for (a, b), minutes in links.items() if a < b)
    shortest_route = sum(shortest_first[: rules.fewest_stops - 1])
    return sum(links[leg] for leg in fixed) + max(tree, rules.free_routes * shortest_route)
