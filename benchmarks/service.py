"""Routes and headways of two cities: the gain on today, and speed beside AequilibraE."""

import argparse
import sys
import time
from itertools import chain

import numpy as np
from harness import ROOT, data_folder, measure, publish, scratch_folder, table

import distopt
from distopt.job.loading import load_job
from distopt.problems.network.service.solutions import read_services
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance

sys.path.append(str(ROOT / "tests"))
from support.service_peer import Peer

CITIES = {"Cairns": ("cairns", 13), "Porto Alegre": ("porto_alegre", 8)}
"""Each feed, and the gain in percent that is aimed at."""

OTHER_HOURS = {
    "Cairns": [(6, 7), (7, 9), (13, 16), (16, 19), (19, 22), (22, 24)],
    "Porto Alegre": [(12, 13), (14, 15), (15, 16)],
}

SHARES_OF_BUDGET = (0.1, 0.5, 1)
TIMED_SECONDS = 3


def imported(name):
    feed = data_folder() / "cities" / f"{CITIES[name][0]}_gtfs.zip"
    return feed, distopt.import_gtfs(feed, scratch_folder()).jobs[0]


def gain(name, feed, job):
    run = measure(job)
    plan = distopt.export(run.result.folder, "gtfs", scratch_folder() / "plan.zip")
    found, aim = distopt.compare(feed, plan), CITIES[name][1]
    today = distopt.evaluate(job, job.parent / "present.json")
    row = [
        name,
        f"{load_job(job).budget.seconds:g} s",
        f"{found.a.journey_minutes:.1f} → {found.b.journey_minutes:.1f}",
        f"**{found.gain:.1%}**",
        f"{aim}%, {'met' if 100 * found.gain >= aim else 'missed'}",
        f"{found.a.buses:.1f} → {found.b.buses:.1f}",
        f"{found.a.bus_hours:,.0f} → {found.b.bus_hours:,.0f}",
        f"{today.metrics['routes']} → {run.result.metrics['routes']}",
        len(found.lost_stops),
        f"{run.seconds:.0f} s",
        f"{run.megabytes:,.0f} MB",
    ]
    curve = [name, *progress(run.result, load_job(job).budget.seconds), exact(run, today)]
    return row, curve, other_hours(name, feed, plan)


def other_hours(name, feed, plan):
    rows = []
    for hours in OTHER_HOURS[name]:
        start, end = (f"{hour:02}:00" for hour in hours)
        found = distopt.compare(feed, plan, start=start, end=end)
        rows.append([name, f"{start} to {end}", f"{found.gain:z.1%}", len(found.lost_stops)])
    return rows


def progress(result, budget):
    """The search's own gain on its first plan, after shares of the budget."""
    log = result.evaluations.sort_values("elapsed")
    since, best = log["elapsed"] - log["elapsed"].iloc[0], log["objective"].cummin()
    moments = (budget * share for share in (0.01, *SHARES_OF_BUDGET))
    return [f"{best[since <= x].iloc[-1]:.2f} at {x:g} s" for x in moments]


def exact(run, today):
    return f"{today.objective:.2f} → {run.result.objective:.2f}"


def a_second(work):
    """`work` returns how many plans it judged."""
    work()
    began, plans = time.process_time(), 0
    while time.process_time() - began < TIMED_SECONDS:
        plans += work()
    return plans / (time.process_time() - began)


def speed(name, job):
    problem = load_job(job).load_problem()
    city, kind = problem.city, problem.searches["auto"]
    lines = [line for each in read_services(city, problem.present) for line in each.lines(city)]
    peer, search = (
        Peer(city, [*city.other_lines, *lines]),
        kind(problem.space, WideSettings(), Context(1)),
    )
    began = time.process_time()
    peer.assign()
    theirs = 1 / (time.process_time() - began)
    search.begin()
    whole = a_second(lambda: bool(problem.evaluate(problem.present)))
    moves = a_second(lambda: search.advance(Allowance(10_000, 0.5)))
    rates = [
        np.format_float_positional(x, 2, fractional=False, trim="-") for x in (theirs, whole, moves)
    ]
    return [name, f"{city.size:,}", *rates, f"{whole / theirs:,.0f}×", f"{moves / theirs:,.0f}×"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cities", nargs="*", default=list(CITIES), help="default: both")
    jobs = {name: imported(name) for name in parser.parse_args().cities}
    # The peer needs too long for one plan of the large city.
    speeds = [speed("Cairns", imported("Cairns")[1])]
    gains, curves, hours = zip(*(gain(name, *files) for name, files in jobs.items()), strict=True)
    figures = ["journey, minutes", "quicker by", "target", "buses", "bus-hours", "routes"]
    publish(
        "service",
        "Routes and headways with today's buses",
        "## Gain on today's timetable",
        "`import`, `run` on two workers and `export`, with no editing. `distopt compare` routes "
        "the same journeys through the city's feed and the exported one. Demand is the estimate "
        "from the timetable. The whole command includes that comparison.",
        table(["city", "budget", *figures, "stops lost", "whole command", "memory"], gains),
        "The plan's fewer bus-hours are no saving at equal service. A long route stops early, so "
        "that its last bus is home when today's is. That shows in Porto Alegre, whose feed covers "
        "only an afternoon.",
        "## Gain in the other hours",
        "The same two feeds, compared at other times. A stop is lost if it has no bus within 600 m "
        "in those hours.",
        table(["city", "journeys start", "quicker by", "stops lost"], [*chain(*hours)]),
        "## Gain against time",
        "The best mean journey in those runs, in minutes, by the search's zones. The annealing "
        "cools over its whole budget, so a shorter run does better than the same moment of a long "
        "one. The last column is the exact model, for today and the plan.",
        table(["city", "1%", "10%", "50%", "the whole budget", "exact"], curves),
        "## Plans judged a second",
        "On one core. AequilibraE's optimal strategies and our exact score assign all trips to "
        "today's routes, with walking; the peer's graph is built beforehand. The search scores "
        "zones, and gives up on a move early.",
        table(
            ["city", "nodes", "AequilibraE", "exact", "search", "exact, ratio", "search, ratio"],
            speeds,
        ),
    )


if __name__ == "__main__":
    main()
