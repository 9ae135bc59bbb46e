"""Drives a general search by ask and tell, in the runner's order but with nothing else of it."""

from collections import deque

from distopt.core.evaluation import Evaluation, Plan
from distopt.search.algorithms import SEARCHES
from distopt.search.base import Context
from distopt.search.parameters import Parameter, ParameterSpace
from distopt.store.encoding import decode, encode


def space_of(parameters, **options):
    checked = {name: Parameter.model_validate(each) for name, each in parameters.items()}
    return ParameterSpace(checked, **options)


def drive(
    algorithm, space, function, evaluations, seed=1, rebuild_every=None, with_cutoff=False, **keys
):
    """The plans in the order they were scored. A function that returns None has failed."""
    kind = SEARCHES[algorithm]
    settings = kind.settings_type(**keys)
    width = keys.get("width", kind.width_for(evaluations))
    context = Context(seed, width=width, evaluations=evaluations)
    search, pending, plans = kind(space, settings, context), deque(), []
    search.begin()
    while len(plans) < evaluations:
        while (asked := len(plans) + len(pending)) < evaluations:
            if (candidate := search.ask(asked / evaluations)) is None:
                break
            pending.append(candidate)
        if not pending:
            break
        if rebuild_every and len(plans) % rebuild_every == 0:
            state, search = encode(search.snapshot()), kind(space, settings, context)
            search.restore(decode(state))
        candidate = pending.popleft()
        score = function(*candidate) if with_cutoff else function(candidate.solution)
        if score is not None and not isinstance(score, Evaluation):
            score = Evaluation(score)
        search.tell(candidate, score)
        plans.append(Plan(candidate.solution, score))
    return plans


def least(plans):
    return min(score.objective for _, score in plans if score and score.feasible)
