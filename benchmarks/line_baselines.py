"""The contenders that `auto` is measured against. Each returns a trace of (seconds, objective)."""

import os
import time
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from itertools import pairwise

import numpy as np

from distopt.core.evaluation import canonical_json
from distopt.job.loading import load_job
from distopt.job.runs import run_seed
from distopt.problems.line.instance import Service
from distopt.problems.line.objective import score
from distopt.problems.line.searches.asa import AdaptedAnnealing, AdaptedSettings
from distopt.problems.line.sumo.files import variant
from distopt.search.base import Context
from distopt.simulation.passengers import draw_passengers
from distopt.simulation.sumo import run_tool

CORES = 2
PEER_SECONDS = 240
_problem = None


def in_own_process(problem, solution):
    """One evaluation as the paper makes it: by starting `sumo`."""
    line, seed = problem.line, problem.settings.sumo_seed
    service, passengers = (
        line.service(solution),
        draw_passengers(line.demand, line.horizon_seconds, seed),
    )
    with line.scenario.staged(variant(line, service, passengers, seed)) as configuration:
        run_tool("sumo", ["-c", configuration])
        return score(line, service, passengers, configuration.parent)


def trajectory(problem, seed, evaluations, evaluate, **settings):
    """Yields each candidate of `asa`, its score, and whether the memory knew it."""
    search = AdaptedAnnealing(
        problem.space, AdaptedSettings(**settings), Context(run_seed(seed, 0))
    )
    for step in range(evaluations):
        candidate = search.ask(step / evaluations)
        known = search.recall(candidate.solution)
        evaluation = known or evaluate(candidate.solution)
        search.tell(candidate, evaluation)
        yield candidate, evaluation, known is not None


def published_asa(job, seed, evaluations):
    """Timed by the processor, which other load hardly lengthens: the method is serial.

    A plan that it has forgotten and meets again is charged the time of its first simulation, which
    would only repeat itself. The trace holds each plan, so that it can be replayed without SUMO.
    """
    started, charged, simulated = _processor_seconds(), [], {}
    problem = load_job(job).load_problem()

    def evaluate(plan):
        key, before = canonical_json(plan), _processor_seconds()
        if key in simulated:
            charged.append(simulated[key][1])
        else:
            simulated[key] = in_own_process(problem, plan), _processor_seconds() - before
        return simulated[key][0]

    steps = trajectory(problem, seed, evaluations, evaluate, screening=False)
    return [
        (
            _processor_seconds() - started + sum(charged),
            evaluation.objective,
            evaluation.feasible,
            candidate.solution,
        )
        for candidate, evaluation, _ in steps
    ]


def pymoo_ga(job, overrides, seed, seconds):
    """Order crossover and inversion, as pymoo advises for permutations; the headway rides along."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.crossover import Crossover
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import ox, random_sequence
    from pymoo.operators.mutation.inversion import inversion_mutation

    started, trace, rng = time.monotonic(), [], np.random.default_rng(seed)
    problem = load_job(job, overrides).load_problem()
    free, (shortest, longest) = len(problem.line.ids) - 1, problem.settings.headway_minutes

    class Line(Problem):
        def _evaluate(self, genes, out, *_, **__):
            out["F"] = []
            for objective in pool.map(_objective, [_plan(problem, x[:-1], x[-1]) for x in genes]):
                out["F"].append(objective)
                trace.append((time.monotonic() - started, objective))

    class OrderCrossover(Crossover):
        def _do(self, _, parents, **__):
            children = parents.copy()
            for pair in range(parents.shape[1]):
                run = random_sequence(free, random_state=rng)
                for child in (0, 1):
                    ours, theirs = parents[child, pair, :-1], parents[1 - child, pair, :-1]
                    children[child, pair, :-1] = ox(ours, theirs, run, random_state=rng)
            return children

    class Inversion(Mutation):
        def _do(self, _, genes, **__):
            for x in genes:
                if rng.random() < 0.8:
                    inversion_mutation(x[:-1], random_sequence(free, random_state=rng))
                else:
                    x[-1] = rng.integers(shortest, longest + 1)
            return genes

    start = [[*rng.permutation(free), rng.integers(shortest, longest + 1)] for _ in range(20)]
    ga = GA(20, sampling=np.array(start), crossover=OrderCrossover(2, 2), mutation=Inversion())
    ga.setup(Line(n_var=free + 1, vtype=int), termination=("n_gen", 10**9), seed=seed)
    with _pool(job, overrides) as pool:
        while time.monotonic() - started < seconds:
            ga.next()
    return [point for point in trace if point[0] <= seconds]


def optuna_tpe(job, overrides, seed, seconds):
    """Multivariate TPE over random keys, the usual way to give Optuna a permutation."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    started, trace, running = time.monotonic(), [], {}
    problem = load_job(job, overrides).load_problem()
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(sampler=sampler)
    with _pool(job, overrides) as pool:
        while time.monotonic() - started < seconds:
            # One trial more than cores, so that no core waits for the sampler.
            while len(running) <= CORES:
                trial = study.ask()
                keys = [trial.suggest_float(id, 0, 1) for id in problem.line.ids[1:]]
                headway = trial.suggest_int("headway", *problem.settings.headway_minutes)
                running[pool.submit(_objective, _plan(problem, np.argsort(keys), headway))] = trial
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                study.tell(running.pop(done), done.result())
                trace.append((time.monotonic() - started, done.result()))
    return [point for point in trace if point[0] <= seconds]


def shortest_tour_scores(job, overrides, headways=None):
    """Pairs of score and headway, best first, of the shortest tour by metres plus seconds."""
    problem = load_job(job, overrides).load_problem()
    order = exact_tour(problem.line.legs.seconds + problem.line.legs.metres)
    shortest, longest = problem.settings.headway_minutes
    headways = headways or range(shortest, longest + 1)
    plans = [problem.line.solution(Service(order, each)) for each in headways]
    with _pool(job, overrides) as pool:
        return sorted(zip(pool.map(_objective, plans), headways, strict=True))


def exact_tour(cost):
    """The cheapest path from stop 0 through all, by an assignment model with subtour cuts."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    stops = len(cost)
    cost = np.where(np.arange(stops) == 0, 0, cost)
    once = np.vstack([np.kron(np.eye(stops), np.ones(stops)), np.tile(np.eye(stops), stops)])
    rules, bounds = [LinearConstraint(once, 1, 1)], Bounds(0, 1 - np.eye(stops).ravel())
    while True:
        found = milp(
            cost.ravel(),
            constraints=rules,
            bounds=bounds,
            integrality=1,
            options={"mip_rel_gap": 0},
        )
        following, unseen = found.x.reshape(stops, stops).argmax(axis=1), set(range(stops))
        while unseen:
            cycle = [min(unseen)]
            while following[cycle[-1]] != cycle[0]:
                cycle.append(int(following[cycle[-1]]))
            if len(cycle) == stops:
                assert all(np.isfinite(cost[leg]) for leg in pairwise(cycle))
                return cycle
            inside = np.isin(np.arange(stops), cycle)
            rules.append(LinearConstraint(np.outer(inside, inside).ravel(), ub=len(cycle) - 1))
            unseen -= set(cycle)


def _processor_seconds():
    return sum(os.times()[:4])


def _plan(problem, later_stops, headway):
    return problem.line.solution(Service([0, *(int(stop) + 1 for stop in later_stops)], headway))


def _pool(job, overrides):
    return ProcessPoolExecutor(CORES, initializer=_load, initargs=(job, overrides))


def _load(job, overrides):
    global _problem
    _problem = load_job(job, overrides).load_problem()


def _objective(solution):
    return _problem.evaluate(solution).objective
