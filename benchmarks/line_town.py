"""A round trip in Bad Hersfeld, from the map alone. It takes about 15 minutes.

An argument sets each search's number of simulations, in place of the imported job's.
"""

import sys

import numpy as np
from harness import data_folder, publish, scratch_folder, table

import distopt
from distopt.core.replication import Confirmation
from distopt.job.loading import load_job
from distopt.problems.line.searches.auto import FIRST_EFFORT, MOST_WORK
from distopt.problems.line.searches.choosing import best_untried
from distopt.runner.in_process import simulate_here
from distopt.search.kernels import random_state
from distopt.store.cache import DiskCache

FRESH_SEEDS = range(101, 104)
HEADWAY_STEP = 5


def best_headway(problem, simulate):
    """Today's stops at a headway that beats those five minutes either side of it, in SUMO."""
    shortest, longest = problem.settings.headway_minutes
    plan = problem.present
    while True:
        around = (plan["headway_minutes"] + step for step in (0, -HEADWAY_STEP, HEADWAY_STEP))
        plans = [plan | {"headway_minutes": x} for x in around if shortest <= x <= longest]
        scores = [each.objective for each in simulate(problem.simulation, plans)]
        if not np.argmin(scores):
            return plan
        plan = plans[np.argmin(scores)]


def free_flow_plan(problem):
    """What `auto`'s surrogate finds best if buses only drive at the speed limit and dwell."""
    line, random = problem.line, random_state(np.random.default_rng(1))
    start, seconds = line.service(problem.present).sequence, line.legs.seconds + line.dwell_seconds
    nothing, work = np.empty(0, np.uint64), FIRST_EFFORT * MOST_WORK
    return line.solution(best_untried(problem.space, seconds, start, nothing, work, 1.0, random))


def searched(job, algorithm, simulations, cache):
    overrides = {"search": [{"algorithm": algorithm}], "problem.confirmations": 0}
    overrides["budget.evaluations"] = simulations
    out = scratch_folder()
    return distopt.run(job, out=out, overrides=overrides, cache=cache, in_process=True).solution


def row(name, plan, scores, today):
    result = Confirmation(FRESH_SEEDS, scores, today).document("min")
    gain, base, metrics = result["gain"], result["present"]["mean"], result["best"]["metrics"]
    interval = f"{gain['share']:.1%} ({gain['low'] / base:.1%} to {gain['high'] / base:.1%})"
    cells = [
        name,
        f"{result['best']['mean']:,.0f}",
        interval if gain["mean"] else "",
        f"{metrics['stops_served']:.0f}",
        plan["headway_minutes"],
        f"{metrics['buses_needed']:.0f}",
        f"{metrics['bus_kilometres']:.0f}",
        f"{metrics['served'] / metrics['passengers']:.0%}",
        f"{metrics['mean_wait_minutes']:.1f}",
        f"{metrics['mean_ride_minutes']:.1f}",
        f"{metrics['punctuality']:.0%}",
    ]
    print(cells, flush=True)
    return cells


if __name__ == "__main__":
    source, cache = data_folder() / "cities" / "bad_hersfeld.osm.xml.gz", scratch_folder()
    (job,) = distopt.import_osm(source, scratch_folder()).jobs
    simulations = int(sys.argv[1]) if sys.argv[1:] else load_job(job).budget.evaluations
    problem, simulate = load_job(job).load_problem(), simulate_here(DiskCache(cache, 100))

    def on_fresh_seeds(plan):
        return simulate(problem.simulation, [problem.on_seed(plan, seed) for seed in FRESH_SEEDS])

    mapped = best_headway(problem, simulate)
    plans = {
        "the mapped line": lambda: mapped,
        "the free-flow model": lambda: free_flow_plan(problem),
        **{
            f"`{name}`": lambda name=name: searched(job, name, simulations, cache)
            for name in ("auto", "asa", "ga")
        },
    }
    rows, scores = [], {}
    for name, find in plans.items():
        plan = find()
        scores[name] = on_fresh_seeds(plan)
        rows.append(row(name, plan, scores[name], scores["the mapped line"]))
    model = Confirmation(FRESH_SEEDS, scores["`auto`"], scores["the free-flow model"])
    added, base = (model.document("min")[key] for key in ("gain", "present"))
    verdict = "" if added["clear"] else ", which is no clear gain"
    header = ["plan", "cost", "gain (95% interval)", "stops", "headway", "buses", "bus-km"]
    publish(
        "line_town",
        "Benchmark: a round trip in a real town",
        f"The job is the one that `distopt import osm` writes for Bad Hersfeld (© OpenStreetMap "
        f"contributors), unedited: {problem.overview()}. {problem.settings.traffic_note}.",
        f"Each search starts from the mapped line and gets {simulations} simulations, which take "
        "nearly all of its time. The mapped line runs at a headway that SUMO scores better than "
        f"those {HEADWAY_STEP} minutes longer and shorter. The free-flow model is `auto`'s "
        "surrogate with no simulation at all, and buses that never wait at a junction. All figures "
        f"are means over {len(FRESH_SEEDS)} fresh seeds, and times are minutes.",
        table([*header, "passengers served", "wait", "ride", "punctual"], rows),
        f"What the simulator adds is the gain of `auto` over the free-flow model: "
        f"**{added['share']:.1%}** ({added['low'] / base['mean']:.1%} to "
        f"{added['high'] / base['mean']:.1%}){verdict}.",
        f"A passenger who is not served costs {problem.settings.weights.unserved:g}. The gain over "
        "the mapped line rests on that price and on the estimated demand. The mapped line is also "
        "only the part of a regional route that lies in the extract, and the town's other lines "
        "carry nobody here.",
    )
