"""`auto` against the shortest tour in Bologna's traffic. It takes about 35 minutes."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from harness import ROOT, data_folder, publish, table
from line import BOLOGNA, run_auto
from line_baselines import CORES, exact_tour, shortest_tour_scores
from line_page import final
from scipy.stats import ttest_rel

from distopt.job.loading import load_job
from distopt.problems.line.instance import Service

TRAFFIC = ROOT / "jobs" / "bologna-traffic.toml"
HOURS = (1.5, 2, 8)
SIMULATIONS = 40
FRESH_SEEDS = range(1, 7)


def tour_in_traffic(overrides):
    """These simulations are slow. So the tour tries its headways from the best on empty streets
    on, until one is worse even there than the best so far is in traffic.
    """
    quiet, tour = shortest_tour_scores(BOLOGNA, overrides), []
    while quiet and (not tour or quiet[0][0] < min(tour)[0]):
        tour += shortest_tour_scores(TRAFFIC, overrides, [headway for _, headway in quiet[:CORES]])
        quiet = quiet[CORES:]
    return sorted(tour)


def on_seed(overrides, plan, seed):
    problem = load_job(TRAFFIC, overrides | {"problem.sumo_seed": seed}).load_problem()
    return problem.evaluate(plan).objective


def on_fresh_seeds(overrides, ours, tour):
    if ours == tour:
        return "the same plan"
    with ProcessPoolExecutor(CORES) as pool:
        scores = [list(pool.map(partial(on_seed, overrides, x), FRESH_SEEDS)) for x in (ours, tour)]
    print(f"On fresh seeds: {scores}", flush=True)
    low, high = np.array(ttest_rel(*scores).confidence_interval()) / np.mean(scores[1])
    wins = np.less(*scores).sum()
    return f"{(low + high) / 2:+.2%} ± {(high - low) / 2:.2%}, better on {wins}"


def compare(hours):
    overrides = {"problem.hours": hours}
    line, tried = load_job(TRAFFIC, overrides).load_problem().line, tour_in_traffic(overrides)
    to_beat, headway = tried[0]
    tour = line.solution(Service(exact_tour(line.legs.seconds + line.legs.metres), headway))
    run = run_auto(TRAFFIC, overrides | {"budget.evaluations": SIMULATIONS})
    objectives = [objective for _, objective in run["trace"]]
    print(f"{hours} hours: the tour {tried}, auto {objectives}, {run['solution']}", flush=True)
    return [
        hours,
        f"{to_beat:,.0f}",
        f"{headway} ({len(tried)} tried)",
        f"{final(run['trace']):,.0f}",
        f"**{final(run['trace']) / to_beat - 1:+.2%}**",
        next((count for count, z in enumerate(objectives, 1) if z < to_beat), "never"),
        on_fresh_seeds(overrides, run["solution"], tour),
    ]


if __name__ == "__main__":
    data_folder()
    header = ["hours", "the tour", "its headway", "`auto`", "difference", "ahead from simulation"]
    publish(
        "line_traffic",
        "Benchmark: a line in traffic",
        "Bologna's cars set out in the first hour and are gone after 80 minutes. So they meet "
        "every bus of a service of 1.5 hours, and only the first few of a full day.",
        f"`auto` gets {SIMULATIONS} simulations and a cold cache. The tour is proven shortest in "
        "free-flow seconds plus metres. It is simulated in traffic at every headway that could be "
        "its best, going by empty streets.",
        table([*header, "on fresh seeds"], [compare(hours) for hours in HOURS]),
        f"The last column scores both plans again on {len(FRESH_SEEDS)} other SUMO seeds, and "
        "gives the mean difference with its 95% interval. Five sixths of Z are metres, which "
        "traffic does not change, so the differences are small.",
    )
