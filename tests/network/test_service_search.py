import json
import re
from itertools import combinations, product

import numpy as np
import pytest

from distopt.core.errors import InputError
from distopt.problems.network.service import zones
from distopt.search.compiled import Allowance
from distopt.store.encoding import decode, encode
from support.network_jobs import begun_search, problem_of
from support.service_plain import random_city, service_job

STREET = {("a", "b"): 10, ("b", "c"): 10, ("c", "d"): 5}
TRIPS = {("a", "c"): 60, ("b", "c"): 300, ("d", "b"): 30}
TODAY = [[f"n{n % 16}" for n in range(first, first + 5)] for first in (0, 4, 8, 12)]


def searched(problem, moves=4000, seed=1):
    search, made = begun_search(problem, seed=seed), 0
    while made < moves:
        made += search.advance(Allowance(min(200, moves - made), made / moves, 1 / moves))
    return search


def best_of(problem, moves=4000):
    solution = searched(problem, moves).best_solution()
    return solution, problem.evaluate(solution)


@pytest.fixture
def city(tmp_path):
    """`city(**keys)` is a problem of sixteen nodes, with four routes today."""
    (today := tmp_path / "today.json").write_text(
        json.dumps({"routes": TODAY, "headway_minutes": 12, "names": list("ABCD")})
    )
    tables, usual = random_city(np.random.default_rng(5), 16), {"buses": 9, "walk_metres": 100}
    return lambda **keys: problem_of(
        service_job(tmp_path, *tables, **usual | {"start_from": str(today)} | keys)
    )


@pytest.mark.parametrize("one_way", [False, True])
def test_the_search_beats_today_and_knows_its_exact_score(city, one_way):
    search = searched(problem := city(one_way=one_way))
    score = problem.evaluate(search.best_solution())
    assert score.feasible and 8.95 < score.metrics["buses"] <= 9
    assert score.objective < 0.9 * problem.evaluate(problem.present).objective
    assert search.standing().best == pytest.approx(score.objective, rel=1e-3)


def test_it_finds_the_optimum_of_a_street_small_enough_to_enumerate(tmp_path):
    keys = {"buses": 7, "routes": 2, "headway_choices": [5, 10, 15, 30]}
    problem = problem_of(service_job(tmp_path, STREET, TRIPS, **keys))
    paths = [list("abcd"[a : b + 1]) for a, b in combinations(range(4), 2)]
    scores = [
        problem.evaluate({"routes": routes, "headway_minutes": headways})
        for count in (1, 2)
        for routes in product(paths, repeat=count)
        for headways in product(keys["headway_choices"], repeat=count)
    ]
    optimum = min(score.objective for score in scores if score.feasible)
    assert best_of(problem)[1].objective == pytest.approx(optimum)


@pytest.mark.parametrize("most", [0, 1, 2])
def test_most_changes(city, most):
    solution, score = best_of(city(most_changes=most))
    kept = [route for route in solution["routes"] if route in TODAY or route[::-1] in TODAY]
    assert score.feasible and len(kept) == 4 - most and len(solution["routes"]) <= 4


def test_fixed_routes_choices_and_limits_are_kept(city):
    fixed, choices = ["B", ["n1", "n2"]], [7.5, 10, 15, 30]
    keys = {"fixed_routes": fixed, "headway_choices": choices, "route_minutes": 6, "routes": 6}
    solution, score = best_of(city(**keys))
    assert score.feasible and len(solution["routes"]) <= 6
    assert TODAY[1] in solution["routes"] and fixed[1] in solution["routes"]
    assert set(solution["headway_minutes"]) <= set(choices)
    assert max(x["minutes"] for x in score.metrics["by_route"] if x["name"] != "B") <= 6


def test_capacity_moves_buses_to_the_crowd(tmp_path):
    links, trips = (
        {("a", "b"): 20, ("b", "c"): 5},
        {("a", "b"): 600, ("b", "c"): 250, ("c", "b"): 250},
    )
    keys = {"buses": 10, "stops_per_route": [2, 2]}
    free = best_of(problem_of(service_job(tmp_path, links, trips, **keys)))[1]
    held = best_of(problem_of(service_job(tmp_path, links, trips, bus_capacity=65, **keys)))[1]
    assert held.feasible and held.metrics["peak_load"] < 65.01 < 75 < free.metrics["peak_load"]
    short = best_of(problem_of(service_job(tmp_path, links, trips, bus_capacity=20, **keys)))[1]
    assert "passengers in a bus for 20" in short.violations[0]


def test_too_few_buses_are_named_with_the_least_that_would_do(tmp_path, city):
    with pytest.raises(InputError, match=r"problem.buses: 0.5 are too few .* is 1$"):
        problem_of(service_job(tmp_path, STREET, TRIPS, buses=0.5))
    with pytest.raises(InputError, match="too few") as refusal:
        city(buses=0.2)
    least = float(re.findall(r"[\d.]+$", str(refusal.value))[0])
    assert least < 4 * 20 / 60 and best_of(city(buses=least), 200)[1].feasible


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"buses": None}, "needs buses"),
        ({"fixed_routes": ["E"]}, "no route named 'E'"),
        ({"fixed_routes": [["n0", "n0"]]}, "which no link joins"),
        ({"most_changes": 1, "start_from": None}, "it counts from today's routes"),
        ({"routes": 1, "stops_per_route": [2, 3]}, r"Loosen one of routes = 1, .* = \[2, 3\]"),
    ],
)
def test_a_job_that_cannot_be_planned_is_refused(city, keys, message):
    with pytest.raises(InputError, match=message):
        city(**keys)


@pytest.mark.parametrize(
    ("routes", "headways", "violation"),
    [
        (["abcd"], [5], "it needs 12.00 buses, and there are 7"),
        (["abcd"], [90], "route 1 runs every 90 minutes, outside 3 to 60"),
        (["abc"], [10], "no route serves 'd'"),
        (["ab", "cd"], [10, 10], "they fall into 2 parts"),
        (["abd", "cd"], [20, 20], "route 1 goes from 'b' to 'd', which no link joins"),
    ],
)
def test_a_broken_rule_is_named(tmp_path, routes, headways, violation):
    problem = problem_of(service_job(tmp_path, STREET, TRIPS, buses=7))
    score = problem.evaluate({"routes": [*map(list, routes)], "headway_minutes": headways})
    assert any(violation in each for each in score.violations)


def test_a_train_carries_passengers_and_spares_a_bus(tmp_path):
    trains = [(10, {"c": 0, "d": 2}), (10, {"d": 0, "c": 2})]
    solution, score = best_of(
        problem_of(service_job(tmp_path, STREET, TRIPS, None, trains, buses=4))
    )
    assert score.feasible and not score.metrics["unreachable"]
    assert "d" not in {node for route in solution["routes"] for node in route}


def test_zones_estimate_the_exact_score(tmp_path, monkeypatch):
    monkeypatch.setattr(zones, "FEWEST_ZONES", 32)
    problem = problem_of(
        service_job(tmp_path, *random_city(np.random.default_rng(1), 60), buses=20)
    )
    search = searched(problem, 1000)
    score = problem.evaluate(search.best_solution())
    assert score.feasible and not problem.space.zones[1]
    assert search.standing().best == pytest.approx(score.objective, rel=0.06)


def test_a_restored_search_goes_on_as_the_first_would(city):
    first, second = searched(problem := city(), 400), begun_search(problem, seed=2)
    second.restore(decode(encode(first.snapshot())))
    for search in (first, second):
        search.advance(Allowance(200, 0.5))
    assert encode(first.snapshot()) == encode(second.snapshot())


def test_a_plan_that_cannot_be_bettered_keeps_its_round_headway(tmp_path):
    problem = problem_of(service_job(tmp_path, {("a", "b"): 18}, {("a", "b"): 9}, buses=1.15))
    solution, score = best_of(problem, 200)
    assert score.feasible and solution["headway_minutes"] == [40]
