"""The driver's memory does not grow with the runs of a job that it resumes."""

import time
import tracemalloc

import pandas as pd

import distopt
from distopt.api.folders import lay_out
from distopt.core.evaluation import Evaluation, Plan
from distopt.job.loading import load_job
from distopt.job.runs import run_finder, runs
from distopt.runner import runs_table
from distopt.runner.execution import Execution
from distopt.runner.live_run import run_row
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.stopping import StopRequest
from distopt.store.folder import RunFolder
from distopt.store.records import Island, RunRecord
from support.toy import toy_job

SWEEP = {"sweep": {"factors": {"problem.options.size": [2, 3, 4]}}}


def test_reading_a_journal_keeps_a_few_bytes_for_each_run(tmp_path):
    def peak_bytes(count):
        job = load_job(toy_job(tmp_path, runs=count))
        journal, problems = lay_out(job, RunFolder(tmp_path / str(count))), ProblemCache()
        for spec in runs(job):
            record = RunRecord(spec.number, 1, [Island(0, "done", best=Plan([3], Evaluation(0)))])
            journal.finish(run_row(spec, record, "min"), record)
            if spec.number % 500 == 499:
                journal.commit()
        problems.load(job)
        tracemalloc.start()
        try:
            Execution(job, problems, journal, StopRequest(), time.time())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(4000) - peak_bytes(1000) < 3000 * 20


def test_a_run_is_found_by_its_number(tmp_path):
    job = load_job(toy_job(tmp_path, ["sa", "ga"], runs=3) | SWEEP)
    assert list(map(run_finder(job), range(18))) == list(runs(job))


def test_runs_are_listed_alike_in_pieces(in_process, tmp_path, monkeypatch):
    job = toy_job(tmp_path, ["sa", "ga"], 2, runs=3) | SWEEP
    whole = distopt.run(job, out=tmp_path / "whole").runs.drop(columns="seconds")
    monkeypatch.setattr(runs_table, "PIECE_ROWS", 4)
    pieces = distopt.run(job, out=tmp_path / "pieces").runs.drop(columns="seconds")
    pd.testing.assert_frame_equal(pieces, whole)
    order = [[point, name, run] for point in range(3) for name in ("sa", "ga") for run in range(3)]
    assert whole[["point", "search", "run"]].to_numpy().tolist() == order
