"""Orthogonal arrays, and the points of each design."""

import itertools
import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopt.core.validation import validate
from distopt.job.orthogonal_arrays import smallest_array, standard_arrays
from distopt.job.sweep import Sweep


def points(seed=1, **table):
    return validate(Sweep, table).points(seed)


@pytest.mark.parametrize("array", standard_arrays(), ids=lambda array: array.name)
def test_any_two_columns_hold_every_pair_of_levels_equally_often(array):
    for first, second in itertools.combinations(array.columns, 2):
        pairs = list(itertools.product(range(max(first) + 1), range(max(second) + 1)))
        expected = dict.fromkeys(pairs, array.size / len(pairs))
        assert Counter(zip(first, second, strict=True)) == expected


@pytest.mark.parametrize(
    ("level_counts", "size"),
    [
        ((2,) * 3, 4),
        ((2,) * 4, 8),
        ((2,) * 7, 8),
        ((4, 2, 2, 2, 2), 8),
        ((3,) * 4, 9),
        ((2,) * 8, 12),
        ((2,) * 15, 16),
        ((4,) * 5, 16),
        ((2, 4, 2, 4, 4), 16),
        ((3, 4, 4, 4), 16),
        ((3,) * 5, 18),
        ((3, 3, 3, 2, 3, 3, 3, 3), 18),
        ((6, 3, 3, 3), 18),
        ((5,) * 6, 25),
        ((3,) * 13, 27),
        ((4,) * 6, 64),
        ((2, 5), 10),
        ((9,), 9),
        ((1, 2, 2, 2), 4),
    ],
)
def test_the_smallest_array_that_fits_is_chosen(level_counts, size):
    array = smallest_array(level_counts)
    assert array.size == size
    assert tuple(len(set(column)) for column in array.columns) == level_counts


@given(st.lists(st.integers(1, 5), min_size=2, max_size=8))
def test_a_level_meets_the_other_factors_in_the_same_proportions_as_any(level_counts):
    array = smallest_array(tuple(level_counts))
    for first, second in itertools.combinations(array.columns, 2):
        together = Counter(zip(first, second, strict=True))
        for a, b in itertools.product(set(first), set(second)):
            assert together[a, b] * array.size == first.count(a) * second.count(b)


def test_a_grid_has_every_combination_and_takes_keys_without_quotes():
    assert points(factors={"search": {"a": [1, 2], "b": [[1, 2], "x"]}}) == [
        {"search.a": a, "search.b": b} for a in (1, 2) for b in ([1, 2], "x")
    ]


def test_random_points_fill_their_ranges():
    factors = {
        "search.whole": {"min": 1, "max": 4},
        "search.real": {"min": -1.0, "max": 1},
        "search.log": {"min": 0.001, "max": 1000, "log": True},
        "search.narrow": {"min": 0.9999990, "max": 0.9999999},
        "search.choice": ["a", "b"],
    }
    drawn = points(design="random", samples=2000, factors=factors)
    whole, real, log, narrow, choice = ([point[key] for point in drawn] for key in factors)
    assert set(whole) == {1, 2, 3, 4} and min(Counter(whole).values()) > 430
    assert -1 <= min(real) < -0.99 and 0.99 < max(real) <= 1
    assert Counter(math.floor(math.log10(value)) for value in log) == pytest.approx(
        dict.fromkeys(range(-3, 3), 333), abs=60
    )
    assert len(set(narrow)) > 1900
    assert choice.count("a") == pytest.approx(1000, abs=80)


def test_more_samples_or_factors_keep_the_earlier_draws_and_another_seed_does_not():
    one = {"search.a": {"min": 0.0, "max": 1.0}}
    few = points(design="random", samples=5, factors=one)
    many = points(design="random", samples=9, factors={"search.b": [1, 2]} | one)
    assert [{"search.a": point["search.a"]} for point in many[:5]] == few
    assert points(seed=2, design="random", samples=5, factors=one) != few
