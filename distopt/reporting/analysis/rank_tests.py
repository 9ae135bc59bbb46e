"""Tests on the ranks of paired samples.

SciPy has the like, and the tests compare with it. But its exact Wilcoxon distribution does not
allow for ties, which runs that reach the same plan make common, and importing it would double the
time that a report takes.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats

SIGNIFICANCE = 0.05
FEWEST_PAIRS = 6
"""Five pairs cannot reach the significance level: their smallest p-value is 2 / 32."""

MOST_EXACT_PAIRS = 200
TIE_TOLERANCE = 1e-9


class SignedRanks(NamedTuple):
    """The result of Wilcoxon's signed-rank test.

    `effect` is the rank-biserial correlation: 1 if every difference is negative, -1 if none.
    """

    statistic: float
    p: float
    effect: float


class Friedman(NamedTuple):
    """The result of Friedman's test.

    `concordance` is Kendall's W: 1 if every block ranks the columns alike.
    """

    statistic: float
    p: float
    concordance: float


def tied(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=TIE_TOLERANCE)


def ranks(values: Sequence[float]) -> Floats:
    """Ranks from 1 for the smallest. Values that differ only by rounding share their mean rank."""
    order = sorted(range(len(values)), key=values.__getitem__)
    found, first = np.empty(len(values)), 0
    for end in range(1, len(values) + 1):
        if end == len(values) or not tied(values[order[first]], values[order[end]]):
            found[order[first:end]] = (first + 1 + end) / 2
            first = end
    return found


def wilcoxon(differences: Sequence[float]) -> SignedRanks:
    """The two-sided signed-rank test on differences, none of which is zero."""
    ranked = ranks([abs(difference) for difference in differences])
    total = float(ranked.sum())
    negative = float(ranked[np.less(differences, 0)].sum())
    statistic = min(negative, total - negative)
    if len(ranked) <= MOST_EXACT_PAIRS:
        p = 2 * _chance_of_at_most(statistic, ranked)
    else:
        p = math.erfc((total / 2 - statistic) / math.sqrt(float(ranked @ ranked) / 2))
    return SignedRanks(statistic, min(1.0, p), (2 * negative - total) / total)


def _chance_of_at_most(statistic: float, ranked: Floats) -> float:
    """The chance of so small a sum, if a coin decides for each rank whether it counts."""
    chances = np.zeros(round(2 * statistic) + 1)
    chances[0] = 1.0
    # Shared ranks end in a half, so everything is doubled.
    for doubled in (2 * ranked).astype(int):
        chances[doubled:] += chances[: max(0, len(chances) - doubled)]
        chances /= 2
    return float(chances.sum())


def holm(p_values: Sequence[float]) -> list[float]:
    """The p-values, adjusted by Holm's method for there being so many tests."""
    adjusted, floor = [0.0] * len(p_values), 0.0
    for place, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        floor = adjusted[index] = min(1.0, max(floor, (len(p_values) - place) * p_values[index]))
    return adjusted


def friedman(ranked: Floats) -> Friedman:
    """Friedman's test on ranks, a row for each block. Some block must hold a difference."""
    from scipy.special import chdtrc

    blocks, columns = ranked.shape
    ties = sum(count**3 - count for row in ranked.tolist() for count in Counter(row).values())
    spread = float(((ranked.sum(axis=0) - blocks * (columns + 1) / 2) ** 2).sum())
    statistic = 12 * (columns - 1) * spread / (blocks * (columns**3 - columns) - ties)
    p = float(chdtrc(columns - 1, statistic))
    return Friedman(statistic, p, statistic / (blocks * (columns - 1)))
