"""What a user might write without distopt: an evaluator on SciPy, and pymoo's GA around it."""

import time

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from distopt.problems.network.start import random_routes

POPULATION = 20
UNREACHABLE_MINUTES = 1e4


class ScipyEvaluator:
    """ATT by SciPy's shortest paths over the best direct rides, each with a transfer's penalty."""

    def __init__(self, problem, method="auto"):
        self.method, self.penalty = method, problem.settings.transfer_minutes
        self.shares = problem.network.demand / problem.network.demand.sum()
        self.links = problem.network.graph.toarray()

    def __call__(self, routes):
        rides = np.full(self.shares.shape, np.inf)
        for route in routes:
            along = np.concatenate([[0], self.links[route[:-1], route[1:]].cumsum()])
            block = np.ix_(route, route)
            rides[block] = np.minimum(rides[block], abs(along[:, None] - along) + self.penalty)
        minutes = shortest_path(rides, self.method).clip(max=UNREACHABLE_MINUTES)
        return float((self.shares * minutes).sum()) - self.penalty


def pymoo_progress(problem, seconds, seed):
    """The seconds and ATT of each new best of pymoo's GA, with route-wise operators."""
    rules, att, rng = problem.rules, ScipyEvaluator(problem), np.random.default_rng(seed)
    progress, started = [], time.perf_counter()

    def column(plans):
        cells = np.empty((len(plans), 1), object)
        for cell, plan in zip(cells, plans, strict=True):
            cell[0] = plan
        return cells

    def changed(route):
        """Drop some stops from one end, and grow the route at random from either."""
        route = route[:: rng.choice([1, -1])][rng.integers(min(4, len(route))) :]
        route = route[:: rng.choice([1, -1])]
        while len(route) < rules.most_stops:
            onward = [node for node in rules.network.neighbours[route[-1]] if node not in route]
            if not onward:
                break
            route.append(onward[rng.integers(len(onward))])
        return route

    class Routing(ElementwiseProblem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = value = att(x[0])
            out["G"] = shortfall = sum(max(0, rules.fewest_stops - len(route)) for route in x[0])
            if not shortfall and (not progress or value < progress[-1][1]):
                progress.append((time.perf_counter() - started, value))

    class RandomRoutes(Sampling):
        def _do(self, _, size, **__):
            return column([list(map(changed, random_routes(rules, rng))) for _ in range(size)])

    class MixRoutes(Crossover):
        def _do(self, _, parents, **__):
            pairs = [zip(*couple, strict=True) for couple in parents[:, :, 0].T]
            return column([[both[rng.integers(2)] for both in pair] for pair in pairs])[None]

    class ChangeRoute(Mutation):
        def _do(self, _, children, **__):
            plans = [list(child) for child in children[:, 0]]
            for plan in plans:
                index = rng.integers(len(plan))
                plan[index] = changed(plan[index])
            return column(plans)

    algorithm = GA(
        POPULATION,
        sampling=RandomRoutes(),
        crossover=MixRoutes(2, 1),
        mutation=ChangeRoute(),
        eliminate_duplicates=False,
    )
    minimize(Routing(n_var=1, n_ieq_constr=1), algorithm, ("time", seconds), seed=seed)
    return progress
