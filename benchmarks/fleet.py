"""Battery-limited fleets: the paper's study and 2,000 trips, with OR-Tools at equal time."""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import ROOT, measure, publish, scratch_folder, table

from distopt.job.loading import load_job
from distopt.problems.fleet.solutions import solution_of

STUDY = ROOT / "jobs" / "study-fleet.toml"
TRIPS, SEED = "problem.generate.trips", "problem.generate.seed"
PAPER_GAPS = {10: "0%", 50: "1.771%", 100: "6.435%", "all": "2.859%"}
LEAST_PEER_SECONDS = 0.5
STEPS_PER_MINUTE = 100  # The generator's times are whole hundredths.


def generated(trips, seed=1):
    return load_job(STUDY, {TRIPS: int(trips), SEED: int(seed)}).load_problem()


def peer_input(problem, seconds):
    """A file with the instance as OR-Tools needs it, with vehicles to spare."""
    timetable, size = problem.instance.timetable, problem.instance.size
    nodes, battery = np.arange(size + 1), problem.instance.fleet.battery[0]
    tails, heads = nodes[:, None], nodes[None, :]
    follows = timetable.connect(tails, heads) & (tails < heads)
    minutes = timetable.deadheads(tails, heads) + timetable.duration[heads]
    path = scratch_folder() / "instance.npz"
    np.savez(
        path,
        minutes=np.rint(STEPS_PER_MINUTE * minutes).astype(np.int64),
        follows=follows[:-1, :-1],
        battery=round(STEPS_PER_MINUTE * battery),
        vehicles=min(size, size // 2 + 10),
        seconds=seconds,
    )
    return path


def peer_objectives(problems, seconds):
    """What OR-Tools' plans score in distopt; not a number where it found none."""
    files = [peer_input(*each) for each in zip(problems, seconds, strict=True)]
    command = [sys.executable, ROOT / "benchmarks" / "fleet_ortools.py", *files]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    objectives = []
    for problem, after in zip(problems, map(json.loads, lines.splitlines()), strict=True):
        score = after and problem.evaluate(solution_of(problem.instance, np.array(after)))
        if score and not score.feasible:
            sys.exit(f"OR-Tools gave a plan that breaks a rule: {score.violations[0]}")
        objectives.append(score.objective if score else np.nan)
    return objectives


def run_study(quick):
    """A row for each instance, with `objective`, `bound` and `seconds` by search."""
    levels = [f"sweep.factors.{TRIPS}=[10, 30]", f"sweep.factors.{SEED}=[1]"] if quick else []
    runs = measure(STUDY, *levels).result.runs
    if not runs["feasible"].all():
        sys.exit("A run of the study has no feasible plan")
    values = ["objective", "bound", "seconds"]
    return runs.pivot(index=[TRIPS, SEED], columns="search", values=values).astype(float)


def percent(gap):
    if gap < -1e-8:
        sys.exit("A plan costs less than the bound")
    return "no plan" if np.isnan(gap) else f"{abs(gap):.3%}"


def study_tables(study):
    gaps = study["objective"].div(study["bound"].max(axis=1), axis=0) - 1
    proven = study["objective"] - study["bound"] < 1e-6
    sizes = study.index.get_level_values(TRIPS)
    groups = {size: sizes == size for size in sorted(set(sizes))} | {"all": sizes > 0}
    quality, times = [], []
    for size, rows in groups.items():
        means, seconds = gaps[rows].mean(skipna=False), study["seconds"][rows]
        searches = [percent(means[name]) for name in ("ga", "ortools", "auto", "exact")]
        proofs = [f"{proven[name][rows].sum()} of {rows.sum()}" for name in ("auto", "exact")]
        quality.append([size, PAPER_GAPS.get(size, ""), *searches, *proofs])
        spans = (seconds[name] for name in ("ga", "ortools", "auto", "exact"))
        times.append([size, *(f"{each.mean():.2f} ({each.max():.2f})" for each in spans)])
    names = ["`ga`", "OR-Tools", "`auto`", "`exact`"]
    header = ["trips", "the paper's", *names, "proven by `auto`", "proven by `exact`"]
    return table(header, quality), table(["trips", *names], times)


def large_table(measured, peer_objective, seconds):
    result, bound = measured.result, measured.result.metrics["bound"]
    rows = [
        [name, f"{objective:,.1f}", percent(objective / bound - 1), *usage]
        for name, objective, *usage in [
            ("`auto`", result.objective, f"{measured.seconds:.0f}", f"{measured.megabytes:,.0f}"),
            ("OR-Tools", peer_objective, f"{seconds:.0f}", ""),
        ]
    ]
    return table(["", "minutes of driving", f"gap to {bound:,.1f}", "seconds", "peak MB"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    quick = parser.parse_args().quick
    trips, seconds = (200, 2) if quick else (2000, 105)

    study = run_study(quick)
    problem = {"kind": "fleet", "battery": 40, "generate": {"trips": trips}}
    large = measure({"problem": problem, "budget": {"seconds": seconds}})
    peer_seconds = seconds if quick else large.seconds
    # OR-Tools' routing solver has one thread, so it gets the time of both of auto's islands.
    study["seconds", "ortools"] = (2 * study["seconds", "auto"]).clip(lower=LEAST_PEER_SECONDS)
    with ThreadPoolExecutor(2) as cores:
        on_large = cores.submit(peer_objectives, [generated(trips)], [peer_seconds])
        instances = [generated(*index) for index in study.index]
        study["objective", "ortools"] = peer_objectives(instances, study["seconds", "ortools"])

    quality, times = study_tables(study)
    publish(
        "fleet",
        "Battery-limited fleets",
        "All instances are generated, with 12 stations, 4 depots, two hours of trips and a battery "
        "of 40 minutes. OR-Tools is its routing solver with guided local search, on one thread. "
        "distopt scores its plans.",
        f"## {len(study)} instances of the paper's sizes",
        "The mean gap to the best bound, which is the optimum wherever that is proven. The paper's "
        "column is as Chebbi, Fatnassi and Kaabi print it, for their own instances and bound.",
        quality,
        "Seconds of search for an instance: the mean, and in brackets the most. OR-Tools gets the "
        f"time of both of `auto`'s islands, and {LEAST_PEER_SECONDS} s at least.",
        times,
        f"## {trips:,} trips",
        f"`auto` searches for {seconds} s on two workers; its seconds and memory are those of the "
        "whole command, with Ray. OR-Tools gets the same wall clock.",
        large_table(large, on_large.result()[0], peer_seconds),
    )


if __name__ == "__main__":
    main()
