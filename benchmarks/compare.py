"""`compare` on two real feeds, and its router beside SciPy's Dijkstra on a time-expanded graph."""

import os
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
from harness import data_folder, publish, table
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from distopt.exchange.routing.hours import usual_window
from distopt.exchange.routing.journeys import by_calls
from distopt.exchange.routing.router import Router
from distopt.formats.gtfs import read_service_day

CITIES = {"Cairns": "cairns_gtfs.zip", "Porto Alegre": "porto_alegre_gtfs.zip"}
SEARCHES = 40


class TimeExpanded:
    """Each call is two nodes: on board as the bus arrives, and at the stop as it leaves.

    It follows the rules of `compare`, except that it cannot limit the number of rides.
    """

    def __init__(self, day, ids, metres, start, end):
        number = {id: place for place, id in enumerate(ids)}
        trips = [x for x in day.trips if start - x.arrivals[-1] <= x.departure <= end + 180]
        calls = [
            (n, number[stop], trip.departure + arrive, trip.departure + leave, on != 1, off != 1)
            for n, trip in enumerate(trips)
            for stop, arrive, leave, on, off in zip(
                trip.stops,
                trip.arrivals,
                trip.departures,
                trip.pickups,
                trip.drop_offs,
                strict=True,
            )
            if stop in number
        ]
        trip, self.stops, arrive, leave, on, self.off = map(np.array, zip(*calls, strict=True))
        self.metres, self.leave, self.size = metres, leave, len(calls)
        self.waiting, alighting = defaultdict(list), defaultdict(list)
        for call in np.argsort(leave):
            self.waiting[self.stops[call]].append(call)
            alighting[self.stops[call]] += [call] * int(self.off[call])
        onward = np.flatnonzero(trip[1:] == trip[:-1])
        board = onward[on[onward]]
        edges = [
            (onward, onward + 1, arrive[onward + 1] - arrive[onward]),
            (self.size + board, board + 1, arrive[board + 1] - leave[board]),
        ]
        for stop in self.waiting:
            queue = self.waiting[stop] = np.array(self.waiting[stop])
            edges.append((self.size + queue[:-1], self.size + queue[1:], np.diff(leave[queue])))
            near = np.flatnonzero(metres[stop] <= 400)
            come = np.array([call for other in near for call in alighting[other]], int)
            ready = arrive[come] + np.maximum(metres[stop, self.stops[come]] / 80, 1)
            first = np.searchsorted(leave[queue], ready - 1e-6)
            come, go = come[first < len(queue)], queue[first[first < len(queue)]]
            edges.append((come, self.size + go, leave[go] - arrive[come] + 5))
        tails, heads, minutes = map(np.concatenate, zip(*edges, strict=True))
        # The last node is the origin. Its edges end the arrays, so each search can append its own.
        self.graph = csr_array((minutes, (tails, heads)), shape=(2 * self.size + 1,) * 2)
        self.near = np.nonzero(metres <= 800)

    def minutes(self, origin, start):
        firsts = []
        for stop in np.flatnonzero(self.metres[origin] <= 800):
            queue = np.array(self.waiting.get(stop, []), int)
            firsts += [*queue[self.leave[queue] >= start + self.metres[origin, stop] / 80][:1]]
        firsts, graph = np.array(firsts, int), self.graph
        ends = np.append(graph.indptr[:-1], graph.nnz + len(firsts))
        data = np.append(graph.data, self.leave[firsts] - start)
        graph = csr_array((data, np.append(graph.indices, self.size + firsts), ends), graph.shape)
        costs = dijkstra(graph, indices=2 * self.size, limit=180)[: self.size]
        at_stops, best = (
            np.full(len(self.metres), np.inf),
            np.minimum(self.metres[origin] / 80, 180),
        )
        np.minimum.at(at_stops, self.stops[self.off], costs[self.off])
        np.minimum.at(best, self.near[1], at_stops[self.near[0]] + self.metres[self.near] / 80)
        return best


def whole_command(feed):
    started = time.monotonic()
    command = [sys.executable, "-m", "distopt", "compare", feed, feed]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.monotonic() - started, usage.ru_maxrss / 1000


def timed(search, queries):
    search(*queries[0])
    started = time.process_time()
    minutes = np.array([search(*query) for query in queries])
    return minutes, len(queries) / (time.process_time() - started)


def routers(feed):
    day = read_service_day(feed, None)
    journeys, (start, end) = by_calls(day), usual_window(day.trips)
    metres, generator = cdist(journeys.points, journeys.points), np.random.default_rng(1)
    origins = generator.integers(len(metres), size=SEARCHES)
    queries = list(zip(origins, generator.uniform(start, end, SEARCHES), strict=True))
    router = Router(day.stops, day.trips, journeys.points, start, end)
    ours, our_rate = timed(
        lambda at, time: router.minutes(at, np.array([time]), metres[at]), queries
    )
    peer = TimeExpanded(day, [place.id for place in journeys.places], metres, start, end)
    theirs, their_rate = timed(peer.minutes, queries)
    assert (ours >= theirs - 1e-3).all()
    same = np.isclose(ours, theirs, rtol=0, atol=1e-3).mean()
    rates = f"{our_rate:,.0f}", f"{their_rate:,.0f}", f"{our_rate / their_rate:.0f}×"
    return f"{len(metres):,}", f"{len(day.trips):,}", *rates, f"{same:.2%}"


def main():
    feeds = {city: data_folder() / "cities" / name for city, name in CITIES.items()}
    whole_command(feeds["Cairns"])  # Compiles the router, if this machine has not yet.
    commands = {city: whole_command(feed) for city, feed in feeds.items()}
    rows = [
        [city, *routers(feeds[city]), f"{seconds:.1f}", f"{megabytes:.0f}"]
        for city, (seconds, megabytes) in commands.items()
    ]
    header = ["city", "stops", "trips", "RAPTOR, searches/s", "Dijkstra, searches/s", "ratio"]
    publish(
        "compare",
        "Comparing two timetables",
        "A search finds the journeys from one stop, at one moment, to all the others, on one core. "
        f"The peer is SciPy's Dijkstra on a time-expanded graph, on the same {SEARCHES} searches. "
        "It cannot limit a journey to four rides, so it finds a few quicker ones, and never a "
        "slower one. The command compares the city's feed with itself, and reads and routes both.",
        table([*header, "same journey time", "whole command, s", "peak, MB"], rows),
    )


if __name__ == "__main__":
    main()
