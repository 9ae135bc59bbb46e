"""The page and the plot of the line benchmark, from its stages' traces."""

import math
from statistics import fmean

import numpy as np
from harness import ROOT, publish, table
from line_baselines import PEER_SECONDS
from line_levers import PLANS
from line_savings import SAMPLE_EVERY

from distopt.problems.drawing import colour, new_chart


def final(trace):
    return min(point[1] for point in trace)


def time_to(trace, objective):
    return next((point[0] for point in trace if point[1] <= objective), math.inf)


def write_page(stages):
    peers = [stages[name] for name in sorted(stages) if name.startswith("peers")]
    _plot(stages, peers[0]["operator"])
    publish(
        "line",
        "Benchmark: a line",
        "All contenders score plans in the same SUMO scenario: 22 stops, 8 hours. `auto` runs "
        "through the command line on two workers with a cold cache and compiled kernels, and its "
        "times count from the start of the process.",
        "![Quality against time](../images/line-quality.png)",
        *_against_asa(stages),
        *_against_peers(stages, peers),
        *_against_the_tour(stages),
        *_savings(stages["screening"]),
        *_cheaper(stages["cheaper"]),
        *_long_line(stages["long_line"]),
    )


def _against_asa(stages):
    rows = []
    for seed, (asa, auto) in enumerate(zip(stages["asa"], stages["auto"]["operator"], strict=True)):
        z, ours = final(asa), time_to(auto["trace"], final(asa))
        found, whole = time_to(asa, z), asa[-1][0]
        rows.append(
            [seed + 1, f"{z:,.0f}", f"{whole:.0f} s", f"{found:.0f} s", f"{ours:.1f} s"]
            + [f"**{whole / ours:.0f}** ({found / ours:.0f})", f"{final(auto['trace']):,.0f}"]
        )
    header = ["seed", "`asa`'s Z", "its run", "its Z found at", "`auto` has that Z at"]
    yield "## Against the published `asa`, on Bologna"
    yield (
        "`asa` runs serially for 3,000 evaluations with its memory, one `sumo` process each. It is "
        "timed by the processor, which is never more than its wall clock. A plan that it has "
        "forgotten and meets again is charged the time of its first simulation. The ratio is to "
        "its whole run, and in brackets to the moment at which it found its final plan."
    )
    yield table([*header, "times sooner", "`auto`'s Z in 40 s"], rows)


def _against_peers(stages, peers):
    rows = []
    for objective in ("operator", "social"):
        for seed, (peer, auto) in enumerate(zip(peers, stages["auto"][objective], strict=True)):
            finals = [final(trace) for trace in peer[objective].values()]
            cells = [f"{final(x):,.0f} ({len(x):,})" for x in peer[objective].values()]
            passes = time_to(auto["trace"], min(finals))
            ours = f"{final(auto['trace']):,.0f} ({len(auto['trace']):,})"
            rows.append([f"`{objective}`", seed + 1, *cells, f"**{passes:.1f} s**", ours])
    yield "## Against pymoo and Optuna, on Bologna"
    yield (
        f"Each peer has both cores and {PEER_SECONDS} s; simulations are in brackets. "
        "pymoo's GA has order "
        "crossover, inversion and a population of 20. Optuna has multivariate TPE over random "
        "keys. For `social`, 2,000 passengers are drawn between stops of uneven popularity."
    )
    header = [
        "objective",
        "seed",
        "pymoo",
        "Optuna",
        "`auto` passes the better at",
        "`auto` in 40 s",
    ]
    yield table(header, rows)


def _against_the_tour(stages):
    cases = [
        ("Bologna, 40 s", stages["tours"]["operator"], stages["auto"]["operator"]),
        ("Wildau, 40 s", stages["tours"]["wildau"], stages["auto"]["wildau"]),
        ("Bologna, `social`, 40 s", stages["tours"]["social"], stages["auto"]["social"]),
    ]
    rows = [
        [name, f"{tour:,.0f}", headway]
        + [", ".join(f"{final(run['trace']):,.0f}" for run in runs)]
        + [", ".join(f"{final(run['trace']) / tour - 1:+.2%}" for run in runs)]
        for name, ((tour, headway), *_), runs in cases
    ]
    yield "## Against the shortest tour"
    yield (
        "The tour is proven shortest in free-flow seconds plus metres, and is simulated at every "
        "headway to find its best. [Traffic](line_traffic.md) has a page of its own."
    )
    yield table(["case", "the tour", "its headway", "`auto`, by seed", "difference"], rows)


def _savings(seeds):
    def share(name):
        return f"{fmean(seed[name] for seed in seeds):.1%}"

    yield "## What the shortcuts spare `asa`"
    yield (
        "These are means over the two runs above, replayed: no shortcut changes a trajectory. The "
        f"simulator time is measured both ways on every {SAMPLE_EVERY}th candidate of the run."
    )
    yield table(
        ["shortcut", "spared", "of", "the paper"],
        [
            ["memory, by fitness", share("fitness"), "simulations", "20%"],
            ["memory, by likely neighbour", share("likely-neighbour"), "simulations", "12% more"],
            ["the shared cache, cold, within one run", share("cache"), "simulations", ""],
            ["the bound before a simulation", share("bound"), "what the memory leaves", ""],
            ["that bound and stopping early", share("screening"), "simulator time", ""],
        ],
    )


def _cheaper(shares):
    yield "## Cheaper simulations, which distopt does without"
    yield (
        f"These are means over {PLANS} random plans on Bologna. SUMO has no way to skip time, and "
        "a pruned network changes its random streams, so for those two the table gives a ceiling."
    )
    yield table(
        ["lever", "spares of a simulation", "error of Z"],
        [
            ["skipping the time when no bus is out", f"at most {shares['idle']:.0%}", ""],
            [
                "pruning: all that the empty network costs",
                f"at most {shares['loading'] + shares['stepping']:.0%}",
                "",
            ],
            [
                "the mesoscopic model",
                f"{1 - shares['mesoscopic']:.0%}",
                f"{shares['mesoscopic_error']:.1%}",
            ],
            ["`auto`'s own model, which it uses instead", "all", f"{shares['model_error']:.1%}"],
        ],
    )


def _long_line(run):
    trace, metrics = run["trace"], run["metrics"]
    yield "## A line of 200 stops"
    yield (
        f"On a grid of 16 by 16 junctions with signals, `auto` has its first simulated plan after "
        f"{trace[0][0]:.0f} s (Z = {trace[0][1]:,.0f}). With a budget of 20 s it makes "
        f"{len(trace)} simulations and ends at Z = {final(trace):,.0f}, a trip of "
        f"{metrics['trip_kilometres']:.0f} km. The command takes {run['seconds']:.0f} s, and all "
        f"its processes together {run['megabytes']:,.0f} MB."
    )


def _plot(stages, peers):
    figure, axes = new_chart(3.8)
    traces = {
        "distopt auto": stages["auto"]["operator"][0]["trace"],
        "published asa": stages["asa"][0],
        "pymoo GA": peers["pymoo"],
        "Optuna TPE": peers["Optuna"],
    }
    for index, (name, trace) in enumerate(traces.items()):
        best = np.minimum.accumulate([point[1] for point in trace])
        seconds = [point[0] for point in trace]
        width = 1.5 if index else 3
        axes.step(seconds, best, where="post", color=colour(index), lw=width, label=name)
    axes.set(xscale="log", xlim=(1, None), xlabel="seconds since the start", ylabel="best Z so far")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set_title("22 stops in Bologna, scored by SUMO (lower is better)", loc="left")
    axes.legend(frameon=False)
    (ROOT / "docs" / "images").mkdir(exist_ok=True)
    figure.savefig(ROOT / "docs" / "images" / "line-quality.png", dpi=110)
