"""Whole jobs on real Ray: the pool, the shared cache, budgets and the run folder."""

import json
import tomllib
from collections import Counter

import pandas as pd
import pytest

import distopt
from distopt.ray_backend import engine
from support.toy import results, toy_job


def journal_lines(path):
    return [line.split(" ", 1) for line in path.with_suffix(".log").read_text().splitlines()]


def test_the_run_folder_follows_the_contract(run, tmp_path):
    result = run(toy_job(tmp_path, ["sa", "ga"], evaluations=30, runs=2))
    data = json.loads((result.folder / "result.json").read_text())
    assert (data["format"], data["status"], data["problem"]) == (1, "finished", "python")
    assert data["versions"].keys() >= {"distopt", "sumo", "ray"}
    counts = data["counts"]
    assert counts["evaluations"] == 120 == counts["simulations"] + counts["cache_hits"]

    runs = pd.read_parquet(result.folder / "runs.parquet")
    assert list(zip(runs.search, runs.run, strict=True)) == [
        ("sa", 0),
        ("sa", 1),
        ("ga", 0),
        ("ga", 1),
    ]
    assert runs.seed[0] == runs.seed[2] != runs.seed[1]
    assert data["best"]["objective"] == runs.objective.min()

    for (search, number), log in pd.read_parquet(result.folder / "evaluations").groupby(
        ["search", "run"]
    ):
        assert list(log.step) == list(range(30))
        assert list(log.best) == list(log.objective.cummin())
        row = runs[(runs.search == search) & (runs.run == number)].iloc[0]
        assert row.solution == log.solution[log.objective.idxmin()]

    filled_in = tomllib.loads((result.folder / "job.toml").read_text())
    assert filled_in["search"][1]["population"] == 20
    assert results(run(result.folder / "job.toml")) == results(result)


def test_many_runs_share_the_pool_and_no_plan_is_simulated_twice(run, tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "SLOTS_PER_SHARD", 1)
    options = {"size": 2, "seconds": 0.01, "journal": str(tmp_path / "calls")}
    result = run(toy_job(tmp_path, ["sa", "ga"], 25, runs=30, **options), cache=tmp_path / "cache")
    processes, plans = zip(*journal_lines(tmp_path / "calls"), strict=True)
    assert len(result.runs) == 60 and (result.runs.evaluations == 25).all()
    assert max(Counter(plans).values()) == 1
    assert len(set(processes)) == 2
    assert result.counts["simulations"] <= len(plans) <= 100


def test_twins_that_ask_at_the_same_moment_cause_one_simulation(run, tmp_path):
    job = toy_job(tmp_path, evaluations=4, seconds=0.4, journal=str(tmp_path / "calls"))
    job["search"] = [{"algorithm": "sa", "name": name, "speculation": False} for name in "ab"]
    result = run(job, cache=tmp_path / "cache")
    distinct = result.evaluations.solution.nunique()
    assert len(journal_lines(tmp_path / "calls")) == result.counts["simulations"] == distinct <= 4


def test_speculation_uses_the_idle_worker_and_changes_nothing(run, tmp_path):
    job = toy_job(tmp_path, evaluations=40, seconds=0.02, journal=str(tmp_path / "calls"))
    plain = run(job, {"search.speculation": False}, cache=False)
    assert len(journal_lines(tmp_path / "calls")) == 40
    ahead = run(job, cache=False)
    assert len(journal_lines(tmp_path / "calls")) > 80, "some guesses are always wasted"
    assert list(ahead.evaluations.solution) == list(plain.evaluations.solution)


def test_a_failing_candidate_is_logged_and_never_cached(run, tmp_path):
    job = toy_job(tmp_path, ["ga"], evaluations=60, fails_at=4)
    first, again = (run(job, cache=tmp_path / "cache") for _ in range(2))
    failed = first.evaluations[first.evaluations.source == "failed"]
    assert first.status == "finished" and len(failed) > 0
    assert failed.error.str.contains("the toy broke").all() and failed.objective.isna().all()
    assert again.counts["simulations"] == again.counts["failures"] == len(failed)


def test_a_clock_gives_every_run_its_share(run, tmp_path):
    job = toy_job(tmp_path, ["sa", "ga"], runs=4, seconds=0.02) | {"budget": {"seconds": 3}}
    runs = run(job, cache=False).runs
    assert (runs.status == "finished").all()
    assert runs.evaluations.min() >= runs.evaluations.max() / 3


def test_a_folder_in_use_is_never_overwritten(run, tmp_path):
    job = toy_job(tmp_path, evaluations=2)
    first = run(job)
    before = (first.folder / "result.json").read_bytes()
    with pytest.raises(distopt.InputError, match="already holds a run"):
        distopt.run(job, out=first.folder)
    with pytest.raises(distopt.InputError, match="is not empty"):
        distopt.run(job, out=tmp_path)
    assert (first.folder / "result.json").read_bytes() == before
