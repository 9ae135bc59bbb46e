"""Figures and verdicts from known results."""

import math

import pandas as pd
import pytest

from support.experiments_jobs import bowl_job, recorded, run_and_finish

LOW = [10.0, 12, 11, 14, 13, 10, 15, 12]
HIGH = [value + gap for gap, value in enumerate(LOW, start=1)]
MIXED = [value + gap * (-1) ** gap for gap, value in enumerate(LOW, start=1)]


def test_the_figures_cover_the_feasible_runs(tmp_path):
    row = recorded(tmp_path, [{"a": [2, 4, 9, (1,), None]}]).statistics.iloc[0]
    assert row[["runs", "feasible", "failed"]].tolist() == [4, 3, 1]
    assert row[["best", "median", "mean", "worst", "q1", "q3"]].tolist() == [2, 4, 5, 9, 3, 6.5]
    assert row["std"] == pytest.approx(math.sqrt(13))
    assert row["signal_to_noise"] == pytest.approx(-10 * math.log10((4 + 16 + 81) / 3))


def test_a_maximum_turns_best_and_worst_round(tmp_path):
    row = recorded(tmp_path, [{"a": [2, 4]}], "max").statistics.iloc[0]
    assert (row["best"], row["worst"]) == (4, 2)
    assert row["signal_to_noise"] == pytest.approx(-10 * math.log10((1 / 4 + 1 / 16) / 2))


def test_negative_objectives_have_no_signal_to_noise_ratio(tmp_path):
    assert recorded(tmp_path, [{"a": [-2, 4]}]).statistics["signal_to_noise"].isna().all()


@pytest.mark.parametrize(("sense", "winner", "loser"), [("min", "b", "a"), ("max", "a", "b")])
def test_the_better_search_wins(tmp_path, sense, winner, loser):
    analysis = recorded(tmp_path, [{"a": HIGH, "b": LOW}], sense)
    row = analysis.comparisons.iloc[0]
    assert row[["winner", "wins", "p", "effect"]].tolist() == [winner, 8, 2 / 2**8, 1]
    assert analysis.findings() == [
        f"{winner} beats {loser}: better in 8 of 8 paired runs and worse in none "
        "(Wilcoxon p = 0.0078, effect 1.00)"
    ]


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (LOW[:5], HIGH[:5], "differ in too few paired runs for a test, which takes 6"),
        ([2], [1], "b did better than a, but one paired run is too few"),
        (LOW, LOW, "a and b tie in all 8 paired runs"),
        (LOW, LOW[:6] + HIGH[6:], "a is better in 2 of 8 paired runs and worse in none"),
        ([0.3] * 8, [0.1 + 0.2] * 8, "tie in all 8"),
        ([(1,)] * 8, [(2,)] * 8, "tie in all 8"),
        ([1, None], [None, 2], "have no finished paired run"),
    ],
)
def test_too_few_runs_or_ties_give_a_statement_and_no_p_value(tmp_path, first, second, words):
    analysis = recorded(tmp_path, [{"a": first, "b": second}])
    assert analysis.comparisons[["p", "p_holm", "winner"]].isna().all(axis=None)
    assert words in analysis.findings()[0]


def test_an_infeasible_run_loses_whatever_its_objective(tmp_path):
    analysis = recorded(tmp_path, [{"a": [(0,)] * 8, "b": HIGH}])
    assert analysis.comparisons["winner"].tolist() == ["b"]


def test_three_searches_get_friedman_and_holm(tmp_path):
    analysis = recorded(tmp_path, [{"a": LOW, "b": [x + 9 for x in HIGH], "c": MIXED}])
    pairs, ranking = analysis.comparisons, analysis.friedman
    assert pairs["p_holm"].tolist() == pytest.approx([6 / 256, pairs["p"][1], 6 / 256])
    assert ranking["mean_rank"].tolist() == [1.5, 3, 1.5]
    assert ranking["p"][0] == pytest.approx(math.exp(-6))
    assert analysis.findings()[0].startswith("a beats b, but is not clearly better than c")


@pytest.mark.parametrize(
    ("third", "words"),
    [
        ([1] * 9, "All 3 contenders tie"),
        ([0] + [1] * 8, "c ranks first. The 3 contenders differ in 1 "),
    ],
)
def test_friedman_too_holds_back_its_p_value(tmp_path, third, words):
    analysis = recorded(tmp_path, [{"a": [1] * 9, "b": [1] * 9, "c": third}])
    assert analysis.friedman["p"].isna().all()
    assert analysis.findings()[0].startswith(words)


def test_the_points_of_one_search_are_compared_only_on_the_same_problem(tmp_path):
    sweep = {"factors": {"problem.routes": [4, 6], "search.cooling": [0.5, 0.9]}}
    analysis = recorded(tmp_path, [{"sa": runs} for runs in (LOW, HIGH, HIGH, LOW)], sweep=sweep)
    assert analysis.comparisons[["contest", "winner", "first_point"]].values.tolist() == [
        ["routes = 4", "cooling = 0.5", 0],
        ["routes = 6", "cooling = 0.9", 3],
    ]


def test_over_many_problems_each_counts_once(tmp_path):
    sweep = {"factors": {"problem.trips": [f"data/{number}.csv" for number in range(8)]}}
    results = [{"a": [low, low], "b": [high, high]} for low, high in zip(LOW, HIGH, strict=True)]
    analysis = recorded(tmp_path, results, sweep=sweep)
    assert analysis.findings()[0].startswith("a beats b: better in 8 of 8 problems")
    assert analysis.comparisons["contest"].tolist()[-2:] == ["trips = 7.csv", "all problems"]


def test_points_on_one_problem_do_not_pass_for_independent_evidence(tmp_path):
    sweep = {"factors": {"search.a.chains": list(range(1, 9))}}
    analysis = recorded(tmp_path, [{"a": [1], "b": [2]}] * 8, sweep=sweep)
    assert analysis.findings() == ["Of 8 comparisons along the sweep, none allows a paired test"]


def test_swept_algorithms_are_compared_and_the_tables_are_saved(tmp_path):
    sweep = {"factors": {"search.algorithm": ["ga", "hill-climb"]}}
    job = bowl_job(tmp_path, runs=8, evaluations=80, sweep=sweep)
    result = run_and_finish(job, tmp_path / "out")
    assert result.data["findings"][0].startswith("hill-climb beats ga")
    assert result.effects["level"].tolist() == ["ga", "hill-climb"]
    assert result.statistics["mean"].tolist() == pytest.approx(
        result.runs.groupby("point")["objective"].mean().tolist()
    )
    for name in ("statistics", "comparisons", "friedman", "effects"):
        saved = pd.read_parquet(result.folder / "analysis" / f"{name}.parquet")
        pd.testing.assert_frame_equal(saved, getattr(result, name))
