"""Taguchi's orthogonal arrays, and the choice of the smallest that fits a set of factors.

In an orthogonal array, any two columns hold every pair of their levels equally often. Levels count
from 0 here, where the literature counts from 1.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

Column: TypeAlias = tuple[int, ...]

# Multiplication in the field of four elements, where addition is exclusive or.
FOUR_TIMES = ((0, 0, 0, 0), (0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2))
# Any two columns of these rows differ, modulo 3, by each of 0, 1 and 2 twice.
L18_DIFFERENCES = ("000000", "001122", "010212", "022110", "012021", "021201")
LINEAR_ARRAYS = {2: (2, 3, 4, 5), 3: (2, 3, 4), 4: (2, 3), 5: (2, 3), 7: (2,)}
"""For each number of levels, its powers that are offered as numbers of rows."""


class OrthogonalArray(NamedTuple):
    """A column for each factor, and a row for each treatment."""

    columns: tuple[Column, ...]

    @property
    def size(self) -> int:
        return len(self.columns[0])

    @property
    def name(self) -> str:
        return f"L{self.size}"

    @property
    def rows(self) -> list[tuple[int, ...]]:
        return list(zip(*self.columns, strict=True))


@cache
def smallest_array(level_counts: tuple[int, ...]) -> OrthogonalArray | None:
    """The smallest array with a column for each factor, or None if there is none.

    Only if no array holds all levels equally often do some factors repeat their first levels
    (Taguchi's dummy levels). The full grid is taken where it is no larger.
    """
    chosen = _first_fit(level_counts, evenly=True) or _first_fit(level_counts, evenly=False)
    if math.prod(level_counts) <= (chosen or standard_arrays()[-1]).size:
        rows = itertools.product(*map(range, level_counts))
        return OrthogonalArray(tuple(zip(*rows, strict=True)))
    return chosen


@cache
def standard_arrays() -> list[OrthogonalArray]:
    """Every array on offer, from the smallest to the largest."""
    arrays = [_linear(levels, n) for levels, powers in LINEAR_ARRAYS.items() for n in powers]
    l8, l16, l18 = _linear(2, 3), _linear(4, 2), _l18()
    # The fifth column of L8 is the sum of the first two, so the three make one of four levels.
    arrays += [_l12(), l18, _merge_first_two(l18), _merge_first_two(l8, dropping=4)]
    arrays += [_split_into_twos(l16, keeping) for keeping in range(1, 5)]
    return sorted(map(OrthogonalArray, map(tuple, arrays)), key=lambda array: array.size)


def _first_fit(level_counts: Sequence[int], evenly: bool) -> OrthogonalArray | None:
    fits = (_assign(array, level_counts, evenly) for array in standard_arrays())
    return next(filter(None, fits), None)


def _assign(
    array: OrthogonalArray, level_counts: Sequence[int], evenly: bool
) -> OrthogonalArray | None:
    """Give each factor the narrowest free column that holds it, the widest factors first."""
    free = sorted(array.columns, key=max)
    assigned: dict[int, Column] = {}
    for factor, count in sorted(enumerate(level_counts), key=lambda each: -each[1]):
        if count == 1:
            assigned[factor] = (0,) * array.size
            continue
        column = next((each for each in free if _holds(max(each) + 1, count, evenly)), None)
        if column is None:
            return None
        free.remove(column)
        assigned[factor] = tuple(level % count for level in column)
    return OrthogonalArray(tuple(assigned[factor] for factor in sorted(assigned)))


def _holds(column_levels: int, factor_levels: int, evenly: bool) -> bool:
    return column_levels % factor_levels == 0 if evenly else column_levels >= factor_levels


def _linear(levels: int, digits: int) -> list[Column]:
    """Rao's construction: rows count through so many digits, and columns are weighted sums."""
    rows = list(itertools.product(range(levels), repeat=digits))
    weightings = [row[::-1] for row in rows if next(filter(None, row), 0) == 1]
    # Sums of an odd number of digits go first, which keeps a few factors clear of interactions.
    weightings.sort(key=lambda weights: sum(map(bool, weights)) % 2 == 0)
    return [tuple(_field_sum(weights, row, levels) for row in rows) for weights in weightings]


def _field_sum(weights: Sequence[int], digits: Sequence[int], levels: int) -> int:
    total = 0
    for weight, digit in zip(weights, digits, strict=True):
        total = total ^ FOUR_TIMES[weight][digit] if levels == 4 else total + weight * digit
    return total % levels


def _l12() -> list[Column]:
    """Paley's construction, from the squares modulo 11."""
    squares = {number * number % 11 for number in range(11)}
    return [(0, *(int((row + shift) % 11 in squares) for row in range(11))) for shift in range(11)]


def _l18() -> list[Column]:
    rows = [
        (block // 3, block % 3, *((int(digit) + shift) % 3 for digit in differences))
        for block, differences in enumerate(L18_DIFFERENCES)
        for shift in range(3)
    ]
    return list(zip(*rows, strict=True))


def _merge_first_two(columns: list[Column], dropping: int | None = None) -> list[Column]:
    levels = max(columns[1]) + 1
    merged = tuple(a * levels + b for a, b in zip(*columns[:2], strict=True))
    return [merged, *(each for place, each in enumerate(columns) if place not in (0, 1, dropping))]


def _split_into_twos(columns: list[Column], keeping: int) -> list[Column]:
    """Turn all but the first columns of four levels into three columns of two levels each."""
    return columns[:keeping] + [
        tuple((level & mask).bit_count() % 2 for level in column)
        for column in columns[keeping:]
        for mask in (2, 1, 3)
    ]
