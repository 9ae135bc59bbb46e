"""More budget for a finished job."""

import pytest

import distopt
from support.faults_toy import assert_same, steps
from support.toy import toy_job

pytestmark = pytest.mark.usefixtures("in_process")


def test_a_search_that_does_not_cool_ends_as_if_it_always_had_the_budget(tmp_path, solve):
    job = toy_job(tmp_path, ["hill-climb"], evaluations=10, runs=6)
    folder = distopt.run(job, out=tmp_path / "out").folder
    for budget in (20, 35):
        extended = distopt.resume(folder, overrides={"budget.evaluations": budget})
    assert_same(extended, solve(job, {"budget.evaluations": 35}))


def test_runs_go_on_from_where_they_ended(tmp_path):
    first = distopt.run(toy_job(tmp_path, ["sa", "ga"], 20, runs=3), out=tmp_path / "out")
    log, objectives = steps(first), first.runs.objective
    extended = distopt.resume(first.folder, overrides={"budget.evaluations": 50})
    assert [row for row in steps(extended) if row[3] < 20] == log
    assert len(steps(extended)) == extended.counts["evaluations"] == 6 * 50
    assert (extended.runs.objective <= objectives).all()


def test_a_compiled_search_goes_on(compiled_job, tmp_path):
    settings = {"runs": 2, "budget.evaluations": 300}
    before = distopt.run(compiled_job, out=tmp_path / "out", overrides=settings).runs
    after = distopt.resume(tmp_path / "out", overrides={"budget.evaluations": 5000}).runs
    assert list(after.evaluations) == [5000, 5000]
    assert (after.objective < before.objective).all()


def test_a_search_with_its_own_budget_is_lifted_but_never_cut(tmp_path):
    job = toy_job(tmp_path, ["sa", "ga", "hill-climb"], evaluations=10)
    job["search"][0]["evaluations"], job["search"][1]["evaluations"] = 5, 40
    folder = distopt.run(job, out=tmp_path / "out").folder
    extended = distopt.resume(folder, overrides={"budget.evaluations": 20})
    assert list(extended.runs.evaluations) == [20, 40, 20]


def test_more_seconds_and_more_runs(tmp_path):
    job = toy_job(tmp_path, seconds=0.002) | {"budget": {"seconds": 0.2}}
    before = distopt.run(job, out=tmp_path / "out").runs
    after = distopt.resume(tmp_path / "out", overrides={"budget.seconds": 2, "runs": 2}).runs
    assert list(after.status) == ["finished"] * 2
    assert after.evaluations[0] > before.evaluations[0]


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ({"budget.evaluations": 3}, "can only be raised"),
        ({"budget.evaluations": "many"}, "budget.evaluations"),
        ({"budget.seconds": 60}, "began without this limit"),
        ({"seed": 5}, "seed cannot change"),
        ({"problem.options.size": 2}, "problem.options.size cannot change"),
    ],
)
def test_a_refused_change_leaves_the_run_as_it_was(tmp_path, overrides, complaint):
    folder = distopt.run(toy_job(tmp_path, evaluations=5), out=tmp_path / "out").folder

    def contents():
        return {file: file.read_bytes() for file in folder.rglob("[!.]*.*")}

    before = contents()
    with pytest.raises(distopt.InputError, match=complaint):
        distopt.resume(folder, overrides=overrides)
    assert contents() == before
