import json
import math

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distopt
from distopt.core import fronts
from distopt.core.evaluation import Evaluation, Plan, rank
from distopt.core.replication import Confirmation, ReplicatedSimulation, mean_of, on_seed
from distopt.runner.confirmation import describe_confirmation
from distopt.store.encoding import decode, encode

SOURCE = """
import distopt

class Trade:
    def random(self, rng):
        return rng.integers(10, size=2)

    def neighbour(self, pair, rng):
        pair[rng.integers(2)] = rng.integers(10)
        return pair

    def evaluate(self, pair):
        cost, waste = pair
        scores = cost + waste, 9 - cost + waste
        return distopt.Evaluation(scores, metrics={"waste": waste}, constraints={"least": 2 - cost})
"""


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=30), st.booleans())
def test_a_front_holds_just_the_unbeaten_plans(rows, maximise):
    sense, sign = ("max", -1) if maximise else ("min", 1)
    plans = [Plan(n, Evaluation([sign * x for x in row])) for n, row in enumerate(rows)]
    unbeaten = {a for a in rows if not any(b != a and min(np.subtract(a, b)) >= 0 for b in rows)}
    expected, grown = sorted(map(rows.index, unbeaten)), []
    for plan in plans:
        grown = fronts.with_plan(grown, plan, sense)
    assert sorted(plan.solution for plan in grown) == expected
    assert sorted(plan.solution for plan in fronts.pareto_front(plans, sense)) == expected


def test_a_full_front_keeps_its_ends(monkeypatch):
    monkeypatch.setattr(fronts, "MOST_PLANS", 5)
    front = []
    for x in np.random.default_rng(1).permutation(50).tolist():
        front = fronts.with_plan(front, Plan(x, Evaluation((x, -x))), "min")
    assert len(front) == 5 and {0, 49} < {plan.solution for plan in front}


def test_plans_rank_by_how_far_they_break_their_constraints():
    ordered = [
        Evaluation((9, 1), constraints=[0, -1]),
        Evaluation((9, 2)),
        Evaluation(5, constraints={"seats": 1, "hours": -7}),
        Evaluation(1, constraints=[1, 0.5]),
        Evaluation(0, feasible=False),
    ]
    assert sorted(ordered[3:] + ordered[2::-1], key=lambda score: rank(score, "min")) == ordered
    assert ordered[2].violations == ["seats is broken by 1"] and not ordered[2].feasible
    assert not Evaluation(1, constraints=[math.nan]).feasible
    assert decode(encode(ordered)) == ordered


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_a_front_reaches_the_log_the_result_and_the_report(tmp_path, solve, algorithm):
    (tmp_path / "trade.py").write_text(SOURCE)
    problem = {"kind": "python", "factory": f"{tmp_path}/trade.py:Trade"}
    search = [{"algorithm": algorithm, "evaluations": 100 if algorithm == "auto" else 150}]
    result = solve({"runs": 2, "problem": problem, "search": search})
    assert result.front.solution.tolist() == [[cost, 0] for cost in range(2, 10)]
    assert result.front.columns.tolist() == ["objective_1", "objective_2", "waste", "solution"]
    assert result.data["front"] == [[cost, 9 - cost] for cost in range(2, 10)]
    assert result.best["objectives"] == [2, 7] and result.best["constraints"] == {"least": 0}
    assert pandas.read_csv(result.folder / "front.csv").objective_2.tolist() == [*range(8)][::-1]
    for row in result.evaluations.itertuples():
        cost, waste = json.loads(row.solution)
        assert list(row.objectives) == [cost + waste, 9 - cost + waste]
        assert row.excess == max(0, 2 - cost) and json.loads(row.metrics) == {"waste": waste}
    assert "The front has 8 plans" in distopt.report(result.folder).read_text("utf-8")


def test_a_score_is_the_mean_over_common_seeds():
    class Noisy(ReplicatedSimulation):
        seeds = (1, 2, 6)

        def run_once(self, solution, seed, cutoff):
            return Evaluation((solution + seed, -seed), True, {"n": seed}, constraints=[seed - 4])

    mean = Noisy().run(10)
    assert mean.objectives == (13, -3) and mean.feasible and not mean.violations
    assert mean.metrics == {"n": 3, "replications": [11, 12, 16]}
    assert Noisy().run(on_seed(10, 7)).objective == 17
    assert not mean_of([Evaluation(1), Evaluation(math.inf, False)]).feasible


@pytest.mark.parametrize(("shift", "sense", "clear"), [(1, "min", True), (0, "min", False)])
def test_the_gain_has_a_paired_interval(shift, sense, clear):
    # The seeds' own noise is far larger than the gain, and only pairing shows it.
    present, best = np.array([100, 150, 60, 90.0]), np.array([100.2, 149.9, 60.1, 89.7]) - shift
    scores = [[*map(Evaluation, values.tolist())] for values in (best, present)]
    data = Confirmation([5, 6, 7, 8], *scores).document(sense)
    expected = stats.ttest_rel(present, best).confidence_interval()
    assert (data["gain"]["low"], data["gain"]["high"]) == pytest.approx(expected)
    assert data["gain"]["clear"] is clear
    assert ("no clear gain" in describe_confirmation(data)[-1]) is not clear
    assert not Confirmation([5, 6, 7, 8], *scores).document("max")["gain"]["clear"]


def test_a_gain_has_no_more_digits_than_its_interval_supports():
    best, present = (
        [*map(Evaluation, values)] for values in ([140.11, 141.23, 139.97], [162.3, 164.9, 161.55])
    )
    assert describe_confirmation(Confirmation([5, 6, 7], best, present).document("min")) == [
        "On 3 fresh seeds it scores 140.4 (95% interval 138.7 to 142.2)",
        "On the same seeds the present plan scores 162.9: "
        "a gain of 22.5 (95% interval 19.8 to 25.1)",
    ]


def test_a_winner_that_breaks_down_on_a_fresh_seed_is_no_clear_gain():
    best = [Evaluation(1.0), Evaluation(1.1), Evaluation(0.9), Evaluation(1e9, False)]
    data = Confirmation(range(4), best, [Evaluation(5.0)] * 4).document("min")
    assert data["best"]["mean"] == pytest.approx(1) and data["best"]["infeasible"] == 1
    assert data["gain"]["low"] > 0 and not data["gain"]["clear"]


def test_the_headline_names_the_objective_that_pays_for_the_gain(tmp_path):
    result = distopt.minimize(
        lambda x: (x["n"], 9 - x["n"]),
        {"n": (1, 4)},
        algorithm="grid",
        start={"n": 2},
        in_process=True,
        out=tmp_path / "out",
    )
    assert "but worse in objective_2" in distopt.report(result.folder).read_text("utf-8")
