"""What the kernels work on."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers

FAR = 1 << 29
"""More ticks than any journey takes. Three of them add up within 32 bits."""

ABSENT = 1 << 30
"""The offset of a node that a route does not serve: one bit, above every real time."""

END = np.iinfo(np.uint16).max
"""Closes a route in a table. No node has so high a number."""

DRAFTS = 2
"""No move replaces more than two routes."""


Table: TypeAlias = NDArray[np.uint16]
"""A plan at rest: a row of stops for each route, closed by `END`. Fixed routes come first."""

Ticks: TypeAlias = NDArray[np.int32]


class Roads(NamedTuple):
    """The graph and the rules.

    `link_ticks` is `FAR` where there is no link. `shortest` has a last row for the way to the
    nearest terminal, which is zero at terminals alone.
    """

    first_neighbour: NDArray[np.uint32]
    neighbours: NDArray[np.uint16]
    link_ticks: Ticks
    shortest: Ticks
    fewest_stops: int
    most_stops: int
    fixed_routes: int


class Prices(NamedTuple):
    """The objective is `base` plus each of the tally's three sums at its price.

    `weights` is the demand between two nodes, both ways together. Under `weighted` a ride costs one
    tick and links cost multiples of `ride_mask + 1`, so a journey's low bits count its rides.
    """

    weights: NDArray[np.int32]
    boarding_ticks: int
    ride_mask: int
    base: float
    journey_tick: float
    ride: float
    route_tick: float
    needs_journeys: bool


class Routes(NamedTuple):
    """The current routes, and `DRAFTS` more that a move writes.

    `rows` gives each route's row in the next four arrays, and then the drafts' rows. `along` is the
    time from the first stop, and `positions` is each node's position on the route or -1.
    `offsets` is `along` again, by node and route, or `ABSENT`. `visits` counts each node's routes.
    """

    rows: Integers
    stops: NDArray[np.uint16]
    along: Ticks
    lengths: Integers
    positions: NDArray[np.int16]
    offsets: Ticks
    visits: NDArray[np.int32]


class Scratch(NamedTuple):
    """Lists that last for one move.

    `journal` has rows of two nodes and their former time; `lost` of two nodes and a least loss;
    `pairs` of two nodes and a former time. `sides` is two lists of a node and a time. `common`
    has for each draft the ends of the stretch that it keeps, on it and on the old route.
    """

    journal: Ticks
    lost: Integers
    pairs: Ticks
    sides: NDArray[np.uint32]
    common: Integers
    parents: NDArray[np.uint16]


TALLY = np.dtype(
    [
        ("journey_ticks", np.int64),  # summed over all demand
        ("rides", np.int64),  # likewise, under `weighted` only
        ("route_ticks", np.int64),
        ("violations", np.int64),  # zero in a feasible plan
        ("drafts", np.int64),  # how many routes the move at hand replaces
        ("replaced", np.int64, DRAFTS),  # and which
        ("steered", np.bool_),  # whether its routes grow towards demand, or blindly
        ("length_is_free", np.bool_),  # whether routes may as well be long, at no cost
        ("journalled", np.int64),
        ("work", np.int64),  # roughly in nanoseconds, but the same on every machine
        ("best", np.float64),
        ("best_violations", np.int64),
    ],
    align=True,
)


class State(NamedTuple):
    """A plan under search.

    `times` is the quickest journey between all nodes, with `boarding_ticks` for every ride, and
    `FAR` on the diagonal. It is all `FAR` while the plan is infeasible or the objective ignores it.
    `tally` is a record of type `TALLY`.
    """

    roads: Roads
    prices: Prices
    routes: Routes
    times: Ticks
    tally: Any
    random: NDArray[np.uint64]


class Archive(NamedTuple):
    """The best plan and, under `both`, a grid archive of the Pareto front.

    The front's first slot has the plan of least route time. Each of the others has the least
    objective in a band of route times; the bands widen geometrically from `lowest_ticks`.
    """

    best: Table
    front: Table
    front_objectives: Floats
    front_route_ticks: Floats
    lowest_ticks: float
    bands_per_e_fold: float
