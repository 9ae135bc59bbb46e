import re

import numpy as np
import pytest

import distopt
from distopt.problems.network.solutions import solution_of
from distopt.problems.network.start import random_routes
from support.network_jobs import problem_of, public_job, public_town, town_job
from support.network_plain import plain_measures, random_town

MANDL_ROUTES = [[1, 2, 3, 6, 8, 10, 11, 13], [5, 4, 6, 8, 15, 7], [12, 4, 6, 15, 9], [13, 14, 10]]
SQUARE = {("a", "b"): 1, ("b", "c"): 2, ("c", "d"): 3, ("d", "a"): 4}


def assert_agrees(metrics, *plain_arguments):
    for method, suffix in ((2, ""), (1, "_method_1")):
        plain = plain_measures(*plain_arguments, method=method)
        assert metrics["route_time"] == pytest.approx(plain.pop("route_time"))
        assert {name: metrics[name + suffix] for name in plain} == pytest.approx(plain, abs=1e-9)


def test_mandls_own_routes_give_the_check_values(data):
    score = distopt.evaluate(public_job(data, "mandl1", routes=4), {"routes": MANDL_ROUTES})

    def row(suffix):
        return [round(score.metrics[name + suffix], 2) for name in ("d0", "d1", "d2", "dun", "att")]

    assert row("") == [69.94, 29.93, 0.13, 0, 12.90]
    assert row("_method_1") == [67.69, 26.53, 5.78, 0, 13.18]
    assert score.feasible and score.objective == score.metrics["att"]
    assert score.metrics["route_time"] == 82
    assert round(score.metrics["bound"], 4) == 10.0058


def test_published_route_sets_agree_with_networkx(data):
    text = (data / "transit-networks" / "mandl1_published_route_sets.txt").read_text()
    blocks = [re.findall(r"^\d+(?:-\d+)+", block, re.M) for block in re.split(r"\n\s*\n", text)]
    sets = [[route.split("-") for route in block] for block in blocks if block]
    problem, town = problem_of(public_job(data, "mandl1", routes=4)), public_town(data, "mandl1")
    assert len(sets) > 100
    for routes in sets:
        metrics = problem.evaluate({"routes": routes}).metrics
        plain = plain_measures(*town, routes)
        assert {name: metrics[name] for name in plain} == pytest.approx(plain)


@pytest.mark.parametrize("seed", range(16))
def test_random_networks_agree_with_networkx(tmp_path, seed):
    rng = np.random.default_rng(seed)
    town = random_town(rng, 8 + seed, decimals=seed % 3, uneven=seed % 4 == 3, shortest=seed % 2)
    penalty = [5, 0, 2.5, 0.3, 1][seed % 5]
    problem = problem_of(town_job(tmp_path, *town, routes=7, transfer_minutes=penalty))
    routes = solution_of(problem.rules, random_routes(problem.rules, rng))["routes"]
    routes[0] += routes[0][-2::-1][: seed % 3]
    assert_agrees(problem.evaluate({"routes": routes}).metrics, *town, routes, penalty)


def test_decimal_times_that_tie_go_to_fewer_transfers(tmp_path):
    links = {("a", "b"): 0.1, ("b", "c"): 0.2, ("a", "d"): 0.15, ("d", "c"): 0.15}
    job = town_job(tmp_path, links, {("a", "c"): 1}, routes=3, transfer_minutes=0)
    metrics = distopt.evaluate(job, {"routes": [list("abc"), list("ad"), list("dc")]}).metrics
    assert metrics["d0"] == metrics["d0_method_1"] == 100


@pytest.mark.parametrize(
    ("keys", "objective", "bound"),
    [
        ({"objective": "passenger"}, (1 + 3 * 11) / 4, (1 + 3 * 4) / 4),
        ({"objective": "operator"}, 6, 6),
        ({"objective": "weighted"}, 19 / 4 + 3.25 * 0.75, 3.25),
        ({"objective": "weighted", "weights": {"minute": 2, "transfer": 8}}, 9.5 + 6, 6.5),
    ],
)
def test_objectives_and_their_bounds(tmp_path, keys, objective, bound):
    job = town_job(tmp_path, SQUARE, {("a", "b"): 1, ("d", "a"): 3}, routes=2, **keys)
    score = distopt.evaluate(job, {"routes": [list("abc"), list("cd")]})
    assert (score.objective, score.metrics["bound"]) == pytest.approx((objective, bound))
    assert score.metrics["gap"] == pytest.approx(objective / bound - 1)


@pytest.mark.parametrize(
    ("routes", "violation"),
    [
        (["abc"], "there are 1 routes, and the job asks for 2"),
        (["abc", "ab"], "no route serves 'd'"),
        (["ab", "cd"], "the routes are not connected: 'c', 'd' are cut off"),
        (["abcd", "ab"], "route 1 has 4 stops, outside 2 to 3"),
        (["aba", "adc"], "route 1 visits 'a' more than once"),
        (["ab", "acd"], "route 2 goes from 'a' to 'c', which no link joins"),
        (["abc", "cd"], "route 2 ends at 'd', which is not a terminal"),
        (["abc", "adc"], "the fixed route a-b is missing"),
        (["", "a"], "route 1 has 0 stops, outside 2 to 3"),
        ([], "no route serves 'a', 'b', 'c', 'd'"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_scored_and_told_why(tmp_path, routes, violation):
    keys = {"routes": 2, "stops_per_route": [2, 3], "fixed_routes": [["a", "b"]], "fleet": 5}
    job = town_job(tmp_path, SQUARE, {("a", "b"): 1, ("a", "d"): 1}, terminals="abc", **keys)
    score = distopt.evaluate(job, {"routes": list(map(list, routes))})
    assert violation in score.violations
    assert not score.feasible and np.isfinite(score.objective)
