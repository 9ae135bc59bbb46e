"""Layovers, depots and charging stated apart from the product: a checker and brute force."""

import csv
import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass
from functools import cache, cached_property

from distopt.job.loading import load_job

SLACK = 1e-6


@dataclass
class Operated:
    """`links` are (from, to, minutes, km), and `trips` (id, from, to, departure, arrival, km)."""

    links: list
    trips: list
    keys: dict

    def job(self, folder, algorithm="auto"):
        tables = {
            "links": [("from", "to", "travel_time", "distance"), *self.links],
            "trips": [("id", "from", "to", "departure", "arrival", "distance"), *self.trips],
        }
        for name, rows in tables.items():
            with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        files = {name: str(folder / f"{name}.csv") for name in tables}
        return {
            "problem": {"kind": "fleet", **files, **self.keys},
            "search": [{"algorithm": algorithm}],
        }

    def problem(self, folder):
        return load_job(self.job(folder)).load_problem()

    @cached_property
    def ways(self):
        """The minutes and kilometres of the quickest way between any two stations."""
        stations = sorted({station for link in self.links for station in link[:2]})
        ways = {
            (a, b): (0, 0) if a == b else (math.inf, math.inf) for a in stations for b in stations
        }
        for a, b, *length in self.links:
            ways[a, b] = min(ways[a, b], tuple(length))
        for via, a, b in itertools.product(stations, repeat=3):
            both = ways[a, via][0] + ways[via, b][0], ways[a, via][1] + ways[via, b][1]
            ways[a, b] = min(ways[a, b], both)
        return ways

    @cached_property
    def by_id(self):
        return {trip[0]: trip[1:] for trip in self.trips}

    @cached_property
    def types(self):
        """The usable battery, the cost and the count, by name."""
        keys, found = self.keys, {}
        for each in keys.get("vehicle_types", [{}]):
            given = [x[key] for x in (each, keys) for key in ("battery", "battery_kwh") if key in x]
            battery = (given or [math.inf])[0] * (1 - keys.get("reserve", 0))
            cost = each.get("cost", keys.get("vehicle_cost", 0))
            found[each.get("name")] = battery, cost, each.get("count", math.inf)
        return found

    @cached_property
    def chargers(self):
        """The gain in a minute and the points, by station."""
        return {
            x["station"]: (x.get("rate") or x["kilowatts"] / 60, x.get("points", math.inf))
            for x in self.keys.get("chargers", [])
        }

    @cached_property
    def capacities(self):
        given = self.keys.get("depot_capacity", {})
        given = (
            dict(zip(self.keys["depots"], given, strict=True)) if isinstance(given, list) else given
        )
        return {id: given.get(id, math.inf) for id in self.keys["depots"]}

    def energy(self, minutes, kilometres):
        return kilometres * self.keys["kwh_per_km"] if "kwh_per_km" in self.keys else minutes

    def driving(self, route):
        """A route's minutes of driving; infinite if it breaks a rule of its own."""
        battery, rest = (
            self.types[route.get("vehicle_type")][0],
            self.keys.get("layover_minutes", 0),
        )
        place, now, rested_by, left, total = route["start"], -math.inf, -math.inf, battery, 0

        def go(there, minutes=None, kilometres=None):
            nonlocal place, now, rested_by, left, total
            minutes, kilometres = (
                self.ways[place, there] if minutes is None else (minutes, kilometres)
            )
            place, now, rested_by, total = (
                there,
                now + minutes,
                rested_by + minutes,
                total + minutes,
            )
            left -= self.energy(minutes, kilometres)
            return left >= -SLACK

        for id in route["trips"]:
            origin, destination, departure, arrival, kilometres = self.by_id[id]
            if not go(origin) or not max(now, rested_by) <= departure + SLACK:
                return math.inf
            now, rested_by = departure, departure + rest
            if not go(destination, arrival - departure, kilometres):
                return math.inf
            for charge in (x for x in route.get("charges", []) if x["after"] == id):
                if not go(charge["station"]) or charge["start"] < now - SLACK:
                    return math.inf
                now = charge["start"] + charge["minutes"]
                left = min(battery, left + self.chargers[place][0] * charge["minutes"])
        at_home = route["start"] == route["end"] or not self.keys.get("same_depot")
        return total if go(route["end"]) and at_home else math.inf

    def cost(self, solution):
        """A plan's cost; infinite if it breaks a rule."""
        routes = solution["routes"]
        if sorted(id for route in routes for id in route["trips"]) != sorted(self.by_id):
            return math.inf
        limits = {"start": self.capacities, "end": self.capacities}
        limits["vehicle_type"] = {name: count for name, (*_, count) in self.types.items()}
        for key, most in limits.items():
            if any(n > most[id] for id, n in Counter(route.get(key) for route in routes).items()):
                return math.inf
        charges = [x for route in routes for x in route.get("charges", []) if x["minutes"] > SLACK]
        for one in charges:
            now = one["start"] + SLACK
            here = [x for x in charges if x["station"] == one["station"]]
            if (
                sum(x["start"] < now < x["start"] + x["minutes"] for x in here)
                > self.chargers[one["station"]][1]
            ):
                return math.inf
        return sum(self.driving(x) + self.types[x.get("vehicle_type")][1] for x in routes)

    def least_driving(self, ids, start, end, kind):
        """Over every choice of a charger, or none, after each trip. It charges all that it can."""
        stations, costs = [None, *self.chargers], []
        for chosen in itertools.product(stations, repeat=len(ids)):
            charges = []
            for id, following, station in zip(ids, [*ids[1:], None], chosen, strict=True):
                if station:
                    opens = self.by_id[id][3] + self.ways[self.by_id[id][1], station][0]
                    closes = opens + 1e6
                    if following:
                        origin, _, departure, *_ = self.by_id[following]
                        closes = departure - self.ways[station, origin][0]
                    minutes = max(0, closes - opens)
                    charges.append(
                        {"after": id, "station": station, "start": opens, "minutes": minutes}
                    )
            route = {
                "start": start,
                "trips": ids,
                "end": end,
                "vehicle_type": kind,
                "charges": charges,
            }
            costs.append(self.driving(route))
        return min(costs)

    def optimum(self):
        """The least cost over every partition, depot, type and charger, with endless points."""
        ordered = sorted(self.by_id, key=lambda id: self.by_id[id][2])
        depots, blocks = self.keys["depots"], {id: [] for id in ordered}
        for count in range(1, len(ordered) + 1):
            for ids in itertools.combinations(ordered, count):
                trips = [self.by_id[id] for id in ids]
                if all(
                    a[3] + self.ways[a[1], b[0]][0] <= b[2] + SLACK
                    for a, b in itertools.pairwise(trips)
                ):
                    for start, end, kind in itertools.product(depots, depots, self.types):
                        cost = self.least_driving(ids, start, end, kind) + self.types[kind][1]
                        if cost < math.inf:
                            blocks[ids[0]].append(
                                (set(ids), (("start", start), ("end", end), kind), cost)
                            )
        limits = {
            (side, id): most for side in ("start", "end") for id, most in self.capacities.items()
        }
        limits |= {name: count for name, (*_, count) in self.types.items()}

        @cache
        def least(open_trips, left):
            if not open_trips:
                return 0
            costs = [math.inf]
            for ids, uses, cost in blocks[min(open_trips, key=ordered.index)]:
                after = tuple(
                    count - (key in uses) for key, count in zip(limits, left, strict=True)
                )
                if ids <= open_trips and min(after) >= 0:
                    costs.append(cost + least(open_trips - ids, after))
            return min(costs)

        return least(frozenset(ordered), tuple(limits.values()))


def random_operation(seed, trips=6, minutes=70, batteries=True, points=False):
    """Whole or fractional figures, with every kind of rule in some of the cases."""
    rng = random.Random(seed)
    draw, stations = rng.choice([rng.randint, rng.uniform]), "abcdef"
    ends = [*itertools.pairwise(stations + "a"), *(rng.sample(stations, 2) for _ in range(5))]
    links, rows = [(a, b, draw(1, 4), draw(1, 4)) for a, b in ends], []
    for number in range(trips):
        departure = draw(0, minutes)
        times = departure, departure + draw(4, 12)
        rows.append((f"t{number}", *rng.choices(stations, k=2), *times, draw(4, 12)))
    depots = rng.sample(stations, rng.choice([1, 2, 2, 3]))
    keys = {"depots": depots, "layover_minutes": rng.choice([0, 2, 3.5])}
    keys |= {"same_depot": rng.random() < 0.6, "vehicle_cost": rng.choice([0, 7, 100, 10_000])}
    case = Operated(links, rows, keys)
    if rng.random() < 0.5:
        keys["depot_capacity"] = {
            depots[0]: rng.randint(1, max(2, trips // 8)) + trips // 2 * (len(depots) == 1)
        }
    size, speed = rng.choice([("battery", "rate"), ("battery_kwh", "kilowatts")])
    if batteries:
        keys |= {"kwh_per_km": 1.2} if size == "battery_kwh" else {}
        keys["reserve"] = rng.choice([0, 0.2])
        longest = max(
            sum(
                case.energy(*x)
                for x in (case.ways[depot, a], (until - since, km), case.ways[b, depot])
            )
            for _, a, b, since, until, km in rows
            for depot in depots
        )
        keys[size] = (longest + draw(0, 3)) / (1 - keys["reserve"])
        keys["chargers"] = [
            {"station": id, speed: draw(1, 4) * (60 if speed == "kilowatts" else 1)}
            | ({"points": rng.randint(1, 2)} if points else {})
            for id in rng.sample(stations, rng.choice([1, 2, 2] if points else [0, 1, 2, 2]))
        ]
    if rng.random() < 0.3:
        scarce = {"name": "scarce", "cost": draw(0, 20), "count": rng.randint(1, 2)}
        keys["vehicle_types"] = [
            scarce | ({size: 1.5 * keys[size]} if batteries else {}),
            {"name": "usual"},
        ]
    return case
