import io

import pandas
import pytest

import distopt
from distopt.core.errors import InputError
from distopt.core.evaluation import Plan
from distopt.job.loading import load_job
from support.inline import layout_of
from support.network_jobs import problem_of, town_job

PATH = {("a", "b"): 1, ("b", "c"): 2, ("c", "d"): 3}
TRIPS = {("a", "d"): 10}


@pytest.mark.parametrize(
    ("links", "demand", "keys", "message"),
    [
        (PATH | {("x", "y"): 1}, TRIPS, {}, "links.csv: the road graph is disconnected.*'x', 'y'"),
        (PATH, {("a", "z"): 1}, {}, "demand.csv, line 2: unknown node 'z'"),
        (PATH | {("a", "d"): -1}, TRIPS, {}, "links.csv, line 5: travel_time is negative"),
        (PATH | {("a", "a"): 1}, TRIPS, {}, "line 5: the link leads from 'a' to itself"),
        (PATH | {("a", "d"): 1e9}, TRIPS, {}, "line 5: travel_time is above the limit"),
        ({}, TRIPS, {}, "there are no links"),
        (PATH, {("a", "a"): 5, ("a", "b"): 0}, {}, "no demand between two different nodes"),
        (PATH, TRIPS, {"stops_per_route": [2, 2]}, "too few routes to cover the 4 nodes.*takes 3"),
        (PATH | {("b", n): 1 for n in "xyz"}, TRIPS, {}, "too few routes.*dead ends.*takes 3"),
        (PATH, TRIPS, {"stops_per_route": [5, 8]}, "no route can have 5 stops"),
        (PATH, TRIPS, {"stops_per_route": [8, 2]}, "the lower end comes first"),
        (PATH, TRIPS, {"terminals": "a"}, "needs two terminals"),
        (PATH, TRIPS, {"terminals": "ac"}, "no route can serve 'd'"),
        (PATH, TRIPS, {"fleet": 1}, "too few buses for 2 routes"),
        (PATH, TRIPS, {"fixed_routes": [["a", "z"]]}, r"fixed_routes\[0\]: 'z' is not a node"),
        (PATH, TRIPS, {"fixed_routes": [["a", "c"]]}, "from 'a' to 'c', which no link joins"),
        (PATH, TRIPS, {"fixed_routes": [["a", "b"]] * 3}, "must include the 3 fixed_routes"),
        ({(n, n + 1): 1 for n in range(5000)}, TRIPS, {}, "5,001 nodes; the limit is 5,000"),
    ],
)
def test_bad_input_is_named_with_its_cause(tmp_path, links, demand, keys, message):
    with pytest.raises(InputError, match=message):
        distopt.check(town_job(tmp_path, links, demand, routes=2, **keys))


def test_a_link_given_twice_with_two_times_is_refused(tmp_path):
    job = town_job(tmp_path, PATH, TRIPS, routes=1)
    with (tmp_path / "links.csv").open("a") as file:
        file.write("b,c,7\n")
    with pytest.raises(InputError, match=r"line 5: .*'b' to 'c' takes 7 here and 2 on line 3"):
        distopt.check(job)


def test_each_direction_keeps_its_own_time(tmp_path):
    job = town_job(tmp_path, PATH | {("b", "a"): 5}, {("a", "d"): 3, ("d", "a"): 1}, routes=1)
    metrics = distopt.evaluate(job, {"routes": [list("abcd")]}).metrics
    assert (metrics["att"], metrics["route_time"]) == ((3 * 6 + 10) / 4, 8)
    assert "1 slower one way" in distopt.check(job)["overview"]


def test_a_solution_with_an_unknown_node_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"routes\[1\]: 'z' is not a node"):
        distopt.evaluate(town_job(tmp_path, PATH, TRIPS, routes=2), {"routes": [["a"], ["z"]]})


def test_a_clock_too_coarse_for_the_trips_is_announced(tmp_path, caplog):
    links = {("a", "b"): 0.01, ("b", "c"): 1e6}
    problem_of(town_job(tmp_path, links, {("a", "b"): 1}, routes=1))
    assert "the search must count in steps" in caplog.text


def test_the_plan_is_shown_with_its_demand_note(tmp_path, solve):
    distopt.example("network", tmp_path / "town")
    job, note = tmp_path / "town" / "job.toml", "gravity estimate"
    keys = {"problem.demand_note": note, "problem.objective": "both", "budget.evaluations": 3000}
    result, problem = solve(job, keys), load_job(job, keys).load_problem()
    plan = Plan(result.solution, problem.evaluate(result.solution))
    pictures = problem.pictures(plan, result.folder)
    assert len(pictures) == 2 and all(note in picture.caption for picture in pictures)
    for picture in pictures:
        picture.figure.savefig(io.BytesIO(), format="svg")
    assert note in problem.overview() and f"Demand: {note}" in result.data["summary"]
    assert result.metrics["demand_note"] == note
    assert pandas.read_csv(result.folder / "routes.csv")["buses"].sum() == 50


def test_the_layout_runs_each_route_both_ways_at_its_headway(tmp_path):
    problem = problem_of(town_job(tmp_path, PATH, TRIPS, routes=1, fleet=2))
    there, back = layout_of(problem, {"routes": [list("abcd")]}).courses
    assert (there.places, there.arrive_minutes) == (tuple("abcd"), (0, 1, 3, 6))
    assert (back.places, back.arrive_minutes, back.direction) == (tuple("dcba"), (0, 3, 5, 6), 1)
    assert there.starts_minutes[:2] == (360, 366)
