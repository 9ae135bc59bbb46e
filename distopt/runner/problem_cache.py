"""The problems of a job. A sweep may have thousands, so only the latest few stay loaded."""

from collections import OrderedDict

from distopt.core.simulation import Simulate
from distopt.job.schema import Job
from distopt.problems.base import AnyProblem

MOST_LOADED = 16


class ProblemCache:
    """The problems that a job has loaded most recently."""

    def __init__(self) -> None:
        self._loaded: OrderedDict[str, AnyProblem] = OrderedDict()
        self._prepared: set[str] = set()

    def load(self, job: Job) -> AnyProblem:
        """The job's problem with its inputs read. Raises `InputError`."""
        key = job.problem_key
        if key not in self._loaded:
            self._loaded[key] = job.load_problem()
            if len(self._loaded) > MOST_LOADED:
                self._prepared.discard(self._loaded.popitem(last=False)[0])
        self._loaded.move_to_end(key)
        return self._loaded[key]

    def prepare(self, job: Job, simulate: Simulate) -> AnyProblem:
        """The job's problem, ready to score plans."""
        problem, key = self.load(job), job.problem_key
        if key not in self._prepared:
            problem.prepare(simulate)
            self._prepared.add(key)
        return problem

    def if_prepared(self, job: Job) -> AnyProblem | None:
        """The job's problem, if it is ready without further work."""
        return self._loaded[job.problem_key] if job.problem_key in self._prepared else None
