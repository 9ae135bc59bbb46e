import json
from itertools import combinations_with_replacement

import networkx as nx
import numpy as np
import pandas
import pytest

import distopt
from distopt.search.base import Context
from distopt.search.compiled import Allowance
from distopt.store.encoding import decode, encode
from support.network_jobs import begun_search, problem_of, public_job, town_job
from support.network_plain import random_town

ALGORITHMS = ["auto", "sa", "hill-climb", "ga"]


def searched(job, algorithm="auto", evaluations=4000, **more):
    return (
        job | {"search": [{"algorithm": algorithm}], "budget": {"evaluations": evaluations}} | more
    )


@pytest.fixture
def town():
    return random_town(np.random.default_rng(7), 24, decimals=1)


@pytest.mark.parametrize(("routes", "att"), [(4, 10.483), (6, 10.180), (7, 10.101), (8, 10.068)])
def test_auto_reaches_the_best_known_on_mandl(data, solve, routes, att):
    assert (
        solve(searched(public_job(data, "mandl1", routes=routes), "auto", 800_000)).objective <= att
    )


def test_operator_stops_at_mandls_spanning_tree(data, solve):
    job = public_job(data, "mandl1", routes=6, objective="operator")
    result = solve(searched(job, "auto", 1_000_000))
    assert (result.objective, result.metrics["gap"]) == (63, 0)
    assert result.counts["evaluations"] < 1_000_000


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_routes_are_distinct(tmp_path, solve, town, algorithm):
    job = town_job(tmp_path, *town, routes=20, stops_per_route=[3, 5], objective="operator")
    routes = solve(searched(job, algorithm)).solution["routes"]
    assert len({min(tuple(route), tuple(route[::-1])) for route in routes}) == 20
    copied = problem_of(job).evaluate({"routes": [*routes[:-1], routes[0][::-1]]})
    assert "route 20 is the same as route 1" in copied.violations


@pytest.mark.parametrize(("algorithm", "mean"), [("sa", 10.65), ("hill-climb", 10.78)])
def test_the_papers_searches_match_its_means(data, solve, algorithm, mean):
    job = searched(public_job(data, "mandl1", routes=6), algorithm, 100_000, runs=6)
    assert solve(job).runs["objective"].mean() <= mean


@pytest.mark.parametrize("objective", ["passenger", "operator", "weighted"])
def test_auto_finds_the_optimum_of_a_town_small_enough_to_enumerate(tmp_path, solve, objective):
    links, demand = random_town(np.random.default_rng(3), 6)
    job = town_job(tmp_path, links, demand, routes=2, stops_per_route=[2, 4], objective=objective)
    problem, graph = problem_of(job), nx.Graph(list(links))
    paths = [p for a in graph for b in graph if a < b for p in nx.all_simple_paths(graph, a, b, 3)]
    plans = [
        pair for pair in combinations_with_replacement(paths, 2) if len({*pair[0], *pair[1]}) == 6
    ]
    scores = [problem.evaluate({"routes": routes}) for routes in plans]
    optimum = min(score.objective for score in scores if score.feasible)
    assert problem.objective.bound <= optimum
    assert solve(searched(job, evaluations=20_000)).objective == pytest.approx(optimum)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_terminals_and_fixed_routes_are_kept(tmp_path, solve, town, algorithm):
    terminals, fixed = [f"n{n}" for n in range(0, 24, 5)], [f"n{n}" for n in range(11, 0, -1)]
    job = town_job(
        tmp_path, *town, terminals, routes=6, stops_per_route=[4, 9], fixed_routes=[fixed]
    )
    result = solve(searched(job, algorithm))
    first, *others = result.solution["routes"]
    assert result.best["feasible"] and first == fixed
    assert all({route[0], route[-1]} <= set(terminals) for route in others)
    assert result.objective < result.evaluations["objective"].iloc[0]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_plan_of_fixed_routes_alone_is_returned(tmp_path, solve, town, algorithm):
    ring = [f"n{n}" for n in range(24)]
    result = solve(searched(town_job(tmp_path, *town, routes=1, fixed_routes=[ring]), algorithm))
    assert result.best["feasible"] and result.solution == {"routes": [ring]}


def test_routes_that_can_only_just_cover_the_nodes_do(tmp_path, solve):
    town = random_town(np.random.default_rng(1), 22)
    assert solve(searched(town_job(tmp_path, *town, routes=3))).best["feasible"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_job_with_no_feasible_plan_returns_its_violations(tmp_path, solve, algorithm):
    star = {("hub", leaf): 1 for leaf in "abc"}
    job = town_job(tmp_path, star, {("a", "b"): 1}, routes=2, stops_per_route=[4, 4])
    best = solve(searched(job, algorithm, 50)).best
    assert not best["feasible"] and "outside 4 to 4" in best["violations"][0]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_start_from_never_loses_ground(tmp_path, solve, town, algorithm):
    job = town_job(tmp_path, *town, routes=6)
    good = solve(searched(job, evaluations=30_000))
    job["problem"]["start_from"] = str(good.folder / "result.json")
    result = solve(searched(job, algorithm, 100))
    assert result.objective <= good.objective == result.data["present"]["objective"]


@pytest.mark.parametrize("routes", [4, 12])
def test_start_from_mends_a_network_that_breaks_the_rules(tmp_path, solve, town, routes):
    numbers = [[*range(20)], [3, 4, 5, 4, 3], [0, 12], [7], [], [8, 8, 9]]
    present = {"routes": [[f"n{n}" for n in route] for route in numbers]}
    (tmp_path / "today.json").write_text(json.dumps(present))
    job = town_job(tmp_path, *town, routes=routes, start_from=str(tmp_path / "today.json"))
    result = solve(searched(job))
    assert result.best["feasible"] and not result.data["present"]["feasible"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_both_writes_a_front_of_exactly_scored_plans(tmp_path, solve, town, algorithm):
    job = town_job(tmp_path, *town, routes=6, objective="both")
    result = solve(searched(job, algorithm, 30_000))
    front, problem = pandas.read_csv(result.folder / "front.csv"), problem_of(job)
    assert len(front) == result.metrics["front_plans"] > 5
    assert (front["route_time"].diff()[1:] > 0).all() and (front["att"].diff()[1:] < 0).all()
    assert front["att"].iloc[-1] == pytest.approx(result.objective)
    for row in front[::5].itertuples():
        score = problem.evaluate(json.loads(row.solution))
        assert score.feasible and score.objective == pytest.approx(row.att)


@pytest.mark.parametrize("seed", range(3))
def test_the_front_of_auto_reaches_down_to_the_spanning_tree(tmp_path, solve, town, seed):
    job = town_job(tmp_path, *town, routes=6, objective="both")
    # With a tenth of these moves, one seed in eight ends further off.
    front = pandas.read_csv(solve(searched(job, "auto", 300_000, seed=seed)).folder / "front.csv")
    assert front["route_time"][0] < 1.1 * problem_of(job).objective.least_route_minutes


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("objective", ["passenger", "operator", "weighted", "both"])
def test_a_checkpoint_between_any_two_bursts_changes_nothing(tmp_path, town, algorithm, objective):
    problem = problem_of(town_job(tmp_path, *town, routes=5, objective=objective))

    def final_state(checkpoints):
        search, made = begun_search(problem, algorithm), 0
        while made < 3000:
            made += search.advance(Allowance(200, made / 3000, 1 / 3000))
            if checkpoints:
                state = decode(encode(search.snapshot()))
                search = type(search)(problem.space, search.settings, Context(1))
                search.restore(state)
        return encode(search.snapshot())

    assert final_state(checkpoints=True) == final_state(checkpoints=False)


def test_the_example_gives_one_result_on_ray_and_in_process(tmp_path, run, solve):
    distopt.example("network", tmp_path / "town")
    job, short = tmp_path / "town" / "job.toml", {"budget.evaluations": 60_000}
    on_ray, here = run(job, short), solve(job, short)
    assert on_ray.solution == here.solution and on_ray.best["feasible"]
    assert on_ray.metrics["buses"] == 50 and on_ray.metrics["overloaded_routes"] == 0
