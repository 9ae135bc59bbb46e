"""The time-space network of vehicle scheduling, which is acyclic and has each route as a path.

Node 0 is the depot. Each trip has two nodes: its platform, where vehicles wait for it or for a
later trip from that station, and its end. So a trip has an arc to each station, and not to each
later trip.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, Timetable

DEPOT_NODE = 0
NO_PAIR = -1
MOST_ARCS = 10_000_000
"""An arc takes 32 bytes, so this is 320 MB before any working copy."""


class Arcs(NamedTuple):
    """Arcs as arrays. `pair` numbers the two stations of an arc's deadhead, if it has one."""

    tail: Integers
    head: Integers
    minutes: Floats
    pair: Integers

    @classmethod
    def joined(cls, *parts: "Arcs") -> "Arcs":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: Flags | Integers) -> "Arcs":
        return Arcs(self.tail[chosen], self.head[chosen], self.minutes[chosen], self.pair[chosen])


class Network(NamedTuple):
    """The time-space network.

    The arcs into node k start at `first_arc[k]`. `home` has the pull-in arc of each trip.
    """

    arcs: Arcs
    first_arc: Integers
    home: Arcs


def platform_node(trips: Integers) -> Integers:
    return 2 * trips + 1


def end_node(trips: Integers) -> Integers:
    return 2 * trips + 2


def trip_at(nodes: Integers) -> Integers:
    """The trip of each platform or end, and -1 for the depot."""
    return (nodes - 1) // 2


def pairs(timetable: Timetable, tails: Integers | int, heads: Integers | int) -> Integers:
    """The numbers of the station pairs that the deadheads between trips join."""
    stations = len(timetable.shortest)
    return np.asarray(timetable.destination[tails] * stations + timetable.origin[heads])


def within_reach(instance: Instance) -> bool:
    """Whether the network fits in memory."""
    return instance.size * len(np.unique(instance.timetable.origin)) <= MOST_ARCS


def build_network(instance: Instance) -> Network:
    timetable, depot, trips = instance.timetable, instance.size, np.arange(instance.size)
    out, home = timetable.deadheads(depot, trips), timetable.deadheads(trips, depot)
    at_depot, no_pair = np.full(depot, DEPOT_NODE), np.full(depot, NO_PAIR)
    parts = [Arcs(platform_node(trips), end_node(trips), timetable.duration[:-1], no_pair)]
    for station in np.unique(timetable.origin[:-1]):
        line = np.flatnonzero(timetable.origin == station)
        first, nodes = line[:1], platform_node(line)
        parts.append(Arcs(at_depot[:1], nodes[:1], out[first], pairs(timetable, depot, first)))
        parts.append(Arcs(nodes[:-1], nodes[1:], np.zeros(len(line) - 1), no_pair[: len(line) - 1]))
        parts.append(_deadhead_arcs(instance, line, home + out[first]))
    return _network_of(parts, Arcs(end_node(trips), at_depot, home, pairs(timetable, trips, depot)))


def first_reached(timetable: Timetable, line: Integers) -> tuple[Floats, Integers]:
    """Each trip's deadhead to the station that the trips of `line` leave from, and the place in
    `line` of the first that it is in time for, which is `len(line)` if there is none.
    """
    trips = np.arange(timetable.depot)
    deadheads = timetable.deadheads(trips, line[0])
    ready = timetable.arrival[:-1] + deadheads
    place = np.searchsorted(timetable.departure[line] + SLACK_MINUTES, ready)
    return deadheads, np.maximum(place, np.searchsorted(line, trips, side="right"))


def _deadhead_arcs(instance: Instance, line: Integers, by_depots: Floats) -> Arcs:
    """From each trip to the first platform of a station that it reaches in time."""
    timetable, fleet, trips = instance.timetable, instance.fleet, np.arange(instance.size)
    deadheads, place = first_reached(timetable, line)
    useful = place < len(line)
    if np.isin(fleet.available, (0, instance.size)).all():
        # Where a second vehicle is cheaper than the deadhead, some best plan does without it.
        useful &= deadheads <= by_depots + fleet.cost.max()
    tails, heads = trips[useful], line[place[useful]]
    return Arcs(
        end_node(tails), platform_node(heads), deadheads[useful], pairs(timetable, tails, heads)
    )


def _network_of(parts: list[Arcs], home: Arcs) -> Network:
    arcs = Arcs.joined(*parts)
    arcs = arcs.where(np.lexsort((arcs.minutes, arcs.head)))
    return Network(arcs, np.searchsorted(arcs.head, np.arange(2 * len(home.tail) + 2)), home)


def restrict(
    network: Network,
    timetable: Timetable,
    forced: Collection[tuple[int, int]],
    banned: Collection[tuple[int, int]],
) -> Network:
    """The network in which some trips must, and others must not, follow each other directly.

    A forced link may have the depot at one end. A trip with a ban gets an arc of its own to each
    trip that may still follow it.
    """
    if not forced and not banned:
        return network
    depot, trips = timetable.depot, np.arange(timetable.depot)
    fixed_after, fixed_before = (
        np.isin(trips, [tail for tail, _ in forced]),
        np.isin(trips, [head for _, head in forced]),
    )
    links = [np.array([link for link in forced if link[1] != depot], np.int64).reshape(-1, 2)]
    direct = fixed_after.copy()
    for tail in sorted({tail for tail, _ in banned if not fixed_after[tail]}):
        direct[tail] = True
        allowed = timetable.connect(tail, trips) & (trips > tail) & ~fixed_before
        allowed[[head for other, head in banned if other == tail]] = False
        links.append(np.column_stack([np.full(allowed.sum(), tail), trips[allowed]]))
    tails, heads = np.concatenate(links).T
    own = Arcs(
        np.where(tails == depot, DEPOT_NODE, end_node(tails)),
        end_node(heads),
        timetable.deadheads(tails, heads) + timetable.duration[heads],
        pairs(timetable, tails, heads),
    )
    arcs, home = network.arcs, network.home
    no_exit, no_entry = np.zeros((2, 2 * depot + 1), bool)
    no_exit[end_node(trips[direct])], no_entry[end_node(trips[fixed_before])] = True, True
    shared = arcs.where(~no_exit[arcs.tail] & ~no_entry[arcs.head])
    goes_on = np.isin(trips, tails) & fixed_after
    return _network_of(
        [shared, own], home._replace(minutes=np.where(goes_on, np.inf, home.minutes))
    )
