"""Survivor selection for memetic searches, which keeps plans apart."""

import bisect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from distopt.core.arrays import Floats

Member = TypeVar("Member")

SIZE = 10
"""Fewer plans soon grow alike. More leave too few children for each in a minute's search."""

SPACING = 0.25
"""How far apart plans must be at first, from 0 to 1. It falls to 0 with the budget."""

FOUNDING_SHARE = 0.2
"""The part of a memetic search that cools the first plans. Children gain more from the rest."""

BEGINNING = (0.01, 0.25)
"""When a memetic search may begin. Earlier, the pace is unknown; later, too little is left."""

MOST_IMMIGRANTS = 3
"""Plans that a population takes in at a migration. More would make all islands alike."""


def immigrants(emigrants: Sequence[Any], objectives: Sequence[float]) -> list[Any]:
    """The best emigrants that a population lacks. Each is None, or starts with its objective."""
    others = [each for each in emigrants if each and each[0] not in objectives]
    return sorted(others, key=lambda each: each[0])[:MOST_IMMIGRANTS]


def admit(
    plans: list[Member],
    objectives: list[float],
    newcomer: tuple[float, Member],
    distances: Callable[[Sequence[Member]], Floats],
    progress: float,
) -> None:
    """Add an objective and its plan to a population, which is sorted best first.

    If that is one too many, the worse of the two closest plans leaves. If all are far enough apart
    for this share of the budget, the worst leaves. `distances` is read below its diagonal.
    """
    place = bisect.bisect(objectives, newcomer[0])
    objectives.insert(place, newcomer[0])
    plans.insert(place, newcomer[1])
    if len(plans) > SIZE:
        apart = distances(plans)
        apart[np.triu_indices(len(apart))] = np.inf
        from_better = apart.min(axis=1)
        crowded = from_better.min() <= SPACING * (1 - progress)
        leaver = int(from_better.argmin()) if crowded else SIZE
        del plans[leaver], objectives[leaver]
