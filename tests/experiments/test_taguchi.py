"""Main effects, the best levels, the tuned job and its confirmation."""

import shutil
import tomllib

import pytest

import distopt
from distopt.api.finishing import finish
from distopt.api.folders import lay_out
from distopt.cli.display import summary
from distopt.job.loading import load_job
from distopt.store.folder import RunFolder
from support.experiments_jobs import bowl_job, recorded, run_and_finish
from support.inline import run_inline

# Kuo, Luo and Wang (2013): the levels of A to E in each treatment, and its response.
PAPER = {
    "11111": 108.0, "12222": 143.2, "13333": 149.0, "14444": 148.0,
    "21234": 131.4, "22143": 145.4, "23412": 151.0, "24321": 147.2,
    "31342": 138.0, "32431": 141.0, "33124": 146.6, "34213": 153.8,
    "41423": 121.2, "42314": 147.0, "43241": 152.0, "44132": 149.0,
}  # fmt: skip
TWO_FACTORS = {"search.a": [1, 2], "search.b": [1, 2]}
FACTORS = {
    "search.initial_temperature": [1e6, 0.0],
    "problem.options.floor": [5000, 10],
    "search.samples": [1, 2],
}


def taguchi(factors, **keys):
    return {"design": "taguchi", "factors": factors} | keys


def test_the_papers_responses_give_its_best_levels(tmp_path):
    sweep = taguchi({f"search.{factor}": [1, 2, 3, 4] for factor in "ABCDE"})
    analysis = recorded(tmp_path, [{"sa": [each]} for each in PAPER.values()], "max", sweep)
    assert ["".join(map(str, point.values())) for point in analysis.study.points] == list(PAPER)
    assert analysis.findings() == ["Best levels: A = 3, B = 3, C = 3, D = 4, E = 2"]
    effects = analysis.effects
    assert effects["response"][:4].tolist() == pytest.approx([137.05, 143.75, 144.85, 142.3])
    # Five factors of four levels use up all that sixteen responses can tell.
    assert effects.query("best")["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize(("response", "level", "predicted"), [("best", 1, 1), ("mean", 2, 4)])
def test_the_response_is_the_best_or_the_mean(tmp_path, response, level, predicted):
    results = [{"sa": runs} for runs in ([1, 11], [1, 11], [4, 4], [4, 4])]
    (tuning,) = recorded(tmp_path, results, sweep=taguchi(TWO_FACTORS, response=response)).tunings
    assert (tuning.levels["search.a"], tuning.predicted) == (level, predicted)


def test_among_levels_with_the_same_best_the_steadier_wins(tmp_path):
    results = [{"sa": runs} for runs in ([1, 9], [1, 8], [1, 3], [1, 2])]
    (tuning,) = recorded(tmp_path, results, sweep=taguchi(TWO_FACTORS)).tunings
    assert tuning.levels == {"search.a": 2, "search.b": 2}


def test_a_level_gains_nothing_from_a_treatment_without_a_feasible_plan(tmp_path):
    results = [{"sa": runs} for runs in ([4], [(0,)], [3], [7])]
    assert recorded(tmp_path, results, sweep=taguchi(TWO_FACTORS)).tunings[0].levels == {
        "search.a": 2,
        "search.b": 1,
    }


def test_additive_effects_are_recovered_with_dummy_levels(tmp_path):
    factors = {"search.a": [30, 10, 20], "search.b": [4, 3, 1, 2], "search.c": [0, 500, -100, 7]}
    points = recorded(tmp_path, [{"sa": []}], sweep=taguchi(factors)).study.points
    results = [{"sa": [sum(point.values())]} for point in points]
    (tuning,) = recorded(tmp_path, results, sweep=taguchi(factors)).tunings
    assert (len(points), list(tuning.levels.values())) == (16, [10, 1, -100])
    assert tuning.predicted == pytest.approx(-89)


def test_a_study_on_ray_ends_with_a_tuned_job_confirmed_on_fresh_seeds(tmp_path, run):
    sweep = taguchi(FACTORS, response="mean", confirmation_runs=2)
    result = run(bowl_job(tmp_path, runs=3, evaluations=40, sweep=sweep))
    tuned = load_job(result.folder / "tuned.toml")
    assert (tuned.sweep, tuned.runs, tuned.problem.options) == (None, 3, {"floor": 10})
    assert tuned.searches[0].settings.initial_temperature == 0
    fresh = distopt.Result(result.folder / "confirmation").runs
    assert len(fresh) == 2 and not set(fresh["seed"]) & set(result.runs["seed"])
    (tuning,) = result.data["tuning"]
    assert tuning["confirmation"]["mean"] == pytest.approx(fresh["objective"].mean())
    for text in (summary(result), (result.folder / "report.html").read_text()):
        assert "Best levels: initial_temperature = 0.0, floor = 10" in text
        assert "On 2 fresh seeds" in text


def test_each_search_is_tuned_on_its_own_keys(tmp_path):
    factors = {"search.initial_temperature": [1e6, 0.0], "search.ga.population": [40, 4]}
    searches = [{"algorithm": name} for name in ("sa", "ga", "hill-climb")]
    sweep = taguchi(factors, response="mean", confirmation_runs=0)
    job = bowl_job(tmp_path, searches, runs=4, evaluations=60, sweep=sweep)
    result = run_and_finish(job, tmp_path / "out")
    assert {each["search"]: each["levels"] for each in result.data["tuning"]} == {
        "sa": {"search.initial_temperature": 0},
        "ga": {"search.ga.population": 4},
    }
    sa, ga, _ = tomllib.loads((result.folder / "tuned.toml").read_text())["search"]
    assert (sa["initial_temperature"], ga["population"]) == (0, 4)
    assert not (result.folder / "confirmation").exists()


def test_the_tuned_job_of_a_submitted_run_moves_with_its_folder(tmp_path):
    job, there = bowl_job(tmp_path, sweep=taguchi(FACTORS, confirmation_runs=0)), tmp_path / "there"
    lay_out(load_job(job), RunFolder(there), with_inputs=True)
    run_inline(there, tmp_path / "out")
    shutil.copytree(tmp_path / "out", there, dirs_exist_ok=True)
    finish(load_job(there), there, run_job=None)
    here = there.rename(tmp_path / "here")
    assert distopt.check(here / "tuned.toml")["points"] == 1


def test_under_a_clock_the_tuned_job_gets_the_time_of_one_point(tmp_path):
    job = bowl_job(tmp_path, sweep=taguchi(FACTORS, confirmation_runs=2))
    result = run_and_finish(job | {"budget": {"seconds": 0.2}}, tmp_path / "out")
    assert load_job(result.folder / "tuned.toml").budget.seconds == 0.05
    assert load_job(result.folder / "confirmation").budget.seconds == 0.1


def test_a_confirmation_that_was_cut_short_is_made_again(tmp_path):
    job, out = bowl_job(tmp_path, sweep=taguchi(FACTORS)), tmp_path / "out"
    run_inline(job, out)

    def cut_short(other, into):
        into.mkdir()
        (into / "job.toml").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        finish(load_job(job), out, cut_short)
    finish(load_job(job), out, lambda other, into: run_inline(other.document(), into))
    assert distopt.Result(out).data["tuning"][0]["confirmation"]["runs"] == 1
