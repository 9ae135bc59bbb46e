"""Shuttle loops in plain Python, sharing nothing with the product: a checker and brute force."""

import csv
import itertools
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np


def exactly(number):
    return Fraction(str(number))


@dataclass
class Case:
    """`streets` maps a pair of ids to its time and demand."""

    streets: dict
    time_limit: float
    centre: str = "0"
    repeat_share: float = 0.2
    routes: int = 1
    required_stops: list = field(default_factory=list)
    required_streets: list = field(default_factory=list)

    def job(self, folder, algorithm="auto", **search):
        with (folder / "links.csv").open("w", newline="") as file:
            rows = [(*ends, *figures) for ends, figures in self.streets.items()]
            csv.writer(file).writerows([("from", "to", "travel_time", "demand"), *rows])
        keys = {key: value for key, value in vars(self).items() if key != "streets"}
        problem = {"kind": "shuttle", "links": str(folder / "links.csv"), **keys}
        return {"problem": problem, "search": [{"algorithm": algorithm, **search}]}

    def street(self, one, other):
        return (one, other) if (one, other) in self.streets else (other, one)

    def demand(self, passes):
        shares = [0, 1, 1 + exactly(self.repeat_share)]
        return sum(exactly(self.streets[s][1]) * shares[min(n, 2)] for s, n in passes.items())

    def serves_required(self, passes):
        nodes = {self.centre, *(node for street in passes for node in street)}
        streets = {self.street(*ends) for ends in self.required_streets}
        return nodes >= set(self.required_stops) and passes.keys() >= streets

    def check(self, solution):
        """The demand of a plan, after asserting every rule."""
        assert len(solution["routes"]) == self.routes
        passes = Counter()
        for route in solution["routes"]:
            assert len(route) > 2 and route[0] == route[-1] == self.centre
            driven = [self.street(*hop) for hop in itertools.pairwise(route)]
            assert sum(exactly(self.streets[s][0]) for s in driven) <= exactly(self.time_limit)
            passes.update(driven)
        assert self.serves_required(passes)
        return float(self.demand(passes))

    def optimum(self):
        """The most demand of any plan, or None, by driving every walk street by street."""
        names = list(self.streets)
        minutes = [exactly(self.streets[name][0]) for name in names]
        start = (self.centre, (0,) * len(names))
        quickest, waiting = {start: exactly(self.time_limit)}, [start]
        while waiting:
            node, counts = state = waiting.pop()
            for index, ends in enumerate(names):
                if node in ends and (left := quickest[state] - minutes[index]) >= 0:
                    more = (*counts[:index], min(counts[index] + 1, 2), *counts[index + 1 :])
                    ahead = (ends[node == ends[0]], more)
                    if left > quickest.get(ahead, -1):
                        quickest[ahead] = left
                        waiting.append(ahead)
        loops = plans = {counts for node, counts in quickest if node == self.centre}
        for _ in range(self.routes - 1):
            pairs = itertools.product(plans, loops)
            plans = {tuple(min(a + b, 2) for a, b in zip(*pair, strict=True)) for pair in pairs}
        driven = (+Counter(dict(zip(names, counts, strict=True))) for counts in plans)
        demands = [float(self.demand(passes)) for passes in driven if self.serves_required(passes)]
        return max(demands, default=None)


def random_case(seed):
    """Up to 7 streets, with fractional and zero figures, several routes and required parts."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(3, 8))
    pairs = [(int(rng.integers(node)), node) for node in range(1, nodes)]
    spare = [pair for pair in itertools.combinations(range(nodes), 2) if pair not in pairs]
    pairs += [spare[index] for index in rng.permutation(len(spare))[: 7 - len(pairs)]]
    scale = int(rng.choice([1, 10]))
    streets = {
        (str(one), str(other)): (
            int(rng.integers(seed % 5 > 0, 8)) / scale,
            max(0, int(rng.integers(-2, 11))) * (1 if seed % 4 else rng.random()),
        )
        for one, other in pairs
    }
    routes = int(rng.choice([1, 1, 2, 2, 3]))
    case = Case(streets, int(rng.integers(14, 12 + 36 // routes)) / scale, routes=routes)
    case.repeat_share = float(rng.choice([0, 0.2, 0.2, 1]))
    if seed % 3 == 0:
        case.required_stops = [str(node) for node in rng.choice(nodes, 2)]
        case.required_streets = [list(streets)[rng.integers(len(streets))]]
    return case


def grid_case(side, time_limit, seed=1, **keys):
    rng = np.random.default_rng(seed)
    streets = {
        (str(node), str(other)): tuple(rng.integers(1, 11, 2).tolist())
        for node in range(side * side)
        for other in (node + 1, node + side)
        if other < side * side and (other == node + side or other % side)
    }
    return Case(streets, time_limit, **keys)
