import pytest

import distopt
from support.shuttle_plain import Case
from support.shuttle_searches import load_problem

STREETS = {("0", "1"): (2, 10), ("1", "2"): (3, 5), ("2", "0"): (4, 1), ("8", "9"): (1, 4)}


@pytest.fixture
def job(tmp_path):
    return Case(STREETS, 10).job(tmp_path)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,0,2,10", "line 6: the street from '1' to '0' is a duplicate of line 2"),
        ("3,3,1,1", "line 6: the street from '3' to '3' ends where it starts"),
        ("2,3,-1,1", "line 6: travel_time is negative"),
        ("2,3,1,-1", "line 6: demand is negative"),
        ("2,3,1,many", "line 6: demand is not a number"),
        ("2,3,1,1e300", "line 6: demand is over the limit"),
    ],
)
def test_a_bad_row_is_named(job, tmp_path, row, message):
    with (tmp_path / "links.csv").open("a") as file:
        file.write(row + "\n")
    with pytest.raises(distopt.InputError, match=f"links.csv, {message}"):
        load_problem(job)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_limit": 3.5}, "line 2: the centre '0' has no loop within .* 3.5 .* takes 4"),
        ({"time_limit": 0}, "problem.time_limit"),
        ({"centre": 7}, "problem.centre: '7' is on no street"),
        ({"centre": None}, "centre is required"),
        ({"links": None}, "links is required"),
        ({"generate": {}}, "not both"),
        ({"routes": 101}, "problem.routes"),
        ({"repeat_share": 1.5}, "problem.repeat_share"),
        ({"required_stops": [5]}, "problem.required_stops: '5' is on no street"),
        ({"required_stops": [8]}, "'8' cannot be served: no street leads there"),
        ({"required_stops": [2], "time_limit": 7}, "'2' cannot be served: .* takes 8 minutes"),
        ({"required_streets": [[0, 9]]}, "no street of .* joins '0' and '9'"),
        ({"required_streets": [[2, 1]], "time_limit": 8}, "line 3: .* required, but .* takes 9"),
    ],
)
def test_a_bad_key_is_named(job, keys, message):
    job["problem"] = {k: v for k, v in (job["problem"] | keys).items() if v is not None}
    with pytest.raises(distopt.InputError, match=message):
        load_problem(job)


def test_a_table_without_streets_is_refused(tmp_path):
    with pytest.raises(distopt.InputError, match="has no streets"):
        load_problem(Case({}, 10).job(tmp_path))


def test_passes_count_across_routes_and_the_third_adds_nothing(job):
    plan = {"routes": [[0, 1, 2, 0], [0, 1, 0]]}
    score = distopt.evaluate(job, plan, overrides={"problem.routes": 2})
    assert (score.objective, score.feasible) == (18, True)
    assert score.metrics == {
        "travel_time": 13,
        "longest_route_time": 9,
        "streets_served": 3,
        "demand_share": 0.8,
    }


@pytest.mark.parametrize(
    ("routes", "violation"),
    [
        ([[1, 2, 1]], "route 1 must start and end at the centre '0'"),
        ([[0, 1, 2]], "route 1 must start and end at the centre '0'"),
        ([[0, 1, 2, 1, 0, 1, 0]], "route 1 takes 14 minutes, over the time limit of 10"),
        ([[0, 1, 2, 8, 0]], "route 1 goes from '2' to '8', but no street joins them"),
        ([[0, 1, 2, 0]] * 2, "the plan has 2 routes, but the job allows 1"),
        ([], "the plan has no route"),
        ([[0, 1, 0]], "the stop '2' is required, but not served"),
        ([[0, 2, 0]], "the street from '0' to '1' is required, but not served"),
    ],
)
def test_a_broken_rule_is_a_violation(job, routes, violation):
    job["problem"] |= {"required_stops": [2], "required_streets": [[1, 0]]}
    score = distopt.evaluate(job, {"routes": routes})
    assert not score.feasible and violation in score.violations


def test_an_unknown_id_in_a_plan_is_refused(job):
    with pytest.raises(distopt.InputError, match="route 1: 'x' is on no street"):
        distopt.evaluate(job, {"routes": [[0, "x", 0]]})


def test_generated_networks_are_like_the_papers_and_follow_their_seed():
    def streets(**keys):
        job = {"problem": {"kind": "shuttle", "time_limit": 100, "generate": keys}}
        return load_problem(job).instance.streets

    assert len(streets()) == 40 and len({id for street in streets() for id in street.ends}) == 25
    assert streets(seed=2) == streets(seed=2) != streets(seed=3)
    large = streets(rows=10, columns=20)
    assert {s.minutes for s in large} == {s.demand for s in large} == set(range(1, 11))
