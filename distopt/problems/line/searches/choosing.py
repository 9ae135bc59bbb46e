"""`auto`'s proposals for a line that comes back or chooses its stops."""

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats
from distopt.problems.line.instance import Service
from distopt.problems.line.kernels.stop_choice import best_untried_choice, build_model, choice_hash
from distopt.problems.line.space import LineSpace
from distopt.problems.line.timetable import Timetable
from distopt.search.kernels import RandomState

# A short line has few plans, and needs only a part of the work that it could afford.
MOST_MOVES_PER_STOP = 2000
FEWEST_MOVES_PER_STOP = 50
# First temperatures, as a share of the cost. Low ones refine the start, and high ones leave it.
COOLEST, HOTTEST = 0.001, 0.02
# Far above any difference in cost, so that annealing accepts every move.
RANDOM_WALK_HEAT = 1e9


def hash_of(service: Service) -> int:
    return int(choice_hash(np.array(service.sequence, np.int64), service.headway_minutes))


def best_untried(
    space: LineSpace,
    seconds: Floats,
    start: list[int],
    tried: NDArray[np.uint64],
    work: float,
    warmth: float,
    random: RandomState,
) -> Service | None:
    """The best plan under these leg times that a search from `start` meets, other than the tried.

    `work` counts steps of the innermost loops, and `warmth` runs from 0 (coolest) to 1.
    """
    line, count = space.line, len(space.line.ids)
    model = build_model(line, seconds, space.headway_minutes)
    steps = 4 * len(model.trips) + len(model.reach_place) * count // 4 + 50 * count
    moves = int(np.clip(work / steps, FEWEST_MOVES_PER_STOP * count, MOST_MOVES_PER_STOP * count))
    for heat in (COOLEST * (HOTTEST / COOLEST) ** warmth, RANDOM_WALK_HEAT):
        stops, headway, buses = best_untried_choice(
            model, np.array(start, np.int64), tried, heat, moves if work else 1, random
        )
        if headway:
            service = line.service_through(stops.tolist(), headway)
            is_usual = not line.round_trip or Timetable(line, service).buses == buses
            return service if is_usual else service._replace(buses=int(buses))
    return None
