"""Any JSON solution as numbers, so that a model can learn from plans whose meaning it cannot know.

Three groups of features cover the usual shapes: the size of each number, which value stands in
which place, and which values are next to each other in a list (as stops on a route are). Places and
pairs are hashed (Weinberger and others, 2009), so their number stays fixed.
"""

import zlib
from itertools import pairwise
from typing import Any

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.evaluation import Solution

BUCKETS = 256
"""For each group. Neighbouring plans differ in few features, so few of those collide."""

SIZES, PLACES, PAIRS = range(3)
GROUPS = np.repeat([SIZES, PLACES, PAIRS], BUCKETS)


def features_of(solution: Solution) -> Floats:
    sizes: list[float] = []
    tokens: dict[int, list[str]] = {PLACES: [], PAIRS: []}

    def visit(value: Any, path: str) -> None:
        if isinstance(value, dict):
            for key in sorted(value):
                visit(value[key], f"{path}.{key}")
        elif isinstance(value, list):
            for place, item in enumerate(value):
                visit(item, f"{path}[{place}]")
            ids = [str(item) for item in value if isinstance(item, str | int)]
            if len(set(ids)) >= len(value) - 1:
                tokens[PAIRS] += (" ".join(sorted(pair)) for pair in pairwise(ids))
        else:
            if isinstance(value, int | float):
                sizes.append(value if abs(value) < 1e100 else 0.0)
            if not isinstance(value, float):
                tokens[PLACES].append(f"{path}={value}")

    visit(solution, "")
    features = np.zeros((3, BUCKETS))
    np.add.at(features[SIZES], np.arange(len(sizes)) % BUCKETS, sizes)
    for group, words in tokens.items():
        codes = np.array([zlib.crc32(word.encode(errors="replace")) for word in words], np.int64)
        # The checksum is linear, so similar words would collide in patterns without this mixing.
        mixed = (codes * 0x45D9F3B) >> 20
        np.add.at(features[group], mixed % BUCKETS, 1 - 2 * (mixed // BUCKETS % 2))
    return features.ravel()
