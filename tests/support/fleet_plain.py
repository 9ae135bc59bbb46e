"""The fleet problem stated plainly and apart from the product: cases, a checker, brute force."""

import csv
import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, cached_property

from distopt.job.loading import load_job

SLACK = 1e-7


@dataclass
class Case:
    """`trips` are (id, from, to, departure, arrival or None). `keys` go into `[problem]`."""

    links: list
    trips: list
    keys: dict = field(default_factory=dict)

    def job(self, folder, algorithm="auto"):
        tables = {
            "links": [("from", "to", "travel_time"), *self.links],
            "trips": [("id", "from", "to", "departure", "arrival"), *self.trips],
        }
        for name, rows in tables.items():
            with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        files = {name: str(folder / f"{name}.csv") for name in tables}
        problem = {"kind": "fleet", **files, **self.keys}
        return {"problem": problem, "search": [{"algorithm": algorithm}]}

    def problem(self, folder):
        return load_job(self.job(folder)).load_problem()

    @cached_property
    def shortest(self):
        stations = sorted({station for link in self.links for station in link[:2]})
        minutes = {(a, b): 0 if a == b else math.inf for a in stations for b in stations}
        for a, b, time in self.links:
            minutes[a, b] = min(minutes[a, b], time)
        for via, a, b in itertools.product(stations, repeat=3):
            minutes[a, b] = min(minutes[a, b], minutes[a, via] + minutes[via, b])
        return minutes

    @cached_property
    def timed(self):
        return {
            id: (a, b, leaves, leaves + self.shortest[a, b] if arrives is None else arrives)
            for id, a, b, leaves, arrives in self.trips
        }

    @cached_property
    def types(self):
        """Battery, cost and count, by name."""
        battery, cost = self.keys.get("battery"), self.keys.get("vehicle_cost", 0)
        return {
            each.get("name"): (
                each.get("battery", battery),
                each.get("cost", cost),
                each.get("count", math.inf),
            )
            for each in self.keys.get("vehicle_types", [{}])
        }

    def driving(self, start, ids, end):
        """A route's minutes of driving; infinite if it cannot keep its times."""
        minutes, place, now = 0, start, -math.inf
        for id in ids:
            origin, destination, departure, arrival = self.timed[id]
            if now + self.shortest[place, origin] > departure + SLACK:
                return math.inf
            minutes += self.shortest[place, origin] + arrival - departure
            place, now = destination, arrival
        return minutes + self.shortest[place, end]

    def least_driving(self, ids):
        ends = itertools.product(self.keys["depots"], repeat=2)
        return min(self.driving(start, ids, end) for start, end in ends)

    def cost(self, solution):
        """A plan's cost; infinite if it breaks a rule."""
        routes, total = solution["routes"], 0
        if sorted(id for route in routes for id in route["trips"]) != sorted(self.timed):
            return math.inf
        used = Counter(route.get("vehicle_type") for route in routes)
        for route in routes:
            battery, cost, count = self.types[route.get("vehicle_type")]
            minutes = self.driving(route["start"], route["trips"], route["end"])
            at_depots = {route["start"], route["end"]} <= set(self.keys["depots"])
            if (
                minutes > battery + SLACK
                or used[route.get("vehicle_type")] > count
                or not at_depots
            ):
                return math.inf
            total += minutes + cost
        return total

    @cached_property
    def routes(self):
        """The driving of every order of trips that keeps its times, and might last."""
        found, growing = {}, [()]
        most = max(battery for battery, *_ in self.types.values()) + max(self.shortest.values())
        while growing:
            route = growing.pop()
            for longer in (route + (id,) for id in self.timed if id not in route):
                if (minutes := self.least_driving(longer)) <= most + SLACK:
                    found[longer] = minutes
                    growing.append(longer)
        return found

    def optimum(self):
        """The least cost over every partition into routes and every choice of types."""

        @cache
        def least(trips, counts):
            if not trips:
                return 0
            first, costs = min(trips), [math.inf]
            for route, minutes in self.routes.items():
                if first in route and trips.issuperset(route):
                    for kind, (battery, cost, _) in enumerate(self.types.values()):
                        if counts[kind] and minutes <= battery + SLACK:
                            left = counts[:kind] + (counts[kind] - 1,) + counts[kind + 1 :]
                            costs.append(minutes + cost + least(trips.difference(route), left))
            return min(costs)

        return least(frozenset(self.timed), tuple(count for *_, count in self.types.values()))


def random_case(seed, trips=8, minutes=96):
    """Whole or fractional times, short cuts, round trips, vehicle costs and scarce types."""
    rng = random.Random(seed)
    draw = rng.choice([rng.randint, rng.uniform])
    stations = "abcdef"
    links = [(a, b, draw(1, 4)) for a, b in itertools.pairwise(stations + "a")]
    links += [(*rng.sample(stations, 2), draw(0, 5)) for _ in range(3)]
    given, rows = rng.random() < 0.4, []
    for number in range(trips):
        departure = draw(0, minutes)
        arrival = departure + draw(1, 9) if given else None
        rows.append((f"t{number}", *rng.choices(stations, k=2), departure, arrival))
    case = Case(links, rows, {"depots": rng.sample(stations, rng.randint(1, 2))})
    battery = max(case.least_driving([id]) for id in case.timed) + draw(0, 15)
    case.keys |= {"battery": battery, "vehicle_cost": rng.choice([0, 7, 100])}
    if rng.random() < 0.4:
        case.keys["vehicle_types"] = [
            {
                "name": "large",
                "battery": battery + 8,
                "cost": draw(0, 20),
                "count": rng.randint(1, trips // 3),
            },
            {"name": "small", "battery": 0.8 * battery, "count": rng.randint(0, trips)},
        ]
    return case
