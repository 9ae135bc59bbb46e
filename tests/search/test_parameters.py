import math
import tomllib
from collections import Counter

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from distopt.core.errors import InputError
from distopt.core.settings import Settings
from distopt.core.validation import validate
from distopt.search.parameters import Parameter
from support.driving import space_of

KINDS = {
    "speed": (0.5, 2.0),
    "buses": (1, 12),
    "rate": {"min": 1e-6, "max": 10.0, "log": True},
    "size": {"min": 1, "max": 1000, "log": True},
    "offset": {"min": 0, "max": 90, "circular": True},
    "phase": {"min": 0.0, "max": 1.0, "circular": True},
    "fare": {"min": 0.1, "max": 0.7, "step": 0.1},
    "mode": ["a", True, 1, None, [1, 2]],
    "scale": np.array([1.2, 0.8, 1.0]),
    "fixed": ["only"],
}


class Table(Settings):
    parameters: dict[str, Parameter]


def test_a_job_file_says_what_python_says():
    table = validate(Table, {"parameters": KINDS})
    text = tomli_w.dumps(table.model_dump(mode="json", exclude_none=True))
    again = validate(Table, tomllib.loads(text))
    assert again.model_dump_json() == table.model_dump_json()
    assert again.parameters["buses"].whole and not again.parameters["speed"].whole
    assert again.parameters["mode"].values() == KINDS["mode"]
    assert again.parameters["fare"].values() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert again.parameters["offset"].values() == list(range(90))


@pytest.mark.parametrize(
    ("given_as", "cause"),
    [
        ((2, 1), "inverted"),
        ((3, 3), "empty"),
        ([], "empty"),
        ((1, 2, 3), "a pair is a range"),
        (("a", "b"), "choices as a list"),
        ((0, math.inf), "finite"),
        ((0, math.nan), "finite"),
        (5, "expected a range"),
        ("text", "expected a range"),
        ({"min": 1}, "expected a range"),
        ({"min": 0, "max": 1, "log": True}, "above 0"),
        ({"min": 0, "max": 1, "step": 0}, "step"),
        ({"min": 0, "max": 1, "choices": [1]}, "not both"),
        ({"min": 0, "maks": 1}, "did you mean 'max'"),
        ([1, 2, 1.0], "twice"),
        ([print], "expected a finite number, text"),
    ],
)
def test_a_bad_parameter_is_named_with_its_cause(given_as, cause):
    with pytest.raises(InputError, match=f"parameters.x.*{cause}"):
        validate(Table, {"parameters": {"x": given_as}})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sped": 1}, "no parameter 'sped'; did you mean 'speed'"),
        ({"speed": 3}, "speed: expected a number from 0.5 to 2.0"),
        ({"buses": 2.5}, "buses: expected a whole number"),
        ({"mode": "b"}, "mode: 'b' is not among"),
    ],
)
def test_a_bad_solution_is_named_with_its_cause(change, cause):
    space = space_of(KINDS)
    with pytest.raises(InputError, match=cause):
        space.read(space.solution_at([0.5] * len(KINDS)) | change)


@given(st.lists(st.floats(0, 1), min_size=len(KINDS), max_size=len(KINDS)), st.integers(0, 999))
def test_every_move_gives_a_solution_that_maps_back_to_itself(point, seed):
    space, rng = space_of(KINDS), np.random.default_rng(seed)
    first, second = space.solution_at(point), space.random_solution(rng)
    neighbour = space.neighbour(first, rng)
    assert repr(neighbour) != repr(first)
    for solution in (first, neighbour, space.crossover(first, second, rng)):
        assert repr(space.read(solution)) == repr(solution)
        again = space.solution_at(space.point_of(solution))
        assert again | {"phase": 0} == solution | {"phase": 0}
        assert again["phase"] % 1 == solution["phase"] % 1


def test_random_values_are_even_on_their_own_scale():
    space, rng = space_of(KINDS), np.random.default_rng(1)
    drawn = [space.random_solution(rng) for _ in range(2400)]
    counts = Counter(each["buses"] for each in drawn)
    assert sorted(counts) == list(range(1, 13)) and min(counts.values()) > 160
    assert np.median([math.log10(each["rate"]) for each in drawn]) == pytest.approx(-2.5, abs=0.2)


def test_a_move_goes_round_a_circle():
    space, rng = space_of({"offset": KINDS["offset"]}), np.random.default_rng(1)
    moved = [space.neighbour({"offset": 0}, rng)["offset"] for _ in range(400)]
    assert np.mean(np.array(moved) > 45) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("choice", [b"ab", range(3), [b"ab"]])
def test_a_choice_that_would_reach_the_function_as_something_else_is_refused(choice):
    with pytest.raises(ValueError, match="a list or a table, not"):
        Parameter(choices=[choice, "other"])
