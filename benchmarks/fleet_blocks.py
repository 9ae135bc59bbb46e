"""Vehicle blocks on public data: Huisman's instances, two feeds, and 10,000 trips that charge."""

import argparse
import csv
import sys
import zipfile
from collections import Counter

import gtfs_guru
import numpy as np
from harness import data_folder, measure, publish, scratch_folder, table
from scipy.optimize import linear_sum_assignment

import distopt
from distopt.formats.notation import clock_text
from distopt.job.loading import load_job

BEST_KNOWN = {
    "m4n500s0": 1_289_114,
    "m4n500s1": 1_241_618,
    "m4n500s3": 1_258_634,
    "m8n500s2": 1_304_251,
    "m8n1000s1": 2_524_293,
}
LARGE_TRIPS, LARGE_CHARGERS = 10_000, 30


def feasible(job, seconds, *settings):
    measured = measure(job, f"budget.seconds={seconds}", *settings, workers=1)
    if not measured.result.best["feasible"]:
        sys.exit(f"A plan breaks a rule: {measured.result.best['violations'][0]}")
    return measured


def compile_kernels():
    for keys in ({}, {"battery": 40}):
        problem = {"kind": "fleet", "generate": {"trips": 10}, "same_depot": True} | keys
        feasible({"problem": problem}, 1)


def huisman_table(share):
    rows = []
    for name, best in BEST_KNOWN.items():
        path, seconds = (
            data_folder() / "vehicle-scheduling" / f"{name}.inp.gz",
            20 if "n1000" in name else 6,
        )
        measured = feasible({"problem": {"kind": "fleet", "instance": str(path)}}, share * seconds)
        cost, bound = measured.result.objective, measured.result.metrics["bound"]
        figures = f"{best:,}", f"{cost:,.0f}", f"{cost / best - 1:.4%}", f"{bound:,.0f}"
        rows.append([name, *figures, f"{share * seconds:g}", f"{measured.seconds:.0f}"])
    header = ["instance", "best known", "`auto`", "above it", "bound", "budget, s", "command, s"]
    return table(header, rows)


def imported(city):
    folder = scratch_folder()
    distopt.import_gtfs(data_folder() / "cities" / f"{city}_gtfs.zip", folder)
    return folder / "fleet.toml"


def fleet_by_matching(job):
    """The least fleet, from an assignment between all pairs of trips."""
    timetable = load_job(job).load_problem().instance.timetable
    trips = np.arange(timetable.depot)
    follows = timetable.connect(trips[:, None], trips[None, :])
    return len(trips) - int(follows[linear_sum_assignment(follows, maximize=True)].sum())


def chargers(job, count, points=None):
    """The setting for chargers of rate 6 at the termini where most trips start or end."""
    with (job.parent / "trips.csv").open(encoding="utf-8") as file:
        ends = Counter(id for row in csv.DictReader(file) for id in (row["from"], row["to"]))
    more = (f", points = {points(trips)}" if points else "" for _, trips in ends.most_common(count))
    each = (
        f'{{station = "{id}", rate = 6{x}}}'
        for (id, _), x in zip(ends.most_common(count), more, strict=True)
    )
    return f"problem.chargers=[{', '.join(each)}]"


def repeated_through_the_day(job):
    """Porto Alegre's feed has a few hours only. Run them again and again, up to the size wanted."""
    problem = load_job(job).load_problem()
    timetable, stations = problem.instance.timetable, problem.instance.stations
    since = timetable.departure[:-1] - timetable.departure[0]
    copies, span = -(-LARGE_TRIPS // len(since)), np.quantile(since, 0.99)
    rows = [
        (f"{copy}-{trip}", stations[timetable.origin[trip]], stations[timetable.destination[trip]])
        + tuple(
            clock_text(60 * (300 + copy * span + since[trip] + x))
            for x in (0, timetable.duration[trip])
        )
        for copy in range(copies)
        for trip in range(len(since))
    ]
    with (job.parent / "trips.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [("id", "from", "to", "departure", "arrival"), *rows[:LARGE_TRIPS]]
        )


def validator_errors(result):
    feed = distopt.export(result.folder, "gtfs", scratch_folder() / "blocks.zip")
    with zipfile.ZipFile(feed) as archive:
        if b"block_id" not in archive.read("trips.txt"):
            sys.exit("The exported feed has no blocks")
    return gtfs_guru.validate(str(feed)).error_count


def row(name, measured, seconds):
    metrics = measured.result.metrics
    counts = metrics["vehicles"], metrics["fewest_vehicles"], f"{metrics['empty_time']:,.0f}"
    usage = f"{seconds:g}", f"{measured.seconds:.0f}", f"{measured.megabytes:,.0f}"
    return [name, *counts, f"{metrics['gap']:.2%}", *usage]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    share = 0.1 if parser.parse_args().quick else 1
    compile_kernels()
    huisman, rows, checks = huisman_table(share), [], []
    jobs = {"Cairns": imported("cairns"), "Porto Alegre": imported("porto_alegre")}
    for city, job in jobs.items():
        measured = feasible(job, 60)
        rows.append(row(f"{city}, no battery", measured, 60))
        errors = validator_errors(measured.result)
        checks.append(f"{city} {fleet_by_matching(job)} vehicles and {errors} errors")
    cairns, large, battery = jobs["Cairns"], jobs["Porto Alegre"], "problem.battery=300"
    for name, points in (("any number of points", None), ("1 point each", lambda _: 1)):
        measured = feasible(cairns, 10 * share, battery, chargers(cairns, 3, points))
        rows.append(row(f"Cairns, 3 chargers, {name}", measured, 10 * share))
    repeated_through_the_day(large)
    setting = chargers(large, LARGE_CHARGERS, lambda ends: 1 + ends // 150)
    measured = feasible(large, 60 * share, battery, setting)
    rows.append(row(f"{LARGE_TRIPS:,} trips, {LARGE_CHARGERS} chargers", measured, 60 * share))
    header = ["job", "vehicles", "no plan has fewer", "deadhead minutes", "gap"]
    publish(
        "fleet_blocks",
        "Vehicle blocks on public data",
        "Each figure is one run of `auto`, on one worker. A command's "
        "seconds and memory include reading, Ray and the report, with the kernels compiled before.",
        "## Huisman's instances",
        "The instances are those of Pepin, Desaulniers, Hertz and Huisman (2009), and the best "
        "known costs are as kept in github.com/rafaelmartinelli/MDVSP.jl.",
        huisman,
        "## Real timetables",
        "The jobs are as `distopt import gtfs` writes them, with layovers of 5 minutes and "
        "estimated direct roads. Where there are chargers, the battery lasts 300 minutes, and they "
        "have the rate 6 and stand at the busiest termini. The large job is Porto Alegre's "
        "afternoon, repeated through a day, with a point for each 150 trips that start or end at a "
        "charger.",
        table([*header, "budget, s", "command, s", "peak MB"], rows),
        "A plain matching between all pairs of trips, and the validator `gtfs-guru` on the "
        f"exported feed, give: {'; '.join(checks)}.",
    )


if __name__ == "__main__":
    main()
