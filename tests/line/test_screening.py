"""Bounds never exceed the score, so that screening changes no search."""

import numpy as np
import pytest

from distopt.core.evaluation import Bound
from distopt.job.loading import load_job
from support.toy import results

VARIANTS = {
    "quiet": {},
    "traffic": {"problem.traffic": ["cars.rou.xml"], "problem.begin": 100},
    "no dwell": {"problem.dwell_seconds": 0},
    "tight horizon": {"problem.hours": 0.13, "problem.headway_minutes": [1, 3]},
    "replications": {"problem.replications": 2},
    "social": {"problem.objective": "social", "problem.demand": "demand.csv"},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_bound_exceeds_the_score(town, variant):
    problem, rng = load_job(town, VARIANTS[variant]).load_problem(), np.random.default_rng(5)
    for _ in range(8):
        plan = problem.space.random_solution(rng)
        score = problem.evaluate(plan)
        assert 0 < problem.lower_bound(plan) <= score.objective
        # At a cutoff of the score itself, any bound that overshoots would stop the simulation.
        assert problem.simulation.run(plan, cutoff=score.objective) == score


def test_a_hopeless_simulation_stops_with_a_bound(town):
    problem = load_job(town).load_problem()
    plan = problem.space.random_solution(np.random.default_rng(1))
    cutoff = problem.lower_bound(plan) + 5
    outcome = problem.simulation.run(plan, cutoff)
    assert isinstance(outcome, Bound)
    assert cutoff < outcome.value <= problem.evaluate(plan).objective


def test_no_bound_is_claimed_where_speed_limits_can_change(town, tmp_path):
    (tmp_path / "sign.xml").write_text(
        '<additional><variableSpeedSign id="sign" lanes="00-10_0">'
        '<step time="0" speed="30"/></variableSpeedSign></additional>'
    )
    overrides = {"problem.additional": ["stops.add.xml", str(tmp_path / "sign.xml")]}
    problem = load_job(town, overrides).load_problem()
    plan = problem.space.random_solution(np.random.default_rng(1))
    assert problem.lower_bound(plan) == -np.inf
    assert problem.simulation.run(plan, cutoff=1) == problem.evaluate(plan)


@pytest.mark.parametrize("algorithm", ["asa", "sa", "ga"])
def test_screening_leaves_the_whole_trajectory_as_it_was(town, solve, algorithm):
    overrides = {"search.algorithm": algorithm, "budget.evaluations": 70}
    screened = solve(town, overrides)
    plain = solve(town, overrides | {"search.screening": False})
    assert results(screened) == results(plain)
    path = ["solution", "accepted", "best"]
    assert screened.evaluations[path].equals(plain.evaluations[path])
    assert screened.counts["screened"] > 0
    assert plain.counts["screened"] == plain.counts["stopped_early"] == 0
    bounded = screened.evaluations.source.isin(["bound", "stopped"])
    assert screened.evaluations.objective[bounded].isna().all(), "a bound is not a score"
