import logging
from pathlib import Path

import pytest

import distopt
from distopt.core.settings import Budget
from distopt.job.loading import load_job
from distopt.job.overrides import parse_assignments
from distopt.job.runs import runs
from distopt.search.annealing import Annealing
from distopt.search.genetic import Genetic
from support.toy import toy_job


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"sead": 1}, "sead: unknown key; did you mean 'seed'"),
        ({"budget.second": 1}, "budget.second: unknown key; did you mean 'seconds'"),
        ({"budget.seconds": 0}, "budget.seconds: should be greater than 0"),
        ({"budget.seconds": float("nan")}, "budget.seconds: should be a finite number"),
        ({"runs": "many"}, "runs: should be a valid integer"),
        ({"problem.kind": "lime"}, "problem.kind: .* did you mean 'line'"),
        ({"search.algorithm": "assa"}, r"search\[0\].algorithm: .* did you mean 'asa'"),
        ({"search.widht": 3}, "search.widht: no search .* did you mean 'width'"),
        ({"search": [{"algorithm": "ga", "populaton": 3}]}, "did you mean 'population'"),
        ({"search": [{}, {}]}, "two searches are called 'auto'"),
        ({"problem.stops": "${NO_SUCH_NAME}/x.csv"}, "variable NO_SUCH_NAME is not set"),
        ({"problem.stops": "."}, "is a folder"),
        ({"seed": 1, "seed.x": 1}, "seed is not a table"),
    ],
)
def test_a_fault_is_named_with_its_key(town, overrides, message):
    with pytest.raises(distopt.InputError, match=message):
        load_job(town, overrides)


def test_a_search_key_reaches_every_search_that_has_it(town):
    job = town | {"search": [{"algorithm": "asa"}, {"algorithm": "sa"}, {"algorithm": "ga"}]}
    asa, sa, ga = load_job(job, {"search.cooling": 0.9, "search.sa.chains": 7}).searches
    assert (asa.settings.cooling, sa.settings.cooling) == (0.9, 0.9)
    assert (asa.settings.chains, sa.settings.chains) == (300, 7)
    assert not hasattr(ga.settings, "cooling")


def test_assignments_take_toml_values_or_plain_text():
    texts = ["a.b=30", "c=[1, 2]", 'd="x=y"', "e=asa", "f=false"]
    assert parse_assignments(texts) == {"a.b": 30, "c": [1, 2], "d": "x=y", "e": "asa", "f": False}
    with pytest.raises(distopt.InputError, match="expected KEY=VALUE"):
        parse_assignments(["seconds"])


def test_each_algorithm_has_its_own_budget_unless_the_job_gives_one(town):
    job = town | {"search": [{"algorithm": "auto"}, {"algorithm": "asa"}]}
    assert [search.settings.evaluations for search in load_job(job).searches] == [200, 3000]
    sweep = {"factors": {"problem.hours": [1, 2]}}
    assert load_job(town | {"search": [{}], "runs": 3, "sweep": sweep}).budget.seconds == 6 * 600
    timed = load_job(job, {"budget.seconds": 5})
    assert [search.settings.evaluations for search in timed.searches] == [None, None]
    assert timed.budget.evaluations is None


@pytest.mark.parametrize(
    "keys",
    [
        {"search": [{"algorithm": "auto"}, {"algorithm": "asa"}]},
        {"search": [{}], "sweep": {"factors": {"search.algorithm": ["auto", "asa"]}}},
        {"search": [{"algorithm": "auto"}, {"algorithm": "asa", "evaluations": 3000}]},
    ],
)
def test_no_search_gets_anothers_default_and_unequal_ones_are_said(town, keys, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distopt"), "propagate", True)
    job = load_job(town | keys)
    for read in (job, load_job(job.document())):
        assert read.budget.seconds is None
        limits = [(spec.evaluations, spec.search.settings.seconds) for spec in runs(read)]
        assert limits == [(200, 600), (3000, None)]
    assert "auto: 200 evaluations or 600 s; asa: 3,000 evaluations" in caplog.text
    caplog.clear()
    load_job(town | keys, {"budget.evaluations": 50})
    assert not caplog.text


def test_a_sweep_of_algorithms_runs_each_to_its_own_default(tmp_path, monkeypatch):
    monkeypatch.setattr(Annealing, "default_budget", Budget(evaluations=7, seconds=600))
    monkeypatch.setattr(Genetic, "default_budget", Budget(evaluations=12))
    job = toy_job(tmp_path, runs=2) | {"budget": {}}
    job["sweep"] = {"factors": {"search.algorithm": ["sa", "ga"]}}
    result = distopt.run(job, out=tmp_path / "out", cache=False, in_process=True)
    assert result.runs.evaluations.tolist() == [7, 7, 12, 12]
    assert (result.folder / "report.html").is_file()


def test_a_search_is_held_to_its_own_clock_alone_and_can_be_given_more(tmp_path):
    job = toy_job(tmp_path, seconds=0.01) | {"budget": {}}
    job["search"] = [{"algorithm": "sa", "seconds": 0.05}, {"algorithm": "ga", "evaluations": 60}]
    first = distopt.run(job, out=tmp_path / "out", cache=False, in_process=True)
    timed, counted = first.runs.evaluations
    assert timed <= 11 and counted == 60
    more = distopt.resume(first.folder, overrides={"budget.seconds": 2}, in_process=True)
    assert more.runs.evaluations[0] > timed and more.runs.evaluations[1] == 60


def test_the_filled_in_job_reads_back_the_same_from_anywhere(town, monkeypatch, tmp_path):
    monkeypatch.setenv("TOWN", town["directory"])
    document = load_job(town, {"problem.demand": "${TOWN}/demand.csv"}).document()
    monkeypatch.chdir(tmp_path)
    assert load_job(document).document() == document
    assert Path(document["problem"]["demand"]).is_file()
    assert document["search"][0]["width"] == 4
