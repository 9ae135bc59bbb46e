"""The branching rules of the branch and price: the most fractional count goes first.

A plan's cost follows from how many vehicles of each type it uses and how many deadheads it makes
between each two stations. So these tallies are settled first. Links between trips come last, since
a banned link usually has a twin that costs the same.
"""

from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import pairs

VEHICLES, PAIR, LINK = range(3)
FRACTIONAL = 1e-5
"""A hundred times HiGHS's feasibility tolerance, so that its rounding causes no branch."""

DIVE_SHARE = 0.9
"""Above a half, so fixed routes share no trip. Lower dives faster, but fixes more poor routes."""


class Decision(NamedTuple):
    """A branching decision: a count lies between `least` and `most`.

    For `VEHICLES`, `key` is a type, or the number of types for all vehicles. For `PAIR` it is a
    station pair. For `LINK` it is one of `Links.keys`, and the count is 0 or 1.
    """

    subject: int
    key: int
    least: int
    most: int


def decided_links(decisions: Integers, trips: int, count: int) -> list[tuple[int, int]]:
    """The links that are forced (`count` is 1) or banned (0)."""
    chosen = (decisions[:, 0] == LINK) & (decisions[:, 2] == count)
    return [divmod(key, trips + 1) for key in np.unique(decisions[chosen, 1]).tolist()]


def branches(instance: Instance, used: Columns, shares: Floats) -> list[Decision]:
    """Two decisions that each cut off these shares of routes; none if they make a plan."""
    size, timetable = instance.size, instance.timetable
    links, types = used.links(size), len(instance.fleet.cost)
    between = (links.tail != size) & (links.head != size)
    flows = shares[links.route]
    candidates = [
        (VEHICLES, np.full(used.size, types), shares),
        (VEHICLES, used.kinds, shares),
        (PAIR, pairs(timetable, links.tail, links.head), flows),
        (LINK, links.keys(size)[between], flows[between]),
    ]
    for subject, keys, amounts in candidates:
        distinct, which = np.unique(keys, return_inverse=True)
        counts = np.bincount(which, amounts, len(distinct))
        fractions = np.abs(counts - counts.round())
        if not (fractions > FRACTIONAL).any():
            continue
        weights = np.where(fractions > FRACTIONAL, fractions, 0)
        if subject == PAIR:
            weights *= timetable.shortest.ravel()[distinct] + instance.typical_deadhead
        key, count = int(distinct[weights.argmax()]), counts[weights.argmax()]
        below = Decision(subject, key, 0, int(count))
        above = Decision(subject, key, int(count) + 1, size)
        return [above, below] if count % 1 >= 0.5 else [below, above]
    return []


def dive(instance: Instance, used: Columns, shares: Floats) -> list[Decision]:
    """Decisions that fix the routes which are nearly chosen, and the likeliest of the others."""
    size, links = instance.size, used.links(instance.size)
    fixed = shares >= DIVE_SHARE
    fixed[np.where(shares < 1 - FRACTIONAL, shares, 0).argmax()] = True
    keys = links.keys(size)[fixed[links.route]]
    return [Decision(LINK, key, 1, size) for key in keys.tolist()]


def plan_of(instance: Instance, used: Columns, shares: Floats) -> Integers:
    """The plan that shares make when the flow on every link is whole."""
    links, stride = used.links(instance.size), instance.size + 1
    keys, which = np.unique(links.keys(instance.size), return_inverse=True)
    tails, heads = np.divmod(keys[np.bincount(which, shares[links.route]) > 0.5], stride)
    after = np.full(stride, instance.size)
    after[tails] = heads
    return after[:-1].copy()
