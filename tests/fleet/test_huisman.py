import gzip
import itertools
import math
import random

import pytest

import distopt
from distopt.core.errors import InputError
from support.fleet_driving import drive, problem_of


def random_matrix(seed, depots, trips):
    """The trips are in no order of time, as in the published files."""
    rng = random.Random(seed)
    times = [rng.uniform(0, 10) for _ in range(trips)]

    def cost(a, b):
        if a < depots or b < depots:
            return -1 if max(a, b) < depots else rng.randint(500, 600)
        return (
            rng.randint(0, 90) if times[a - depots] + rng.uniform(1, 3) < times[b - depots] else -1
        )

    return [[cost(a, b) for b in range(depots + trips)] for a in range(depots + trips)]


def write(path, capacities, matrix):
    header = [len(capacities), len(matrix) - len(capacities), *capacities]
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in [header, *matrix]))
    return job_on(path)


def job_on(path):
    return {"problem": {"kind": "fleet", "instance": str(path)}}


def plain_cost(capacities, matrix, routes):
    """Of routes that are a depot and its trips, all counted from 0."""
    depots = len(capacities)
    if sorted(trip for _, trips in routes for trip in trips) != list(range(len(matrix) - depots)):
        return math.inf
    if any(sum(d == depot for d, _ in routes) > most for depot, most in enumerate(capacities)):
        return math.inf
    walks = ([depot, *(depots + trip for trip in trips), depot] for depot, trips in routes)
    costs = [matrix[a][b] for walk in walks for a, b in itertools.pairwise(walk)]
    return math.inf if -1 in costs else sum(costs)


def numbered(solution):
    assert all(route["start"] == route["end"] for route in solution["routes"])
    return [(int(x["start"]) - 1, [int(id) - 1 for id in x["trips"]]) for x in solution["routes"]]


def all_plans(matrix, depots, trips):
    if not trips:
        yield []
        return
    for routes in all_plans(matrix, depots, trips - 1):
        for depot in range(depots):
            yield [*routes, (depot, [trips - 1])]
        for number, (depot, own) in enumerate(routes):
            for place in range(len(own) + 1):
                longer = depot, [*own[:place], trips - 1, *own[place:]]
                yield [*routes[:number], longer, *routes[number + 1 :]]


@pytest.mark.parametrize("seed", range(8))
def test_small_instances_are_proven_at_the_optimum_of_brute_force(tmp_path, seed):
    capacities, matrix = [1, 5], random_matrix(seed, 2, 6)
    problem = problem_of(write(tmp_path / "small.inp", capacities, matrix))
    search = drive(problem, "auto", 5000)
    optimum = min(plain_cost(capacities, matrix, plan) for plan in all_plans(matrix, 2, 6))
    assert plain_cost(capacities, matrix, numbered(search.best_solution())) == optimum
    assert problem.evaluate(search.best_solution()).objective == search.bound() == optimum


def test_a_published_instance_comes_close_to_its_best_known_cost(data, solve):
    path = data / "vehicle-scheduling" / "m4n500s1.inp.gz"
    result = solve(job_on(path) | {"search": [{"width": 1}], "budget": {"evaluations": 3500}})
    numbers = list(map(int, gzip.decompress(path.read_bytes()).split()))
    matrix = [numbers[start : start + 504] for start in range(6, len(numbers), 504)]
    assert plain_cost(numbers[2:6], matrix, numbered(result.solution)) == result.objective
    assert 0.9997 * 1_241_618 < result.metrics["bound"] <= 1_241_618
    assert 1_241_618 <= result.objective < 1.0003 * 1_241_618


def test_the_rules_of_the_format_are_kept_by_the_scorer(tmp_path):
    matrix = [[-1, -1, 10, 20], [-1, -1, 11, 21], [12, 13, -1, 5], [22, 23, -1, -1]]
    job = write(tmp_path / "two.inp", [1, 1], matrix)

    def scored(*routes):
        keys = "start", "trips", "end"
        return distopt.evaluate(job, {"routes": [dict(zip(keys, x, strict=True)) for x in routes]})

    assert scored((1, [1, 2], 1)).objective == 37 and scored((1, [1, 2], 1)).feasible
    assert "ends at '2'" in scored((1, [1, 2], 2)).violations[0]
    assert (
        "trip '1' is unreachable from the end of trip '2'" in scored((1, [2, 1], 1)).violations[0]
    )
    assert "capacity is 1" in scored((1, [1], 1), (1, [2], 1)).violations[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "begins with the numbers of depots and trips"),
        ("1 900000 5", "announces 900,000 trips"),
        ("1 1 1\n-1 5\n5", "make 7 numbers in Huisman's format, but the file has 6"),
        ("1 1 1\n-1 5\n5 x", "line 3: .* not 'x'"),
        ("1 1 1\n-1 5.5\n5 -1", "line 2: .* not '5.5'"),
        ("1 1 -1\n-1 5\n5 -1", "the capacity of depot 1 is negative"),
        ("1 1 1\n-1 -1\n5 -1", "no depot and no trip may lead to trip 1"),
        ("1 2 2\n-1 5 5\n5 -1 1\n5 1 -1", "may follow itself"),
        ("1 2 1\n-1 5 5\n5 -1 -1\n5 -1 -1", r"hold 1 vehicle \('1' 1\), but the trips need 2"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, cause):
    (tmp_path / "bad.inp").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.inp.*{cause}"):
        problem_of(job_on(tmp_path / "bad.inp"))
