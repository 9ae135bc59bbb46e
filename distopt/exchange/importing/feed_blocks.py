"""A feed's own vehicle blocks, as today's plan of a `fleet` job."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from distopt.exchange.importing.deadheads import Way, Ways
from distopt.problems.fleet.guideway import shortest_minutes


class FleetTrip(NamedTuple):
    """A row of the table of trips, in minutes, with the block that the feed gives it."""

    id: str
    origin: str
    destination: str
    departure: float
    arrival: float
    kilometres: float | None = None
    block: str = ""


Blocks = list[list[FleetTrip]]


def own_blocks(trips: Sequence[FleetTrip]) -> Blocks:
    """Of trips in time order. A block whose trips overlap is no vehicle's, and is left out."""
    blocks = defaultdict(list)
    for trip in trips:
        if trip.block:
            blocks[trip.block].append(trip)
    return [x for x in blocks.values() if all(a.arrival <= b.departure for a, b in pairwise(x))]


def layover_kept_by(blocks: Blocks, usual: float) -> float:
    """The usual layover, or the shortest rest of today's vehicles if less; but 1 at least."""
    rests = [b.departure - a.arrival for block in blocks for a, b in pairwise(block)]
    return max(min(usual, 1), min(usual, math.floor(min(rests, default=usual) + 1e-9)))


def ways_shown_by(blocks: Blocks, ways: Ways, termini: Sequence[str], layover: float) -> Ways:
    """Links for the deadheads that today's vehicles make in less time than `ways` allow."""
    number = {id: place for place, id in enumerate(termini)}
    minutes = shortest_minutes({ends: way.minutes for ends, way in ways.items()}, termini, 1)
    kilometres = shortest_minutes({ends: way.kilometres for ends, way in ways.items()}, termini, 1)
    shown: Ways = {}
    for a, b in (pair for block in blocks for pair in pairwise(block)):
        ends = number[a.destination], number[b.origin]
        taken = math.floor(100 * (b.departure - a.arrival - layover) + 1e-6) / 100
        if 0 <= taken < minutes[ends] < math.inf:
            minutes[ends] = taken
            shown[a.destination, b.origin] = Way(taken, round(kilometres[ends], 3), "block")
    return shown


def chained(trips: Sequence[FleetTrip], layover: float) -> Blocks:
    """Blocks without deadheads, for trips in time order: the vehicle that came first goes first."""
    blocks: Blocks = []
    arriving = deque(sorted(trips, key=lambda trip: trip.arrival))
    waiting: dict[str, deque[list[FleetTrip]]] = defaultdict(deque)
    block_of: dict[str, list[FleetTrip]] = {}
    for trip in trips:
        while arriving[0].id in block_of and arriving[0].arrival + layover <= trip.departure:
            waiting[arriving[0].destination].append(block_of[arriving.popleft().id])
        if not waiting[trip.origin]:
            blocks.append([])
            waiting[trip.origin].append(blocks[-1])
        block_of[trip.id] = waiting[trip.origin].popleft()
        block_of[trip.id].append(trip)
    return blocks
