"""Seeded dial-a-ride jobs, each with the plain checker's view of it."""

import math
from itertools import pairwise, product

import numpy as np

from distopt.formats.tables import write_csv
from distopt.job.loading import load_job
from distopt.search.base import Context
from distopt.search.compiled import Allowance
from distopt.store.encoding import decode, encode
from support.dial_a_ride_checker import Bus, Call, Case, Trip, cordeau_case

WEIGHTS = (
    "delay",
    "delay_squared",
    "detour",
    "detour_squared",
    "active",
    "slack",
    "busy_active",
    "busy_slack",
    "distance",
)


def load(job):
    return load_job(job).load_problem()


def random_cordeau(folder, seed, requests=12, vehicles=2):
    """Windows, rides, seats and the route's duration are all tight enough to bind."""
    rng = np.random.default_rng(seed)
    horizon = 12 * requests / vehicles + 60
    limits = [rng.uniform(0.6, 1) * horizon, rng.integers(2, 5), rng.uniform(18, 40)]
    loads, pickups, dropoffs = rng.integers(1, 3, requests), [], []
    for load in loads:
        opens = rng.uniform(15, horizon - 40)
        windows = rng.permutation([(opens, opens + rng.uniform(5, 40)), (0, horizon)])
        pickups.append([*rng.uniform(-6, 6, 2), rng.integers(3), load, *windows[0]])
        dropoffs.append([*rng.uniform(-6, 6, 2), rng.integers(3), -load, *windows[1]])
    nodes = [[0, 0, 0, 0, 0, horizon], *pickups, *dropoffs]
    nodes += [[0, 0, 0, 0, 0, horizon - 10]] * (seed % 2)
    rows = [[vehicles, 2 * requests, *limits], *([id, *node] for id, node in enumerate(nodes))]
    path = folder / f"cordeau-{seed}.txt"
    path.write_text("\n".join(" ".join(map(str, row)) for row in rows))
    return cordeau_case(path)


def random_town(folder, seed, requests=20, vehicles=2, arrive_by=0.3, minutes=120):
    """One-way streets, groups, dwell, two depots, shifts, and all nine weights."""
    rng = np.random.default_rng(seed)
    stops = [f"s{number}" for number in range(8)]
    ends = [*pairwise([*stops, stops[0]]), *(rng.choice(stops, 2, False) for _ in range(16))]
    links = {(str(a), str(b)): (rng.uniform(1, 5), rng.uniform(0.5, 2)) for a, b in ends}
    ways = _quickest_ways(stops, links)
    window, extra, factor = rng.uniform(4, 15), rng.uniform(1, 10), rng.uniform(1, 1.6)
    dwell, trips = float(rng.choice([0, 0.5])), {}
    for number in range(requests):
        origin, destination = map(str, rng.choice(stops, 2, replace=False))
        time, arrives = 480 + rng.uniform(0, minutes), bool(rng.random() < arrive_by)
        pickup, dropoff = Call(origin, dwell), Call(destination, dwell)
        if arrives:
            dropoff.window = time - window, time
        else:
            pickup.window = time, time + window
        longest = extra + factor * ways[origin, destination][0]
        trips[f"r{number}"] = Trip(pickup, dropoff, int(rng.integers(1, 4)), longest, time, arrives)
    shifts = [(0, 2000), (480 + 0.1 * minutes, 480 + 0.9 * minutes), (480, 2000)]
    buses = [Bus(stops[3 * (k % 2)], (5, 3)[k % 2], shifts[k % 3]) for k in range(vehicles)]
    weights = {name: rng.uniform(0, 1) for name in WEIGHTS} | {"distance": rng.uniform(1, 50)}
    rows = [
        (id, t.pickup.stop, t.dropoff.stop, t.wanted, t.riders, int(t.arrive_by))
        for id, t in trips.items()
    ]
    paths = folder / f"links-{seed}.csv", folder / f"requests-{seed}.csv"
    listed = [(*ends, *way) for ends, way in links.items()]
    write_csv(paths[0], ("from", "to", "travel_time", "distance"), listed)
    write_csv(paths[1], ("id", "from", "to", "time", "riders", "arrive_by"), rows)
    problem = dict(
        links=str(paths[0]),
        requests=str(paths[1]),
        vehicles=vehicles,
        capacity=[5, 3],
        depots=[stops[0], stops[3]],
        shifts=[list(shift) for shift in shifts],
        window_minutes=window,
        ride_extra_minutes=extra,
        ride_factor=factor,
        dwell_seconds=60 * dwell,
        weights=weights,
    )
    times, lengths = ({ends: way[k] for ends, way in ways.items()} for k in (0, 1))
    return Case(problem, trips, buses, times, lengths, may_wait=False, weights=weights)


def _quickest_ways(stops, links):
    ways = {(a, b): links.get((a, b), (math.inf, math.inf)) for a, b in product(stops, repeat=2)}
    ways |= {(stop, stop): (0, 0) for stop in stops}
    for via, a, b in product(stops, repeat=3):
        ways[a, b] = min(ways[a, b], tuple(np.add(ways[a, via], ways[via, b])))
    return ways


def street(folder, rows, more_links="", **keys):
    """Stops A to E in a row, five minutes and two kilometres apart, with one minibus at A."""
    links = "".join(f"{a},{b},5,2\n{b},{a},5,2\n" for a, b in pairwise("ABCDE"))
    (folder / "links.csv").write_text(f"from,to,travel_time,distance\n{links}{more_links}")
    (folder / "requests.csv").write_text(f"id,from,to,time,riders,arrive_by\n{rows}\n")
    problem = dict(kind="dial-a-ride", vehicles=1, capacity=4, depots=["A"])
    problem |= {name: str(folder / f"{name}.csv") for name in ("links", "requests")}
    return {
        "problem": {key: value for key, value in (problem | keys).items() if value is not None},
        "search": [{"algorithm": "insertion"}],
    }


def driven(problem, search_type, evaluations, rebuild=False, **keys):
    """Drive one search to its end. With `rebuild` it is stored and made anew after every burst."""
    settings, context = search_type.settings_type(**keys), Context(seed=1)
    search, made = search_type(problem.space, settings, context), 0
    search.begin()
    while made < evaluations and not search.finished:
        made += search.advance(Allowance(100, made / evaluations, 1 / evaluations))
        if rebuild:
            state, search = encode(search.snapshot()), search_type(problem.space, settings, context)
            search.restore(decode(state))
    return search


def search_plan(*arguments, **keys):
    search = driven(*arguments, **keys)
    return search.best_solution(), search.standing()
