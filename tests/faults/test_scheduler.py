"""How slices are handed out, and who is blamed when tasks are lost and simulations fail."""

import time

import distopt
from distopt.job.loading import load_job
from distopt.job.runs import runs
from distopt.runner.in_process import InProcessEngine
from distopt.runner.ledger import Ledger
from distopt.runner.live_run import LiveRun, new_record
from distopt.runner.slices.assignment import Report
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal
from distopt.store.records import Island, Step
from support.toy import results, toy_job


def test_a_run_that_kills_its_task_takes_no_other_with_it(in_process, tmp_path, monkeypatch):
    submit = InProcessEngine.submit

    def losing_run_two(engine, assignments, *more):
        ticket = submit(engine, assignments, *more)
        if any(assignment.run == 2 for assignment in assignments):
            engine._slices[ticket] = lambda: None
        return ticket

    monkeypatch.setattr(InProcessEngine, "submit", losing_run_two)
    result = distopt.run(toy_job(tmp_path, runs=4, evaluations=10), out=tmp_path / "out")
    assert list(result.runs.status) == ["finished", "finished", "failed", "finished"]


def test_quick_failures_do_not_end_a_job_whose_scores_are_on_their_way(tmp_path):
    job, folder = load_job(toy_job(tmp_path, runs=30)), RunFolder(tmp_path)
    folder.write_job(job.document())
    ledger = Ledger(Journal.create(folder, {}), "min", time.time())
    for spec in runs(job):
        ledger.begin(LiveRun(spec, new_record(spec, 1), None))
    failure = Step(0, None, None, False, "failed", 0, 0, error="no route")
    for run in range(20):
        ledger.absorb(Report(run, Island(0, evaluations=1), [failure]))
    assert ledger.counts()["evaluations"] == 20 and ledger.failed == 0


def test_a_large_pool_gets_longer_slices_and_the_same_results(solve, tmp_path, monkeypatch):
    submit, stretches = InProcessEngine.submit, []

    def noting(engine, assignments, *more):
        stretches.append(assignments[0].stretch)
        return submit(engine, assignments, *more)

    monkeypatch.setattr(InProcessEngine, "submit", noting)
    job = toy_job(tmp_path, ["sa", "ga"], 20, runs=2)
    alone = solve(job)
    monkeypatch.setattr(InProcessEngine, "slots", lambda _: 1000)
    assert results(solve(job)) == results(alone)
    assert (stretches[0], stretches[-1]) == (1, 10)
