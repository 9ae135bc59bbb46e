"""Column generation on a smoothed master, which nears the linear bound at any size.

Each route gets the share exp(-reduced cost / softness). Scaling the shares of one trip after
another so that they sum to 1 maximises the smoothed dual, at a small part of the simplex method's
cost. Its duals are central, so that few rounds of pricing are needed. The softness falls as it goes.
"""

import math

import numpy as np
from numba import njit

from distopt.problems.fleet.columns import Columns
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import Floats, Integers

SOFTNESS = (2e-3, 1e-4)
"""In the first and the last round, as a share of what a route costs."""

PASSES = 40
REACH = 2.0
OVER_RELAXATION = 1.7
ROUTES_PER_TRIP = 20
MOVES_PER_ENTRY = 0.04


def balance(instance: Instance, pool: Columns, duals: Floats, softness: float) -> float:
    """Move `duals` towards the best for the pool. Returns the work in moves."""
    limited = np.where(instance.fleet.available < instance.size, instance.fleet.available, 0)
    targets = np.r_[np.ones(instance.size), limited]
    shares = np.exp(np.clip(-pool.reduced_costs(duals, instance.size) / softness, -200, 20))
    rows = pool.matrix(instance).tocsr()
    starts, routes = rows.indptr.astype(np.int64), rows.indices.astype(np.int32)
    _scale(
        starts,
        routes,
        targets,
        instance.size,
        shares,
        duals,
        softness,
        PASSES,
        OVER_RELAXATION,
        REACH,
    )
    return MOVES_PER_ENTRY * PASSES * len(pool.trips)


def thinned(instance: Instance, pool: Columns, duals: Floats, routes_per_trip: int) -> Columns:
    """The routes of least reduced cost, and all with a single trip."""
    most = routes_per_trip * instance.size
    if pool.size <= most:
        return pool
    reduced = pool.reduced_costs(duals, instance.size)
    return pool.where((reduced <= np.partition(reduced, most)[most]) | (np.diff(pool.starts) == 1))


@njit(cache=True, fastmath=True)
def _scale(
    starts: Integers,
    routes: Integers,
    targets: Floats,
    trips: int,
    shares: Floats,
    duals: Floats,
    softness: float,
    passes: int,
    omega: float,
    reach: float,
) -> None:
    """The rows after the trips' are limits: their duals stay at 0 unless the limit binds."""
    moved = np.zeros(len(targets))
    for _ in range(passes):
        for row in range(len(targets)):
            if targets[row] == 0 or starts[row] == starts[row + 1]:
                continue
            total = 1e-200
            for entry in range(starts[row], starts[row + 1]):
                total += shares[routes[entry]]
            step = math.log(targets[row] / total)
            step *= omega if abs(step) < 0.5 else 1.0
            step = min(max(step, -reach - moved[row]), reach - moved[row])
            if row >= trips:
                step = min(step, -duals[row] / softness)
            moved[row] += step
            duals[row] += softness * step
            factor = math.exp(step)
            for entry in range(starts[row], starts[row + 1]):
                shares[routes[entry]] *= factor
