"""The leg times that a search has been told."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.search.parts import Part

# The period of a mean over the whole horizon.
ANY_TIME = -1
# Standard deviations: of a leg's mean over one simulation's buses, and of a single bus's time.
MEAN_NOISE_SECONDS = 6.0
BUS_NOISE_SECONDS = 30.0
# Buses of one period meet the same queues and signals, so this much never averages out.
PERIOD_NOISE_SECONDS = 20.0


class Samples(NamedTuple):
    """The observations of the regression: mean times of legs, by period.

    Legs are numbered origin by origin, and `weights` are one over the noise.
    """

    legs: Integers
    periods: Integers
    seconds: Floats
    weights: Floats


class Measurements(Part):
    """The leg times of all of a search's simulations, summed by leg and period."""

    saved = ("totals", "counts", "timed", "vehicles")

    def __init__(self, stops: int) -> None:
        self.totals = np.zeros((stops, stops))
        self.counts = np.zeros((stops, stops))
        """The simulations that gave only a mean for the leg. `totals` sums those means."""
        self.timed = np.empty((0, 4))
        """Rows of a leg, a period, the buses that began it then and their seconds."""
        self.vehicles = np.empty(0)
        """The traffic under way in each period. Empty until some has been met."""

    def __bool__(self) -> bool:
        return bool(self.counts.any() or len(self.timed))

    def add(self, order: Sequence[int], details: dict[str, Any], by_period: bool = True) -> None:
        """Without traffic, and in the caches of earlier releases, `details` has only the means."""
        if details.get("passages"):
            self.vehicles = np.array(details["vehicles"], float)
        if details.get("passages") and by_period:
            self._add_passages(np.array(order), np.array(details["passages"], float))
            return
        for leg, seconds in zip(pairwise(order), details["leg_seconds"], strict=True):
            if seconds is not None:
                self.totals[leg] += seconds
                self.counts[leg] += 1

    def samples(self) -> Samples:
        seen = np.flatnonzero(self.counts)
        counts = self.counts.flat[seen]
        legs, periods, buses, seconds = self.timed.T
        noise = np.sqrt(PERIOD_NOISE_SECONDS**2 + BUS_NOISE_SECONDS**2 / buses)
        return Samples(
            legs=np.append(seen, legs).astype(np.int64),
            periods=np.append(np.full(len(seen), ANY_TIME), periods).astype(np.int64),
            seconds=np.append(self.totals.flat[seen] / counts, seconds / buses),
            weights=np.append(np.sqrt(counts) / MEAN_NOISE_SECONDS, 1 / noise),
        )

    def _add_passages(self, order: Integers, passages: Floats) -> None:
        positions = passages[:, 0].astype(np.int64)
        passages[:, 0] = order[positions] * len(self.counts) + order[positions + 1]
        rows = np.vstack([self.timed, passages])
        keys, groups = np.unique(rows[:, :2], axis=0, return_inverse=True)
        sums = (np.bincount(groups.ravel(), column) for column in rows[:, 2:].T)
        self.timed = np.column_stack([keys, *sums])
