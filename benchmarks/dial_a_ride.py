"""Dial-a-ride: Cordeau's instances beside OR-Tools, the example, and the speed of `insertion`.

Takes about a quarter of an hour on two cores. `--quick` only proves that it works.
"""

import json
import os
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

from harness import data_folder, measure, publish, scratch_folder, table

import distopt
from distopt.api.evaluating import prepare_here
from distopt.job.loading import load_job
from distopt.problems.dial_a_ride.searches.insertion import Insertion, InsertionSettings
from distopt.ray_backend.startup import local_ray
from distopt.search.base import Context
from distopt.search.compiled import Allowance

QUICK = "--quick" in sys.argv
LARGE = 120
"""The requests from which the mean gap is given apart."""
BEST_KNOWN = {
    "R1a": 190.02,
    "R1b": 164.46,
    "R2a": 301.34,
    "R3a": 532.00,
    "R5a": 626.93,
    "R5b": 577.29,
    "R6a": 785.26,
    "R6b": 730.67,
    "R7a": 291.71,
    "R9a": 658.31,
    "R10a": 851.82,
    "a2-16": 294.25,
    "a4-40": 557.69,
    "a8-96": 1229.66,
    "b4-40": 656.63,
}
LATER = {"R5a": 625.64, "R5b": 573.56, "R6a": 783.78, "R6b": 725.22, "R9a": 653.94, "R10a": 845.47}
"""Lower values from a thesis's public code, which names no source for them."""
NAMES = ["R1a", "a2-16"] if QUICK else list(BEST_KNOWN)
SIZES = [(50, 1)] if QUICK else [(500, 4), (5000, 40)]


def instance_job(name):
    path = data_folder() / "dial-a-ride" / f"{name}.txt"
    return {"problem": {"kind": "dial-a-ride", "instance": str(path)}}


def requests_in(name):
    return len(load_job(instance_job(name)).load_problem().space.instance.requests)


def seconds_for(name):
    return 1 if QUICK else 60 if requests_in(name) > 72 else 10


def by_auto(name):
    job = instance_job(name) | {"budget": {"seconds": seconds_for(name)}}
    return distopt.run(job, out=scratch_folder() / "out", address="auto")


def by_ortools(name):
    job, script = instance_job(name), Path(__file__).with_name("dial_a_ride_ortools.py")
    command = [sys.executable, script, job["problem"]["instance"], str(seconds_for(name))]
    return distopt.evaluate(job, json.loads(subprocess.check_output(command)))


def cordeau_section():
    with local_ray(workers=2):
        ours = {name: by_auto(name) for name in NAMES}
    with ThreadPoolExecutor(2) as pool:
        theirs = dict(zip(NAMES, pool.map(by_ortools, NAMES), strict=True))
    rows, gaps, large, ratios = [], [], [], []
    for name in sorted(NAMES, key=requests_in):
        result, peer = ours[name], theirs[name]
        if not result.best["feasible"]:
            sys.exit(f"auto did not serve everyone in {name}")
        gaps.append(round(result.objective, 2) / BEST_KNOWN[name] - 1)
        large += gaps[-1:] * (requests_in(name) >= LARGE)
        ratio = peer.objective / result.objective
        ratios += [ratio] * peer.feasible
        failure = (
            f"{peer.metrics['rejected']} unserved" if peer.metrics["rejected"] else "infeasible"
        )
        rows.append(
            [name, requests_in(name), seconds_for(name), f"{BEST_KNOWN[name]:.2f}"]
            + [f"{result.objective:.2f}", f"{gaps[-1]:+.2%}"]
            + [f"{result.counts['evaluations'] / seconds_for(name):,.0f}"]
            + ([f"{peer.objective:.2f}", f"{ratio:.3f}"] if peer.feasible else [failure, ""])
        )
    header = ["instance", "requests", "seconds", "best known", "`auto`", "against the best known"]
    longer = f", where its routes are {mean(ratios):.3f} times as long on average" if ratios else ""
    return [
        "## Cordeau's instances",
        "Route lengths, from one run each. `auto` has two cores. OR-Tools' "
        "routing solver can use only one; it runs guided local search from a parallel cheapest "
        "insertion, and `distopt evaluate` scores its plans. The best known values are as kept "
        "in github.com/garciparedes/tfg-dial-a-ride-problem and "
        "github.com/sywang-20/darp-benchmark.",
        table([*header, "rounds a second", "OR-Tools", "OR-Tools / `auto`"], rows),
        f"`auto` serves everyone. Against the best known it is {mean(gaps):+.2%} on average and "
        f"{max(gaps):+.2%} at worst. On the instances of {LARGE} requests or more it is "
        f"{mean(large or gaps):+.2%} on average. OR-Tools serves everyone on {len(ratios)} of "
        f"{len(NAMES)} instances{longer}.",
        *against_later_values({name: ours[name].objective for name in NAMES if name in LATER}),
    ]


def against_later_values(lengths):
    gaps = {name: round(length, 2) / LATER[name] - 1 for name, length in lengths.items()}
    if large := [gap for name, gap in gaps.items() if requests_in(name) >= LARGE]:
        yield (
            "A result below the best known is no record. Lower values circulate for the largest "
            "instances, though we could not trace them to a paper. Against them, the instances of "
            f"{LARGE} requests or more are {mean(large):+.2%} on average. The search's constants "
            "were chosen on these six instances, with other seeds."
        )
        rows = [[name, f"{LATER[name]:.2f}", f"{gap:+.2%}"] for name, gap in gaps.items()]
        yield table(["instance", "lower value", "`auto` against it"], rows)


def example_job(requests=None, vehicles=None):
    """The example, or its town with another number of requests and vehicles."""
    path = distopt.example("dial-a-ride", scratch_folder())
    job = tomllib.loads(path.read_text()) | {"directory": str(path.parent)}
    if requests:
        del job["problem"]["requests"]
        generate = {"requests": requests, "hours": 0.5 if QUICK else 14}
        job["problem"] |= {"generate": generate, "vehicles": vehicles}
    return job


def service_row(name, metrics, prefix=""):
    means = (
        metrics[f"{prefix}mean_{each}"] for each in ("wait_minutes", "ride_minutes", "ride_ratio")
    )
    figures = [f"{value:.2f}" for value in means]
    return [name, metrics[f"{prefix}rejected"], *figures, f"{metrics[f'{prefix}distance']:,.1f}"]


def example_section(cache):
    job = example_job(*SIZES[0]) | {"budget": {"evaluations": 500}} if QUICK else example_job()
    measured = measure(job, cache=cache)
    best, runs = measured.result.metrics, measured.result.runs
    by_search = {run.search: json.loads(run.metrics) for run in runs.itertuples()}
    rows = [
        [*service_row(f"minibuses, `{search}`", metrics), f"{metrics['cost']:,.0f}"]
        for search, metrics in by_search.items()
    ]
    header = [
        "service",
        "rejected",
        "mean wait (min)",
        "mean ride (min)",
        "ride ratio",
        "km",
        "cost",
    ]
    return [
        "## The example",
        f"`distopt run` takes {measured.seconds:.0f} s in all on a cold cache: it measures the "
        "legs in SUMO, runs both searches, replays the best plan, and writes the comparison.",
        table(header, [*rows, [*service_row("fixed lines", best, "lines_"), ""]]),
        f"In the replay, pick-ups are {best['replay_mean_late_minutes']:.2f} minutes late on "
        f"average and {best['replay_max_late_minutes']:.2f} at worst.",
    ]


def insertion_section():
    rows = []
    for requests, vehicles in SIZES:
        job = load_job(example_job(requests, vehicles))
        problem = prepare_here(job, job.load_problem())
        Insertion.warm_up(problem.space, InsertionSettings())
        for relax in (0, 3):
            started = time.perf_counter()
            search = Insertion(problem.space, InsertionSettings(relax=relax), Context(seed=1))
            search.advance(Allowance(1))
            seconds = time.perf_counter() - started
            metrics = problem.evaluate(search.best_solution()).metrics
            figures = [f"{seconds:.2f}", metrics["rejected"], f"{metrics['cost']:,.0f}"]
            rows.append([f"{requests:,}", vehicles, relax, *figures])
    return [
        "## `insertion`",
        "Generated demand in the example's town, on one core. The time includes scoring the plan.",
        table(["requests", "vehicles", "`relax`", "seconds", "rejected", "cost"], rows),
    ]


if __name__ == "__main__":
    os.environ["DISTOPT_CACHE"] = str(cache := scratch_folder())
    # Cordeau's instances come first, so that the example's time holds no compilation.
    sections = [*cordeau_section(), *example_section(cache), *insertion_section()]
    publish("dial-a-ride", "Dial-a-ride", *sections)
