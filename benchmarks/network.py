"""Route networks: the records, the paper's table, speed beside SciPy and pymoo, and 1,000 nodes."""

import argparse
import sys
import time
from itertools import pairwise

import numpy as np
from harness import ROOT, data_folder, measure, publish, scratch_folder, table
from network_peers import ScipyEvaluator, pymoo_progress
from scipy.spatial import Delaunay

from distopt.formats.tables import write_csv
from distopt.job.loading import load_job
from distopt.problems.network.model import routes_in
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance

# The published results on Mumford 0 to 3.
ATT_RECORDS = {
    "Ahmed 2019": (14.09, 21.69, 25.19, 28.05),
    "Hüsselmann 2024": (14.34, 21.94, 25.31, 28.03),
    "Jiao 2026": (13.80, 21.21, 24.00, 26.74),
}
JIAO_BOUNDS = (13.76, 20.93, 23.51, 25.99)
AHMED_ROUTE_TIMES = (94, 408, 1330, 1746)
OPERATOR_SECONDS = 30
# Fan and Mumford's results over 20 runs, by number of routes.
PAPER_BEST = {4: 11.37, 6: 10.48, 7: 10.42, 8: 10.36}
PAPER_MEANS = {
    "sa": {4: 11.55, 6: 10.65, 7: 10.62, 8: 10.58},
    "hill-climb": {4: 11.69, 6: 10.78, 7: 10.74, 8: 10.69},
}


def job(name):
    return ROOT / "jobs" / f"{name}.toml"


def problem_of(name):
    return load_job(job(name), None).load_problem()


def solved(name, quick, *settings, seconds=None):
    """The metrics of one run, which must be feasible, and its budget."""
    seconds = 1 if quick else seconds or load_job(job(name), None).budget.seconds
    result = measure(job(name), *settings, f"budget.seconds={seconds}").result
    if not result.best["feasible"]:
        sys.exit(f"auto found no feasible plan for {name}")
    return result.metrics, f"{seconds:g} s"


def transfer_shares(metrics):
    return " / ".join(f"{metrics[share]:.1f}" for share in ("d0", "d1", "d2", "dun"))


def passengers(quick):
    rows = []
    for n in range(1 if quick else 4):
        metrics, budget = solved(f"mumford{n}", quick)
        records = [values[n] for values in ATT_RECORDS.values()]
        rows.append(
            [f"Mumford {n}", budget, f"**{metrics['att']:.3f}**"]
            + [f"{value:.2f}" for value in records]
            + [f"{metrics['att'] / min(records) - 1:+.2%}", f"{JIAO_BOUNDS[n]:.2f}"]
            + [transfer_shares(metrics)]
        )
    header = ["network", "budget", "`auto`", *ATT_RECORDS, "against the best", "Jiao's bound"]
    return (
        "## Against the published records",
        "Each of our results is one run of `auto` on two workers, in which no two routes are the "
        "same. The published values are not from the papers themselves. Those of Ahmed, Mumford "
        "and Kheiri are as kept in github.com/GHuss7/UTRP_PhD_Code. Those of Hüsselmann and "
        "others, whose runs took 47 minutes to 77 hours, are as kept in "
        "github.com/GHuss7/UTRP-Improvements-Article-Results. Jiao's, from a preprint, are as kept "
        "in github.com/ismatsamadov/line. The constants of the search's memetic stage were chosen "
        "on Mumford 0.",
        "**For passengers,** the measure is the average travel time (ATT) in minutes. The last "
        "column has the percent of trips with no, one, two and more transfers.",
        table([*header, "transfers, %"], rows),
    )


def operator(quick):
    rows = []
    for n, record in enumerate(AHMED_ROUTE_TIMES[: 1 if quick else 4]):
        metrics, budget = solved(
            f"mumford{n}", quick, "problem.objective=operator", seconds=OPERATOR_SECONDS
        )
        minutes = metrics["route_time"]
        rows.append(
            [f"Mumford {n}", budget, f"**{minutes:,.0f}**", f"{record:,}"]
            + [f"{minutes / record - 1:+.1%}", f"{metrics['bound']:,.0f}", f"{metrics['att']:.1f}"]
        )
    header = ["network", "budget", "`auto`", "Ahmed 2019", "against Ahmed", "bound", "our ATT"]
    return (
        "**For the operator,** the measure is the minutes that all routes take together. Later "
        "work claims less than Ahmed's values, so they are not the records. These plans ignore "
        "passengers, as their ATT shows.",
        table(header, rows),
    )


def mandl(quick):
    rows = []
    for routes in list(PAPER_BEST)[: 1 if quick else 4]:
        metrics, budget = solved("mandl", quick, f"problem.routes={routes}")
        att = f"**{metrics['att']:.3f}**"
        rows.append([routes, budget, att, f"{metrics['bound']:.3f}", transfer_shares(metrics)])
    header = ["routes", "budget", "ATT, `auto`", "bound", "transfers, %"]
    return "## Mandl's network", table(header, rows)


def study(quick):
    runs = measure(job("study-network"), *["runs=1", "budget.evaluations=2000"] * quick).result.runs
    rows = []
    for routes, own in runs.groupby("problem.routes"):
        row = [routes, f"{own['objective'].min():.2f} ({PAPER_BEST[routes]:.2f})"]
        for name, means in PAPER_MEANS.items():
            mean = own.loc[own["search"] == name, "objective"].mean()
            row.append(f"{mean:.2f} ({means[routes]:.2f})")
        rows.append(row)
    return (
        "## The paper's study",
        f"ATT on Mandl's network over {runs['run'].nunique()} runs, with the paper's figures "
        f"in brackets. A run takes {runs['seconds'].mean():.2f} s, and theirs 74 to 98 s.",
        table(["routes", "best", "mean, `sa`", "mean, `hill-climb`"], rows),
    )


def anneal_here(problem, seconds):
    """`auto` on one core, in this process. Returns its moves a second, and itself."""
    kind, settings = problem.searches["auto"], WideSettings()
    kind.warm_up(problem.space, settings)
    search, moves, started = kind(problem.space, settings, Context(seed=1)), 0, time.perf_counter()
    search.begin()
    while (spent := time.perf_counter() - started) < seconds and not (moves and search.proven()):
        moves += search.advance(Allowance(max(256, moves), spent / seconds))
    return moves / spent, search


def scipy_rate(problem, search):
    """Evaluations a second by the quicker of SciPy's methods, which must agree with ours."""
    routes, rates = routes_in(search.archive.best), []
    exact = problem.evaluate(search.best_solution()).objective
    for method in ("FW", "D"):
        evaluate, count, started = ScipyEvaluator(problem, method), 0, time.perf_counter()
        while (spent := time.perf_counter() - started) < 0.25:
            np.testing.assert_allclose(evaluate(routes), exact)
            count += 1
        rates.append(count / spent)
    return max(rates)


def speed(quick):
    rows = []
    for name in ["mumford3"] if quick else ["mandl", *(f"mumford{n}" for n in range(4))]:
        problem = problem_of(name)
        ours, search = anneal_here(problem, 0.3 if quick else 1.5)
        theirs = scipy_rate(problem, search)
        rows.append([name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:,.0f}×"])
    return (
        "## Moves judged a second",
        "On one core, over a whole run. Drafts that break a rule or change nothing do not count. "
        "The peer fills a matrix of direct rides with NumPy and closes it with "
        "`scipy.sparse.csgraph.shortest_path`.",
        table(["network", "distopt", "SciPy", "ratio"], rows),
    )


def beside_pymoo(quick):
    budgets, rows = (0.1, 0.5) if quick else (0.1, 1, 8), []
    for name in ["mumford0"] if quick else ["mumford0", "mumford3"]:
        problem = problem_of(name)
        progress = pymoo_progress(problem, budgets[-1], seed=1)
        for seconds in budgets:
            ours = problem.evaluate(anneal_here(problem, seconds)[1].best_solution()).objective
            theirs = [f"{att:.3f}" for at, att in progress if at <= seconds] or ["no plan"]
            rows.append([name, f"{seconds:g} s", f"{ours:.3f}", theirs[-1]])
    return (
        "## Quality against time, beside pymoo",
        "ATT on one core. pymoo's GA scores with SciPy, mixes the parents' routes and regrows "
        "the end of one (benchmarks/network_peers.py).",
        table(["network", "time", "`auto`", "pymoo"], rows),
    )


def city_job(nodes):
    """A seeded city on a triangulation, with fractional times and 100 destinations a node."""
    rng, folder = np.random.default_rng(nodes), scratch_folder()
    spots = rng.uniform(0, 2 * np.sqrt(nodes), (nodes, 2))
    triangles = np.sort(Delaunay(spots).simplices).tolist()
    roads = sorted({road for a, b, c in triangles for road in [*pairwise((a, b, c)), (a, c)]})
    links = [(a, b, round(0.3 + np.linalg.norm(spots[a] - spots[b]), 3)) for a, b in roads]
    appeal = rng.pareto(2, nodes) + 0.1
    demand = [
        (a, b, int(rng.integers(1, 20)))
        for a in range(nodes)
        for b in rng.choice(nodes, 100, replace=False, p=appeal / appeal.sum())
    ]
    write_csv(folder / "links.csv", ["from", "to", "travel_time"], links)
    write_csv(folder / "demand.csv", ["from", "to", "demand"], demand)
    files = {name: str(folder / f"{name}.csv") for name in ("links", "demand")}
    return {
        "problem": {"kind": "network", **files, "routes": nodes // 10, "stops_per_route": [10, 30]}
    }


def large(quick):
    nodes, seconds = (150, 1) if quick else (1000, 15)
    run = measure(city_job(nodes), f"budget.seconds={seconds}")
    result, log = run.result, run.result.evaluations
    figures = {
        "budget": f"{seconds} s",
        "whole command": f"{run.seconds:.0f} s",
        "memory, all processes": f"{run.megabytes:,.0f} MB",
        "memory, driver": f"{run.driver_megabytes:,.0f} MB",
        "moves": f"{result.counts['evaluations']:,}",
        "feasible": "yes" if result.best["feasible"] else "no",
        "ATT, first logged": f"{log.sort_values('step')['objective'].iloc[0]:.2f}",
        "ATT, best": f"{result.objective:.2f}",
        "bound": f"{result.metrics['bound']:.2f}",
    }
    return (
        f"## {nodes:,} nodes",
        f"A generated city with fractional times, and {nodes // 10} routes of 10 to 30 stops.",
        table(list(figures), [figures.values()]),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that every part runs")
    quick = parser.parse_args().quick
    data_folder()
    in_process = [*speed(quick), *beside_pymoo(quick)]
    blocks = [*passengers(quick), *operator(quick), *mandl(quick), *study(quick)]
    publish("network", "Route network design", *blocks, *in_process, *large(quick))


if __name__ == "__main__":
    main()
