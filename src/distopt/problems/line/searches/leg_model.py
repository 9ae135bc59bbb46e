"""Leg times, learnt from every simulation so far.

A leg takes its free-flow time, plus a delay that is the sum of a constant, a share of that time, a
part for each edge that it drives, and a part of its own. Since legs share edges, one simulation
teaches about legs that no bus has driven yet.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from distopt.core.arrays import Floats
from distopt.problems.line.instance import Line

# Prior standard deviations in seconds, or as a share of the free-flow time, on quiet streets.
CONSTANT_SECONDS = 30.0
SHARE = 0.3
EDGE_SECONDS = 4.0
OWN_SECONDS = 5.0
NOISE_SECONDS = 6.0
# What braking for a stop and pulling away again costs.
STOPPING_SECONDS = 10.0


class LegModel:
    def __init__(self, line: Line) -> None:
        # No bus returns to the first stop, which need not be reachable.
        free_flow = np.nan_to_num(line.legs.seconds, posinf=0).ravel()
        self._prior = free_flow + line.dwell_seconds + STOPPING_SECONDS
        common = np.column_stack([np.full_like(free_flow, CONSTANT_SECONDS), SHARE * free_flow])
        own = sparse.eye_array(len(free_flow)) * OWN_SECONDS
        self._features = sparse.hstack([common, line.legs.edge_use() * EDGE_SECONDS, own], "csr")
        self._floor = free_flow + line.dwell_seconds

    def seconds(
        self, totals: Floats, counts: Floats, spread: float, rng: np.random.Generator
    ) -> Floats:
        """Each leg's time from leaving one stop to leaving the next.

        `totals` and `counts` sum what was measured. With a `spread` of 0 this is the best estimate;
        with 1, it is drawn as widely as the estimate is uncertain.
        """
        seen = np.flatnonzero(counts)
        weights = np.sqrt(counts.flat[seen]) / NOISE_SECONDS
        delays = totals.flat[seen] / counts.flat[seen] - self._prior[seen]
        # Delays on busy streets are larger, and so is what is unknown about them.
        spread *= max(1.0, float(np.median(np.abs(delays))) / CONSTANT_SECONDS) if len(seen) else 1
        effects = spread * rng.standard_normal(self._features.shape[1])
        if len(seen):
            rows = sparse.diags_array(weights) @ self._features[seen]
            misfit = weights * delays + spread * rng.standard_normal(len(seen)) - rows @ effects
            effects += lsqr(rows, misfit, damp=1.0, atol=1e-5, btol=1e-5, iter_lim=300)[0]
        estimate = np.maximum(self._prior + self._features @ effects, self._floor)
        # Rounded, so that the last digits of one machine's arithmetic do not steer the search.
        return np.asarray(estimate.round(1).reshape(counts.shape))
