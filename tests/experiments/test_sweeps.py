"""Sweeps as users write them: what is refused, and what is recorded."""

import pytest

import distopt
from distopt.job.loading import load_job
from support.experiments_jobs import bowl_job, run_and_finish

COOLING = {"search.cooling": [0.5, 0.9]}
TEN = list(range(1, 11))


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"factors": {"search.coolin": [0.5]}}, "search.coolin.*did you mean 'cooling'"),
        ({"factors": {"search.sa.coolin": [0.5]}}, "unknown key; did you mean 'cooling'"),
        ({"factors": COOLING | {"problem.option": [1]}}, "unknown key; did you mean 'options'"),
        ({"factors": {"cooling": [0.5]}}, "cooling cannot be swept; a factor is a key under"),
        ({"factors": {"runs": [1, 2]}}, "runs cannot be swept"),
        ({"factors": {"budget.seconds": [1, 2]}}, "sweep budget.evaluations instead"),
        ({"factors": {"search.cooling": []}}, "search.cooling: expected a list of levels"),
        ({"factors": {"search.cooling": 0.5}}, "search.cooling: expected a list of levels"),
        ({"factors": {"search.chains": [1, 1.0]}}, "given twice"),
        ({"factors": {"search.cooling": [float("nan")]}}, "finite number"),
        ({"factors": {"search.cooling": [2, 3]}}, "cooling: should be less than or equal to 1"),
        ({"factors": {"search.chains": {"min": 1, "max": 5}}}, 'needs design = "random"'),
        ({"samples": 5, "factors": COOLING}, 'samples needs design = "random"'),
        ({"design": "random", "factors": {"search.chains": {"min": 5, "max": 1}}}, "less than"),
        ({"design": "random", "factors": {"search.chains": {"min": 5}}}, "max: is required"),
        ({"design": "random", "samples": 10**12, "factors": COOLING}, "the limit is 100,000"),
        ({"factors": {f"problem.options.a{n}": TEN for n in range(30)}}, "the limit is 100,000"),
        (
            {"design": "taguchi", "factors": {f"problem.options.a{n}": TEN for n in range(3)}},
            "no orthogonal array holds 3 factors of up to 10 levels",
        ),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_starts(tmp_path, sweep, message):
    with pytest.raises(distopt.InputError, match=message):
        distopt.run(bowl_job(tmp_path, sweep=sweep), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_too_many_runs_are_refused(tmp_path):
    with pytest.raises(distopt.InputError, match="2,000,000 runs, and the limit is 1,000,000"):
        distopt.check(bowl_job(tmp_path, runs=1_000_000, sweep={"factors": COOLING}))


def test_a_budget_that_every_search_overrides_is_refused_as_a_factor(tmp_path):
    searches = [{"algorithm": "sa", "evaluations": 5}]
    with pytest.raises(distopt.InputError, match=r"sweep search\.evaluations instead"):
        distopt.check(bowl_job(tmp_path, searches, sweep={"factors": {"budget.evaluations": TEN}}))


def test_check_counts_the_runs(tmp_path):
    factors = COOLING | {"search.chains": [1, 2], "problem.options.size": [2, 3]}
    searches = [{"algorithm": "sa"}, {"algorithm": "ga"}]
    job = bowl_job(tmp_path, searches, runs=5, sweep={"design": "taguchi", "factors": factors})
    facts = distopt.check(job)
    assert (facts["points"], facts["runs"]) == (4, 40)


def test_the_saved_job_gives_the_same_points(tmp_path):
    factors = {"search": {"cooling": {"min": 0.5, "max": 1.0}, "chains": (1, 2)}}
    job = load_job(bowl_job(tmp_path, sweep={"design": "random", "factors": factors}))
    assert load_job(job.document()).sweep.points(1) == job.sweep.points(1)


def test_a_required_key_may_come_from_the_sweep_alone(tmp_path):
    factors = {"problem.factory": ["gone.py:Bowl", "bowl.py:Bowl"]}
    document = bowl_job(tmp_path, sweep={"factors": factors}) | {"problem": {"kind": "python"}}
    assert load_job(document).problem.factory.startswith(str(tmp_path / "bowl.py"))


def test_a_point_with_a_missing_file_is_recorded_and_the_others_go_on(tmp_path):
    factors = {"problem.factory": ["gone.py:Bowl", "bowl.py:Bowl"]} | COOLING
    result = run_and_finish(bowl_job(tmp_path, runs=2, sweep={"factors": factors}), tmp_path / "o")
    runs = result.runs
    assert runs["status"].tolist() == ["failed"] * 4 + ["finished"] * 4
    assert all("no such file" in error and "gone.py" in error for error in runs["error"][:4])
    assert runs.groupby("run")["seed"].nunique().tolist() == [1, 1]
    assert result.statistics["failed"].tolist() == [2, 2, 0, 0]
    assert result.effects.query("best")["level"].iloc[0] == "bowl.py:Bowl"
    assert "no such file" in (result.folder / "report.html").read_text()
