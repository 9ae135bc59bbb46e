"""What each shortcut spares `asa`. None changes its trajectory, so one recorded run serves all."""

import time

from line_baselines import trajectory

from distopt.core.evaluation import Evaluation, canonical_json
from distopt.job.loading import load_job

SAMPLE_EVERY = 20


def savings(job, seed, trace):
    """Shares of the run's simulations, or for screening of its simulator time, that are spared."""
    problem = load_job(job).load_problem()
    scores = {canonical_json(plan): Evaluation(z, feasible) for _, z, feasible, plan in trace}

    def replay(**settings):
        steps = trajectory(
            problem, seed, len(trace), lambda plan: scores[canonical_json(plan)], **settings
        )
        return list(steps)

    spared = {
        policy: sum(known for *_, known in replay(memory=policy)) / len(trace)
        for policy in ("fitness", "likely-neighbour")
    }
    spared["cache"] = 1 - len(scores) / len(trace)
    unknown = [candidate for candidate, _, known in replay() if not known]
    ruled_out = [problem.lower_bound(plan) > cutoff for plan, cutoff in unknown]
    spared["bound"] = sum(ruled_out) / len(unknown)
    full = screened = 0
    for (plan, cutoff), skipped in list(zip(unknown, ruled_out, strict=True))[::SAMPLE_EVERY]:
        full += _seconds(problem.simulation.run, plan)
        screened += 0 if skipped else _seconds(problem.simulation.run, plan, cutoff)
    return spared | {"screening": 1 - screened / full}


def _seconds(function, *arguments):
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started
