"""Runs a whole job in this process, through the real scheduler and store but without Ray."""

import time
from contextlib import nullcontext
from pathlib import Path

from distopt.api.result import Result
from distopt.core.evaluation import Plan
from distopt.job.loading import load_job
from distopt.runner.execution import Execution
from distopt.runner.in_process import InProcessEngine, simulate_here
from distopt.runner.inputs import input_digests
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.stopping import StopRequest
from distopt.store.cache import DiskCache, default_directory
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal


def uncached_engine():
    """Measurements go through the cache. A search's candidates do not, so tests stay apart."""
    engine = InProcessEngine(None)
    engine.simulate = simulate_here(DiskCache(default_directory(), 100))
    return engine


def run_inline(job, out, overrides=None):
    job, folder = load_job(job, overrides), RunFolder(Path(out).absolute())
    folder.require_unused()
    with folder.locked():
        folder.write_job(job.document())
        journal = Journal.create(folder, input_digests(job))
        execution = Execution(job, ProblemCache(), journal, StopRequest(), time.time())
        execution.run(lambda: nullcontext(uncached_engine()), None)
    return Result(folder.path)


def layout_of(problem, solution):
    return problem.layout(Plan(solution, problem.evaluate(solution)))
