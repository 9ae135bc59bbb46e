"""Drives the shuttle's searches directly, without a run folder."""

from distopt.job.loading import load_job
from distopt.search.base import Context
from distopt.search.compiled import Allowance
from distopt.store.encoding import decode, encode


def load_problem(job):
    return load_job(job).load_problem()


def search_to_the_end(job, evaluations=200_000, rebuild=False):
    """With `rebuild`, every burst starts from a checkpoint."""
    job = load_job(job)
    _, search_type, settings = job.searches[0]
    arguments = job.load_problem().space, settings, Context(seed=1, evaluations=evaluations)
    search, made = search_type(*arguments), 0
    search.begin()
    while made < evaluations and not (search.proven() or search.finished):
        limit = min(evaluations - made, max(256, made))
        made += search.advance(Allowance(limit, made / evaluations, 1 / evaluations))
        if rebuild:
            state, search = encode(search.snapshot()), search_type(*arguments)
            search.restore(decode(state))
    return search
