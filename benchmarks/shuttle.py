"""Shuttle loops: `auto` and `exact` beside the paper's annealing, on small and large networks."""

import argparse
from statistics import mean

from harness import measure, publish, table

PAPER_LIMIT = 100
SA_RUNS = 10
# Side of the grid, time limit, routes, seconds.
LARGE = [(30, 1000, 1, 60), (30, 400, 3, 15), (70, 3000, 1, 25)]
QUICK = [(8, 150, 1, 1)]


def job(algorithms, time_limit, side=5, routes=1, **keys):
    problem = {"kind": "shuttle", "time_limit": time_limit, "routes": routes}
    problem["generate"] = {"rows": side, "columns": side}
    return {"problem": problem, "search": [{"algorithm": name} for name in algorithms], **keys}


def gap(demand, bound):
    return (bound - demand) / bound


def like_the_paper(networks):
    """One sweep over the generator's seed for the proofs, and one for the paper's method."""
    factor = "problem.generate.seed"
    sweep = {"design": "grid", "factors": {factor: list(range(1, networks + 1))}}
    proofs = measure(job(["auto", "exact"], PAPER_LIMIT, sweep=sweep)).result.runs
    annealed = measure(job(["sa"], PAPER_LIMIT, sweep=sweep, runs=SA_RUNS)).result.runs
    rows, best_gaps, mean_gaps, proven = [], [], [], 0
    for seed, runs in proofs.groupby(factor):
        auto, exact = (runs[runs.search == name].iloc[0] for name in ("auto", "exact"))
        sa = annealed[annealed[factor] == seed].objective
        closed = auto.objective == auto.bound == exact.objective == exact.bound
        proven += closed
        best_gaps.append(gap(sa.max(), auto.bound))
        mean_gaps.append(gap(sa.mean(), auto.bound))
        times = [f"{run.seconds:.2f}" for run in (auto, exact)]
        gaps = [f"{share:.1%}" for share in (best_gaps[-1], mean_gaps[-1])]
        rows.append([seed, f"{auto.objective:.1f}", "yes" if closed else "no", *times, *gaps])
    header = ["seed", "`auto`", "proven by both", "`auto` s", "`exact` s"]
    header += [f"`sa` gap, best of {SA_RUNS}", "`sa` gap, mean"]
    whole = measure(job(["auto"], PAPER_LIMIT))
    return [
        "## Networks like the paper's",
        f"25 nodes, 40 streets and a limit of {PAPER_LIMIT}. `auto` and `exact` both prove the "
        f"same optimum on {proven} of {networks} networks. The longest search of `auto` takes "
        f"{proofs[proofs.search == 'auto'].seconds.max():.2f} s, and the whole command on the "
        f"first network {whole.seconds:.1f} s, Ray's start and the report included.",
        f"The paper's `sa`, with its tuned parameters and 10,000 iterations, is "
        f"{mean(mean_gaps):.1%} below the optimum on average, and {mean(best_gaps):.1%} as the "
        f"best of {SA_RUNS} runs, which is the paper's measure. A run takes "
        f"{1000 * annealed.seconds.median():.0f} ms.",
        table(header, rows),
    ]


def large_networks(cases):
    rows = []
    for side, limit, routes, seconds in cases:
        auto = measure(job(["auto"], limit, side, routes, budget={"seconds": seconds}))
        sa = measure(job(["sa"], limit, side, routes, runs=2)).result.objective
        demand, metrics = auto.result.objective, auto.result.metrics
        rows.append(
            [
                f"{side} × {side}",
                f"{2 * side * (side - 1):,}",
                f"{routes} × {limit}",
                f"{auto.result.runs.seconds.max():.0f} of {seconds}",
                f"{demand:,.1f}",
                f"{metrics['bound']:,.1f}",
                f"{metrics['gap']:.2%}",
                f"{gap(sa, metrics['bound']):.1%}",
                f"{auto.megabytes:,.0f}",
            ]
        )
    header = ["grid", "streets", "loops × minutes", "seconds", "`auto`", "bound", "gap"]
    return [
        "## Large networks",
        "`auto` runs on two workers until its proof or its budget in seconds. `sa` is the better "
        "of two runs of 10,000 iterations. Memory is the peak of all processes.",
        table([*header, "`sa` gap", "MB"], rows),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that the benchmark runs")
    quick = parser.parse_args().quick
    publish(
        "shuttle",
        "Shuttle loops",
        "All networks come from the generator in [the manual](../shuttle.md). A gap is the "
        "distance from a plan's demand to the proven bound, as a share of the bound.",
        *like_the_paper(2 if quick else 20),
        *large_networks(QUICK if quick else LARGE),
    )


if __name__ == "__main__":
    main()
