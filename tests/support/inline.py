"""Runs a whole job in this process, through the real scheduler and store but without Ray."""

import itertools
import time
from contextlib import nullcontext
from pathlib import Path

from distopt.api.result import Result
from distopt.core.errors import explain
from distopt.core.evaluation import Bound, Plan
from distopt.job.loading import load_job
from distopt.runner.execution import Execution
from distopt.runner.in_process import simulate_here
from distopt.runner.inputs import input_digests
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.slices.compiled import advance_compiled
from distopt.runner.slices.proposing import advance_proposing
from distopt.runner.slices.scoring import Answer
from distopt.runner.stopping import StopRequest
from distopt.store.cache import DiskCache, default_directory
from distopt.store.encoding import decode, encode
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal


class InlineEngine:
    """One slot. Measurements go through the cache; a search's candidates do not."""

    def __init__(self):
        self.simulate = simulate_here(DiskCache(default_directory(), 100))
        self.tickets = itertools.count()
        self.slices = {}

    def slots(self):
        return 1

    def start_pool(self):
        pass

    def warm_up(self, problem, searches):
        pass

    def submit(self, assignments, problems, compiled):
        ticket = next(self.tickets)
        if compiled:
            self.slices[ticket] = advance_compiled(assignments, problems.get)
        else:
            self.slices[ticket] = advance_proposing(assignments, problems.get, Scorer(problems))
        return ticket

    def collect(self, tickets, timeout):
        return {ticket: self.slices.pop(ticket) for ticket in tickets}

    def pool_use(self):
        return {}


class Scorer:
    def __init__(self, problems):
        self.problems = problems
        self.requests = {}

    def request(self, problem_key, candidate, asker):
        self.requests[asker] = self.problems[problem_key].simulation, candidate
        return asker

    def collect(self, tickets, timeout):
        ticket = next(iter(tickets))
        simulation, candidate = self.requests.pop(ticket)
        try:
            outcome = decode(encode(simulation.run(*candidate)))
        except Exception as error:
            return {ticket: Answer(None, "failed", explain(error))}
        return {ticket: Answer(outcome, "stopped" if isinstance(outcome, Bound) else "simulation")}


def run_inline(job, out, overrides=None):
    job, folder = load_job(job, overrides), RunFolder(Path(out).absolute())
    folder.require_unused()
    with folder.locked():
        folder.write_job(job.document())
        journal = Journal.create(folder, input_digests(job))
        execution = Execution(job, ProblemCache(), journal, StopRequest(), time.time())
        execution.run(lambda: nullcontext(InlineEngine()), None)
    return Result(folder.path)


def layout_of(problem, solution):
    return problem.layout(Plan(solution, problem.evaluate(solution)))
