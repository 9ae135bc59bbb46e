"""Drives a fleet search in this process, without the runner."""

from distopt.job.loading import load_job
from distopt.search.base import Context
from distopt.search.compiled import Allowance
from distopt.store.encoding import decode, encode


def generated(trips, **keys):
    """A job on a generated instance."""
    generate = {"trips": trips} | keys.pop("generate", {})
    return {"problem": {"kind": "fleet", "generate": generate, "battery": 40} | keys}


def problem_of(job):
    return load_job(job).load_problem()


def drive(problem, algorithm, evaluations, context=None, rebuild=False):
    """With `rebuild`, the search goes through a checkpoint after every burst."""

    def new_search():
        return kind(problem.space, kind.settings_type(), context or Context(seed=1))

    kind = problem.searches[algorithm]
    search, made = new_search(), 0
    search.begin()
    while made < evaluations and not (search.finished or (made and search.proven())):
        limit = min(100, evaluations - made)
        made += search.advance(Allowance(limit, made / evaluations, 1 / evaluations))
        if rebuild:
            state, search = encode(search.snapshot()), new_search()
            search.restore(decode(state))
    return search
