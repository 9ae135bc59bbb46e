"""Records what this distopt stores, for the tests of later releases.

Run `PYTHONPATH=tests python tests/releases/record.py NAME [KIND...]` on a release that changes a
stored format. It writes NAME.zip: a cache, and a half-done run of every algorithm of `line` and of
the problems named, or of all.
"""

import shutil
import sys
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import distopt
from distopt.api.folders import lay_out
from distopt.job.loading import load_job
from distopt.runner.execution import Execution
from distopt.runner.in_process import InProcessEngine, simulate_here
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.slices import compiled, proposing
from distopt.runner.stopping import Stopped, StopRequest
from distopt.store.cache import DiskCache
from distopt.store.folder import RunFolder
from support.town import write_town

BUDGETS = {
    "line": {"auto": 12, "asa": 12, "sa": 12, "ga": 12},
    "network": {"auto": 40_000, "sa": 20_000, "hill-climb": 20_000, "ga": 5_000},
    "shuttle": {"auto": 400_000, "sa": 20_000, "exact": 6},
    "fleet": {"auto": 4_000, "ga": 5_000, "exact": 4_000},
    "dial-a-ride": {"auto": 5_000},
}


class StoppingEngine(InProcessEngine):
    """Asks for a stop once every run has had a few slices."""

    def __init__(self, stop, slices):
        super().__init__(None)
        self.stop, self.left = stop, slices

    def submit(self, assignments, problems, compiled):
        # One at a time, so that each gets its turn.
        return super().submit(assignments[:1], problems, compiled)

    def collect(self, tickets, timeout):
        self.left -= 1
        self.stop.made = self.left <= 0
        return super().collect(tickets, timeout)


def job_of(kind, folder):
    folder.mkdir()
    if kind == "line":
        job = write_town(folder)
        job["problem"]["traffic"] = ["cars.rou.xml"]
        return job
    if kind == "network":
        return distopt.example(kind, folder)
    problem = {"generate": {"rows": 9, "columns": 9}, "time_limit": 250}
    if kind == "fleet":
        problem = {"generate": {"trips": 90}, "battery": 40}
    if kind == "dial-a-ride":
        distopt.example("shuttle", folder)
        problem = {"links": "links.csv", "generate": {"requests": 30}, "depots": ["13"]}
        problem |= {"vehicles": 2, "capacity": 4}
    return {"directory": str(folder), "problem": {"kind": kind} | problem}


def record_run(job, budgets, folder):
    searches = [{"algorithm": name, "evaluations": count} for name, count in budgets.items()]
    job = load_job(job, {"search": searches})
    journal, stop = lay_out(job, folder, with_inputs=True), StopRequest()
    engine = StoppingEngine(stop, 4 * len(budgets))
    with suppress(Stopped):
        execution = Execution(load_job(folder.job), ProblemCache(), journal, stop, time.time())
        execution.run(lambda: nullcontext(engine), None)
    runs = distopt.Result(folder.path).runs
    print(runs[["search", "status", "evaluations"]])


def record_cache(run, folder):
    problem = load_job(run).load_problem()
    simulate_here(DiskCache(folder, 1))(problem.simulation, [distopt.Result(run).solution])


if __name__ == "__main__":
    compiled.SLICE_SECONDS = proposing.SLICE_SECONDS = 0.0
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as stored:
        for kind in {"line", *(sys.argv[2:] or BUDGETS)}:
            job = job_of(kind, Path(scratch, kind))
            record_run(job, BUDGETS[kind], RunFolder(Path(stored, kind)))
        record_cache(Path(stored, "line"), Path(stored, "cache"))
        shutil.make_archive(str(Path(__file__).with_name(sys.argv[1])), "zip", stored)
