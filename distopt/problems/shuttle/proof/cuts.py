"""Connectivity and parity cuts: rows that every loop satisfies and a given answer breaks.

An answer is `choices[k, street]`: how far the loop drives the street exactly k + 1 times. The
columns of a row are these choices, flattened.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distopt.core.arrays import Floats, Integers
from distopt.problems.shuttle.kernels.flows import cut_off_sets
from distopt.problems.shuttle.model import Network, pieces_of

ONCE, TWICE, THRICE = range(3)
LEAST_VIOLATION = 0.01
"""A cut that is broken by less than this would add a row and hardly move the bound."""

CREEP = 0.01
"""A little capacity on every street, so that minimum cuts with few streets are found first."""

DOUBT_LEVELS = (0.5, 0.35, 0.2, 0.1, 1e-6)
"""Thresholds for the heuristic separation of parity cuts. Each gives other sets to try."""


class Cut(NamedTuple):
    """A cutting plane: the sum of `values` times their `columns` is at most `limit`."""

    columns: Integers
    values: Floats
    limit: float


class Pool(NamedTuple):
    """Cuts as the arrays of a sparse matrix."""

    values: Floats
    columns: Integers
    starts: Integers
    limits: Floats

    @classmethod
    def of(cls, cuts: list[Cut]) -> "Pool":
        empty = cls(np.zeros(0), np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0))
        return empty.extended(cuts)

    def extended(self, cuts: list[Cut]) -> "Pool":
        lengths = np.array([len(cut.columns) for cut in cuts], np.int64)
        return Pool(
            np.concatenate([self.values, *(cut.values for cut in cuts)]),
            np.concatenate([self.columns, *(cut.columns for cut in cuts)]),
            np.concatenate([self.starts, self.starts[-1] + lengths.cumsum()]),
            np.concatenate([self.limits, [cut.limit for cut in cuts]]),
        )

    def rows(self, width: int) -> csr_array:
        rows = csr_array(self[:3], shape=(len(self.limits), width), copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return rows


def connection_cuts(
    network: Network, choices: Floats, with_stops: bool = True, most_witnesses: int = 1
) -> Iterator[Cut]:
    """A loop that serves a street away from the centre crosses every border between them twice.

    Three passes count as one: with an odd number, the loop crosses somewhere else too. The
    required stops bind only `with_stops`, since one route of several need not serve them.
    """
    served = choices.sum(axis=0)
    crossings = served + choices[TWICE]
    need = 2 * np.maximum.reduceat(served[network.arc_street], network.first_arc[:-1])
    stops = network.required_stop & with_stops
    need[stops] = 2
    # A little capacity on every street picks the shortest of the empty borders, as in Koch and
    # Martin's creep flow. The relaxation then needs a fraction of the rounds.
    sets = cut_off_sets(network, crossings + CREEP, need) or cut_off_sets(network, crossings, need)
    for nodes in sets:
        touched, ends_inside = np.unique(_streets_at(network, nodes), return_counts=True)
        border = touched[ends_inside == 1]
        columns, values = _all_choices(network, border), np.repeat([-1.0, -2, -1], len(border))
        if stops[nodes].any():
            yield Cut(columns, values, -2.0)
            continue
        # Against the mean of several streets, the model cannot escape by dropping just one.
        witnesses = touched[served[touched] >= served[touched].max() - LEAST_VIOLATION / 2]
        witnesses = witnesses[:: -(-len(witnesses) // most_witnesses)]
        columns = np.concatenate([columns, _all_choices(network, witnesses)])
        values = np.concatenate([values * len(witnesses), np.full(3 * len(witnesses), 2.0)])
        yield Cut(columns, values, 0.0)


def parity_cuts(network: Network, choices: Floats) -> Iterator[Cut]:
    """A loop crosses a border an even number of times.

    So of an odd number of border streets, either one has even passes, or a further one has odd.
    The borders tried are those of single nodes, and of pieces joined by ever less doubtful streets.
    """
    oddness = choices[ONCE] + choices[THRICE]
    doubt = np.minimum(oddness, 1 - oddness)
    seen = set()
    for level in DOUBT_LEVELS:
        sides = pieces_of(network, doubt > level)[network.ends]
        streets = np.flatnonzero(sides[:, 0] != sides[:, 1])
        pieces, streets = sides[streets].ravel(), streets.repeat(2)
        order = np.argsort(pieces, kind="stable")
        streets, starts = streets[order], np.unique(pieces[order], return_index=True)[1]
        if not len(streets):
            continue
        even = np.add.reduceat(oddness[streets] > 0.5, starts, dtype=int) % 2 == 0
        distance = np.add.reduceat(doubt[streets], starts)
        distance += even * (1 - 2 * np.maximum.reduceat(doubt[streets], starts))
        stops = np.append(starts[1:], len(streets))
        for piece in np.flatnonzero(distance < 1 - LEAST_VIOLATION):
            border = streets[starts[piece] : stops[piece]]
            if border.tobytes() not in seen:
                seen.add(border.tobytes())
                odd = oddness[border] > 0.5
                odd[np.argmax(doubt[border])] ^= even[piece]
                columns = np.concatenate([border, border + THRICE * network.street_count])
                yield Cut(columns, np.tile(2.0 * odd - 1, 2), odd.sum() - 1.0)


def _streets_at(network: Network, nodes: Integers) -> Integers:
    first = network.first_arc[nodes]
    degrees = network.first_arc[nodes + 1] - first
    arcs = np.repeat(first - (degrees.cumsum() - degrees), degrees) + np.arange(degrees.sum())
    return np.asarray(network.arc_street[arcs])


def _all_choices(network: Network, streets: Integers) -> Integers:
    return (network.street_count * np.arange(3)[:, None] + streets).ravel()
