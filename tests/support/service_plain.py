"""Optimal strategies in plain Python, one destination at a time, and small cities for them."""

import math
from collections import Counter
from itertools import pairwise

from distopt.formats.geography import metres_between
from distopt.formats.tables import write_csv
from support.network_jobs import town_job


def service_job(folder, links, demand, spots=None, other_lines=(), **keys):
    """`spots` has each id's longitude and latitude. An other line is (headway, {stop: minutes})."""
    defaults = {"objective": "service", "stops_per_route": [2, 30], "bus_capacity": 100_000}
    job = town_job(folder, links, demand, **defaults | keys)
    if spots:
        write_csv(folder / "nodes.csv", ["id", "lon", "lat"], [(id, *x) for id, x in spots.items()])
        job["problem"]["nodes"] = str(folder / "nodes.csv")
    if other_lines:
        rows = [(n, h, *call) for n, (h, calls) in enumerate(other_lines) for call in calls.items()]
        write_csv(folder / "other.csv", ["line", "headway_minutes", "stop", "minutes"], rows)
        job["problem"]["other_lines"] = str(folder / "other.csv")
    return job


def random_city(rng, size):
    """Nodes within two kilometres, on a ring of roads with some chords, each way its own time."""
    ids = [f"n{n}" for n in range(size)]
    spots = {id: (9 + 0.03 * rng.random(), 50 + 0.02 * rng.random()) for id in ids}
    pairs = [*pairwise([*ids, ids[0]]), *(rng.choice(ids, 2, replace=False) for _ in ids)]
    links = {(str(a), str(b)): rng.uniform(0.5, 3) for x in pairs for a, b in (x, x[::-1])}
    demand = {(a, b): rng.uniform(0, 9) for a in ids for b in ids if a != b and rng.random() < 0.7}
    return links, demand, spots


def plain_assignment(lines, demand, spots, walk_metres=400, transfer=5, longest=180):
    """The means over all trips, and the trips on each link of each line.

    A line is (headway, stops, minutes from its start).
    """
    sums, aboard, trips = Counter(), Counter(), sum(demand.values())

    def walk(a, b, metres=math.inf):
        apart = metres_between(spots[a], spots[b])
        return apart / 80 if a == b or (walk_metres and apart <= metres) else math.inf

    for target in {b for _, b in demand}:
        waiting, attractive = dict.fromkeys(spots, math.inf), {}

        def best_stop(node, metres, waiting=waiting):
            return min((walk(node, stop, metres) + waiting[stop], stop) for stop in spots)

        def alighted(node, target=target, best_stop=best_stop):
            return min(
                walk(node, target, 2 * walk_metres), transfer + best_stop(node, walk_metres)[0]
            )

        while True:
            after, offers = {node: alighted(node) for node in spots}, {node: [] for node in spots}
            for number, (headway, stops, along) in enumerate(lines):
                for on in range(len(stops) - 1):
                    rides = [
                        (along[x] - along[on] + after[stops[x]], x)
                        for x in range(on + 1, len(stops))
                    ]
                    offers[stops[on]].append((*min(rides), on, number, 1 / headway))
            before = dict(waiting)
            for node, own in offers.items():
                waiting[node], attractive[node] = math.inf, []
                for offer in sorted(own):
                    if offer[0] < waiting[node]:
                        taken = attractive[node] = [*attractive[node], offer]
                        weighted = 0.5 + sum(x[0] * x[-1] for x in taken)
                        waiting[node] = weighted / sum(x[-1] for x in taken)
            if all(waiting[node] >= before[node] - 1e-12 for node in spots):
                break

        def board(node, stop, flow, target=target, attractive=attractive, best_stop=best_stop):
            frequency = sum(offer[-1] for offer in attractive[stop])
            sums.update(walk_minutes=flow * walk(node, stop), wait_minutes=flow / 2 / frequency)
            for _, off, on, number, own in attractive[stop]:
                share, (_, stops, along) = flow * own / frequency, lines[number]
                sums["riding_minutes"] += share * (along[off] - along[on])
                aboard.update({(number, link): share for link in range(on, off)})
                onward, next_stop = best_stop(stops[off], walk_metres)
                if walk(stops[off], target, 2 * walk_metres) <= transfer + onward:
                    sums["walk_minutes"] += share * walk(stops[off], target)
                else:
                    sums["transfers"] += share
                    board(stops[off], next_stop, share)

        for origin, flow in ((a, flow) for (a, b), flow in demand.items() if b == target):
            by_bus, stop = best_stop(origin, 2 * walk_metres)
            on_foot = min(walk(origin, target), longest)
            sums["journey_minutes"] += flow * min(by_bus, on_foot)
            if by_bus < on_foot:
                board(origin, stop, flow)
            else:
                sums["walk_minutes"] += flow * on_foot
    return {key: total / trips for key, total in sums.items()}, aboard
