"""The four objectives, each as a sum of priced measures, with its lower bound."""

from itertools import pairwise
from typing import Any

from scipy.sparse.csgraph import minimum_spanning_tree

from distopt.core.evaluation import Evaluation, relative_gap
from distopt.problems.network.frequencies import frequency_metrics
from distopt.problems.network.instance import Route, graph_of
from distopt.problems.network.measures import assign_trips, measure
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


class Objective:
    """The job's objective and its lower bound. `both` is scored by `att`."""

    def __init__(self, settings: NetworkSettings, rules: Rules) -> None:
        self.settings, self.rules = settings, rules
        direct, least = rules.network.direct_minutes, _least_route_minutes(rules)
        self.terms, self.least_route_minutes = objective_terms(settings, direct), least
        floors = {"att": direct, "riding_minutes_method_1": direct, "route_time": least}
        self.bound = sum(price * floors.get(name, 0) for name, price in self.terms.items())

    def evaluate(self, routes: list[Route], fleet: int | None) -> Evaluation:
        """With a `fleet`, the metrics include the frequencies."""
        settings, network = self.settings, self.rules.network
        trips = assign_trips(network, routes, settings.transfer_minutes)
        metrics: dict[str, Any] = measure(network, trips, settings.transfer_minutes)
        value = sum(price * metrics[name] for name, price in self.terms.items())
        violations = self.rules.violations(routes)
        metrics["bound"] = self.bound
        if not violations:
            metrics["gap"] = relative_gap(Evaluation(value), self.bound)
        if fleet:
            metrics |= frequency_metrics(network, trips, settings)
        if settings.demand_note:
            metrics["demand_note"] = settings.demand_note
        return Evaluation(value, not violations, metrics, violations)


def _least_route_minutes(rules: Rules) -> float:
    """The free routes must complete a spanning tree, and each must have its fewest stops."""
    links, nodes = rules.network.mean_links, len(rules.network.ids)
    fixed = [leg for route in rules.fixed for leg in pairwise(route)]
    unpaid = {**links, **dict.fromkeys(fixed, 0.0)}
    # SciPy drops links of no length from the tree, so each is lengthened by one.
    lengthened = graph_of({ends: minutes + 1 for ends, minutes in unpaid.items()}, nodes)
    tree = float((minimum_spanning_tree(lengthened).data - 1).sum())
    shortest_first = sorted(minutes for (a, b), minutes in links.items() if a < b)
    shortest_route = sum(shortest_first[: rules.fewest_stops - 1])
    return sum(links[leg] for leg in fixed) + max(tree, rules.free_routes * shortest_route)
