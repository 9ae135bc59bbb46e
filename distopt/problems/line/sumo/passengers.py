"""The passengers of one simulation, drawn from the demand table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Integers
from distopt.problems.line.instance import Line, Service


class Passengers(NamedTuple):
    """Sorted by `seconds`, the time after the scenario's start at which each comes to a stop."""

    origin: NDArray[np.intp]
    destination: NDArray[np.intp]
    seconds: Integers

    def carried_by(self, service: Service, stops: int) -> "Passengers":
        """Those whose destination comes after their origin. Buses run one way only."""
        place = np.full(stops, np.nan)
        place[service.order] = np.arange(len(service.order))
        onward = place[self.origin] < place[self.destination]
        return Passengers(self.origin[onward], self.destination[onward], self.seconds[onward])


def draw_passengers(line: Line, seed: int) -> Passengers:
    """The same for every plan. A fraction of a trip is the chance of one more passenger."""
    rng = np.random.default_rng(seed)
    counts = (line.demand + rng.random(line.demand.shape)).astype(np.int64)
    pairs = rng.permutation(np.repeat(np.arange(counts.size), counts.ravel()))
    seconds = np.sort(rng.integers(line.horizon_seconds, size=len(pairs)))
    return Passengers(pairs // len(line.ids), pairs % len(line.ids), seconds)
