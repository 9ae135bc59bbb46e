import io
import json
import pickle

import pandas as pd
import pytest

import distopt
from distopt.core.evaluation import Plan
from support.inline import layout_of
from support.shuttle_plain import Case, grid_case
from support.shuttle_searches import load_problem


def test_the_example_is_solved_with_proof_and_shown(solve, tmp_path):
    job = distopt.example("shuttle", tmp_path / "example")
    result = solve(job)
    best, problem = result.best, load_problem(job)
    assert best["feasible"] and best["metrics"]["gap"] == 0
    assert best["metrics"]["bound"] == best["objective"]
    assert distopt.evaluate(job, result.folder / "result.json").objective == best["objective"]

    legs, (route,) = pd.read_csv(result.folder / "loops.csv"), best["solution"]["routes"]
    assert legs["collected"].sum() == pytest.approx(best["objective"])
    assert legs["arrival"].iloc[-1] == best["metrics"]["travel_time"]
    (course,) = layout_of(problem, best["solution"]).courses
    assert list(course.places) == route
    assert list(course.arrive_minutes[1:]) == legs["arrival"].tolist()


def test_names_stay_text_in_the_picture(tmp_path):
    problem = load_problem(Case({("0", r"$\oops$"): (1, 1)}, 5).job(tmp_path))
    solution = {"routes": [["0", r"$\oops$", "0"]]}
    plan = Plan(solution, problem.evaluate(solution))
    (picture,) = problem.pictures(plan, tmp_path)
    picture.figure.savefig(io.BytesIO(), format="svg")
    assert r"$\oops$" in [text.get_text() for text in picture.figure.axes[0].texts]


def test_the_papers_method_gets_a_true_bound(solve, tmp_path):
    case = grid_case(5, 100)
    sa, exact = (solve(case.job(tmp_path, name)).best for name in ("sa", "exact"))
    assert case.check(sa["solution"]) == sa["objective"] <= exact["objective"]
    assert exact["objective"] <= sa["metrics"]["bound"] <= 1.1 * exact["objective"]


@pytest.mark.parametrize("algorithm", ["auto", "exact", "sa"])
@pytest.mark.parametrize(
    ("case", "demand"),
    [
        (Case({("0", "1"): (1, 0), ("1", "2"): (1, 0)}, 9), 0),
        (Case({("0", "1"): (0, 5), ("1", "2"): (0, 5)}, 1), 12),
        (Case({("0", "1"): (0.1, 1), ("1", "2"): (0.2, 1), ("2", "0"): (0.3, 1)}, 0.6), 3),
        (Case({("0", "1"): (2, 5)}, 4, routes=3), 6),
    ],
    ids=["no demand", "no time", "fractions up to the limit", "idle routes"],
)
def test_edge_cases(solve, tmp_path, algorithm, case, demand):
    best = solve(case.job(tmp_path, algorithm)).best
    assert case.check(best["solution"]) == best["objective"] == demand


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_requirements_that_no_plan_meets_together_are_reported(solve, tmp_path, algorithm):
    case = Case({("0", "1"): (3, 1), ("0", "2"): (3, 1)}, 10, required_stops=["1", "2"])
    best = solve(case.job(tmp_path, algorithm)).best
    assert not best["feasible"] and best["metrics"]["proven_infeasible"]
    assert best["violations"] == ["route 1 takes 12 minutes, over the time limit of 10"]


def test_the_present_plan_is_the_start(solve, tmp_path):
    case = grid_case(5, 100)
    optimum = solve(case.job(tmp_path, "exact"))
    keys = {"problem.start_from": str(optimum.folder / "result.json"), "budget.evaluations": 1}
    assert solve(case.job(tmp_path), keys).objective == optimum.objective


def test_a_problem_travels_without_what_it_can_work_out(tmp_path):
    problem = load_problem(grid_case(5, 100).job(tmp_path))
    as_loaded = pickle.dumps(problem)
    assert problem.space.groundwork and problem.space.cycles
    assert len(pickle.dumps(problem)) == len(as_loaded)
    assert pickle.loads(as_loaded).reach.ids == problem.reach.ids


def test_ray_gives_the_plans_of_one_process(run, solve, tmp_path):
    case = grid_case(7, 90, centre="24", routes=2)
    job = case.job(tmp_path) | {"budget": {"evaluations": 60_000}}
    job["search"].append({"algorithm": "sa"})
    on_ray, here = (go(job).runs for go in (run, solve))
    assert on_ray[["objective", "solution"]].equals(here[["objective", "solution"]])
    for row in on_ray.itertuples():
        assert case.check(json.loads(row.solution)) == row.objective
