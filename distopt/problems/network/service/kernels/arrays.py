"""The arrays that the kernels of `service` share.

A *line* is one direction of a route, and a *call* is a line's visit to a node. A *block* is
sixteen destinations, one in each lane of a vector.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.network.service.kernels.vectors import Singles, vector_rows
from distopt.search.kernels import RandomState

Indices = NDArray[np.uint32]
Nodes = NDArray[np.int16]

FAR = 1e9
"""Minutes that stand for no way at all. Unlike infinity, it can be multiplied by zero."""

DRAFTS = 2
"""The most routes that one step of a move builds before it replaces any."""

WALK, WAIT, RIDE, TRANSFERS, NO_JOURNEY = range(5)
"""The places in `Loads.sums`."""


class Walks(NamedTuple):
    """The nodes within a walk of each node, nearest first, beginning with the node itself.

    Those from `first[node]` to `short_end[node]` lie within `walk_metres`. The others, up to
    `first[node + 1]`, are walked only at the two ends of a journey.
    """

    first: Indices
    short_end: Indices
    node: Indices
    minutes: Singles


class Lines(NamedTuple):
    """All that runs. The first `used[0]` lines are in use, and `first` has their first calls.

    `node`, `minutes` (from the call before) and `frequency` (a minute) have an entry for each call.
    `calls` lists the calls by node, from `first_at[node]` on.
    """

    used: Integers
    first: Indices
    route: Indices
    node: Indices
    minutes: Singles
    frequency: Singles
    first_at: Indices
    calls: Indices

    @classmethod
    def empty(cls, lines: int, calls: int, nodes: int) -> "Lines":
        def indices(size: int) -> Indices:
            return np.zeros(size, np.uint32)

        minutes, frequency = np.zeros((2, calls), np.float32)
        by_line = np.zeros(1, np.int64), indices(lines + 1), indices(lines)
        return cls(*by_line, indices(calls), minutes, frequency, indices(nodes + 2), indices(calls))


class Destinations(NamedTuple):
    """Row `block * nodes + node` has the share of all trips, and the walk, from node to block.

    Nobody walks for longer than `reach[block]` from their last bus.
    """

    trips: Singles
    walk: Singles
    reach: Singles
    transfer_minutes: float
    longest_journey: float
    most_rides: int


class Labels(NamedTuple):
    """The expected minutes to a block's destinations.

    They count from `riding` on past each call, and from `waiting`, having `alighted` or `starting`
    at each node. `last_walk` is the walk from a bus, where that is allowed.
    """

    riding: Singles
    waiting: Singles
    alighted: Singles
    starting: Singles
    last_walk: Singles

    @classmethod
    def empty(cls, calls: int, nodes: int) -> "Labels":
        return cls(vector_rows(calls), *(vector_rows(nodes) for _ in range(4)))


class Loads(NamedTuple):
    """Where passengers go, as shares of all trips.

    `aboard` is the share that leaves each call. `benefit` is the minutes that the mean journey
    loses for each bus a minute more on a line. The other matrices are working space.
    """

    aboard: Floats
    benefit: Floats
    sums: Floats
    queueing: Singles
    leaving: Singles

    @classmethod
    def empty(cls, lines: int, calls: int, nodes: int) -> "Loads":
        sums = np.zeros(NO_JOURNEY + 1)
        return cls(np.zeros(calls), np.zeros(lines), sums, vector_rows(nodes), vector_rows(nodes))


class Roads(NamedTuple):
    """`minutes[a, b]` is the quickest drive, and `toward[b, a]` its first step, or -1.

    `nearest` lists nodes by their distance from each. `home` is each node's nearest terminal.
    `two_way` says that every link can be driven both ways.
    """

    first_link: Indices
    link_head: Indices
    link_minutes: Floats
    minutes: Singles
    toward: Nodes
    nearest: Nodes
    home: Nodes
    points: Floats
    two_way: bool


class Limits(NamedTuple):
    """The job's rules. `choices` has rising frequencies, or is empty.

    `needs_stop` marks the nodes that a planned route must pass within a walk. `turns` are the gaps
    that buses cross today between two trips. `full` is the share of all trips that fills one bus a
    minute.
    """

    buses: float
    layover: float
    least_frequency: float
    most_frequency: float
    choices: Floats
    fewest_stops: int
    most_stops: int
    route_minutes: float
    routes: int
    changes: int
    parts: int
    fixed: Flags
    needs_stop: Flags
    turn_metres: float
    turns: Nodes
    full: float


class Routes(NamedTuple):
    """A plan. The route in slot `s` goes out along row `2s` of `stops`, and back along `2s + 1`.

    A slot without stops is free. `cycle` is the minutes that a bus needs for both, with layovers.
    """

    stops: Nodes
    length: Integers
    cycle: Floats
    frequency: Floats

    def copy(self) -> "Routes":
        return Routes(*(array.copy() for array in self))  # type: ignore[arg-type]


class Editor(NamedTuple):
    """What a move works with. It changes `trial`, and marks the slots that it has `touched`."""

    roads: Roads
    walks: Walks
    limits: Limits
    today: Routes
    trial: Routes
    touched: Flags
    place: Integers
    served: Flags
    random: RandomState


class Judge(NamedTuple):
    """What scores a plan. `costs` and `trial_costs` have each destination's part of the score."""

    lines: Lines
    other_lines: int
    destinations: Destinations
    weights: Singles
    labels: Labels
    loads: Loads
    costs: Singles
    trial_costs: Singles
    parents: Integers


SCORE = np.dtype([(name, np.float64) for name in ("minutes", "overload", "buses", "changes")])
"""A plan's mean journey, its passengers beyond capacity, its buses and its changed routes."""

Score = Any
