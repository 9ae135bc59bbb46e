"""`auto` on declared spaces, beside Optuna's TPE and CMA-ES with twice the evaluations.

python benchmarks/algorithms.py [--keep FOLDER]

With `--keep`, each run's curve is stored in that folder, and a stored run is not repeated.
"""

import argparse
import json
import runpy
import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import optuna
from algorithms_functions import FUNCTIONS, Instance, real, rosenbrock
from algorithms_moves import OWN_MOVES, hypervolume, trade_off
from harness import ROOT, publish, scratch_folder, table
from scipy.stats import mannwhitneyu

import distopt
from distopt.search.blas import one_thread

sys.path.append(str(ROOT / "tests"))
from support.driving import drive, least, space_of

SEEDS = range(1, 6)
BUDGETS = (60, 150)
PEERS = {"TPE": optuna.samplers.TPESampler, "CMA-ES": optuna.samplers.CmaEsSampler}
TRAFFIC_SECONDS = 240


@cache
def signal_delay():
    """The example's own function, with fewer minutes of traffic."""
    folder = distopt.example("python", scratch_folder() / "signals").parent
    traffic, script = folder / "traffic.rou.xml", folder / "signals.py"
    traffic.write_text(traffic.read_text().replace('end="900"', f'end="{TRAFFIC_SECONDS}"'))
    script.write_text(script.read_text().replace("end=1500", f"end={2 * TRAFFIC_SECONDS}"))
    delay = runpy.run_path(str(script))["delay"]
    return cache(lambda *items: delay(dict(items)))


def signals(rng):
    """Offsets are plain ranges here, since the peers know no circles."""
    parameters = {f"green_{s}": (10, 54) for s in "ABC"} | {f"offset_{s}": (0, 69) for s in "ABC"}

    def delay(plan):
        return signal_delay()(*sorted(plan.items()))

    return Instance(parameters, delay, delay)


PROBLEMS = FUNCTIONS | {"the signal example, 6": ("simulated", signals)}


def run_peer(name, instance, evaluations, seed):
    def suggest(trial, key, values):
        if isinstance(values, list):
            return trial.suggest_categorical(key, values)
        return (trial.suggest_int if isinstance(values[0], int) else trial.suggest_float)(
            key, *values
        )

    def objective(trial):
        return instance.observed({k: suggest(trial, k, v) for k, v in instance.parameters.items()})

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=PEERS[name](seed=seed))
    with warnings.catch_warnings(action="ignore"), one_thread():
        study.optimize(objective, n_trials=evaluations)
    return [(trial.params, trial.value) for trial in study.trials]


def run(method, problem, evaluations, seed):
    """The true value of the plan that looks best after each evaluation, and the CPU time."""
    instance = PROBLEMS[problem][1](np.random.default_rng([seed, *problem.encode()]))
    began = time.process_time()
    if method in PEERS:
        scored = run_peer(method, instance, evaluations, seed)
    else:
        plans = drive(method, space_of(instance.parameters), instance.observed, evaluations, seed)
        scored = [(solution, score.objective) for solution, score in plans]
    seconds, curve, lowest = time.process_time() - began, [], np.inf
    for solution, value in scored:
        curve.append(instance.true(solution) if value < lowest else curve[-1])
        lowest = min(lowest, value)
    return {"curve": curve, "seconds": seconds}


def kept(folder, name, compute):
    path = folder / f"{name}.json"
    if not path.exists():
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def runs(folder, method, problem, seeds=SEEDS):
    """No method here looks at its budget, so a short run is the start of a long one."""
    evaluations = max(BUDGETS) * (2 if method in PEERS else 1)
    return [
        kept(
            folder,
            f"{method} {problem} {seed}",
            lambda s=seed: run(method, problem, evaluations, s),
        )
        for seed in seeds
    ]


def after(results, evaluations):
    return [result["curve"][min(evaluations, len(result["curve"])) - 1] for result in results]


def comparison(folder, budget):
    rows, twice, worse = [], 0, 0
    for problem, (kind, _) in PROBLEMS.items():
        ours = after(runs(folder, "auto", problem), budget)
        peers = [runs(folder, peer, problem) for peer in PEERS]
        equal, double = ([after(peer, n) for peer in peers] for n in (budget, 2 * budget))
        as_good = np.median(ours) <= min(map(np.median, double))
        behind = any(mannwhitneyu(ours, p, alternative="greater").pvalue < 0.05 for p in equal)
        twice, worse = twice + as_good, worse + behind
        ahead = np.median(ours) <= min(map(np.median, equal))
        verdict = "2N" if as_good else "N" if ahead else "clearly worse" if behind else "neither"
        medians = [f"{np.median(values):.3g}" for values in (ours, *equal, *double)]
        rows.append([problem, kind, *medians, verdict])
    peers = [f"{peer}, {n}" for n in (budget, 2 * budget) for peer in PEERS]
    return [
        f"## N = {budget}",
        f"`auto` after {budget} evaluations is as good as the better peer after {2 * budget} on "
        f"{twice} of {len(rows)} functions. At equal N it is clearly worse on {worse or 'none'}.",
        table(["function, parameters", "kind", f"`auto`, {budget}", *peers, "as good at"], rows),
    ]


def own_moves(folder):
    def bests(method, kind, seed):
        problem = kind(np.random.default_rng(seed))
        plans = drive(method, problem, problem, max(BUDGETS), seed)
        return [least(plans[:budget]) for budget in BUDGETS]

    rows, methods = [], ("auto", "hill-climb")
    for name, kind in OWN_MOVES.items():
        results = [
            [kept(folder, f"{m} {name} {s}", partial(bests, m, kind, s)) for s in SEEDS]
            for m in methods
        ]
        rows.append([name, *(f"{value:.3g}" for value in np.median(results, axis=1).T.flat)])
    return [
        "## A problem's own moves",
        "The problems are in benchmarks/algorithms_moves.py. Lower is better.",
        table(["problem", *(f"`{m}`, {n}" for n in BUDGETS for m in methods)], rows),
    ]


def fronts(folder, evaluations=60):
    def area(method, bend, seed):
        parameters, function = trade_off(8, bend, np.random.default_rng(seed))
        plans = drive(method, space_of(parameters), function, evaluations, seed)
        return hypervolume(score.objectives for _, score in plans)

    def median(method, name, bend):
        areas = [
            kept(folder, f"{method} {name} {s}", partial(area, method, bend, s)) for s in SEEDS
        ]
        return f"{np.median(areas) / (1.2 + 1 / (1 + bend)):.0%}"

    methods, shapes = ("auto", "tpe", "nsga2"), {"convex": 0.5, "concave": 2}
    rows = [[name, *(median(m, name, bend) for m in methods)] for name, bend in shapes.items()]
    return [
        "## Two objectives",
        f"The hypervolume after {evaluations} evaluations of 8 parameters, as a share of the true "
        "front's. Higher is better.",
        table(["front", *(f"`{method}`" for method in methods)], rows),
    ]


def thinking(folder, size=100, evaluations=2000):
    def long_run(method):
        instance = real(rosenbrock, size, rotated=True)(np.random.default_rng(1))
        began = time.process_time()
        plans = drive(method, space_of(instance.parameters), instance.true, evaluations)
        return [1000 * (time.process_time() - began) / evaluations, least(plans)]

    def typical(method):
        results = [result for name in FUNCTIONS for result in runs(folder, method, name)]
        return np.mean([1000 * each["seconds"] / len(each["curve"]) for each in results])

    ours, peer = (kept(folder, f"{m} long", partial(long_run, m)) for m in ("auto", "cma-es"))
    return [
        "## Thinking",
        f"On the functions above, an evaluation costs `auto` {typical('auto'):.0f} ms of CPU time, "
        f"TPE {typical('TPE'):.0f} ms and CMA-ES {typical('CMA-ES'):.0f} ms. In one run of "
        f"{evaluations:,} evaluations of a rotated Rosenbrock function with {size} parameters, it "
        f"costs `auto` {ours[0]:.0f} ms and our `cma-es` {peer[0]:.1f} ms. They reach "
        f"{ours[1]:,.0f} and {peer[1]:,.0f}.",
    ]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--keep", type=Path)
    folder = parser.parse_args().keep or scratch_folder()
    folder.mkdir(parents=True, exist_ok=True)
    del sys.argv[1:]
    publish(
        "algorithms",
        "`auto` beside Optuna",
        f"Each figure is the median of {len(SEEDS)} seeds, and lower is better. Every seed shifts "
        "its function anew, so that the optimum is not in the middle. A noisy function is judged "
        "by the true value of the plan that looked best. The signal example has "
        f"{TRAFFIC_SECONDS} s of traffic and no start.",
        f"The peers are the samplers of Optuna {optuna.__version__} with their defaults, and hear "
        "each score before they ask again. `auto` has four plans in the pool at all times. The "
        "last column says whether it is as good as the better peer after 2N evaluations, or after "
        "N. It is *clearly worse* if a one-sided Mann-Whitney test at equal N gives p < 0.05. "
        "These kinds of function were also used to design `auto`, though with other seeds.",
        *(block for budget in BUDGETS for block in comparison(folder, budget)),
        *own_moves(folder),
        *fronts(folder),
        *thinking(folder),
    )


if __name__ == "__main__":
    main()
