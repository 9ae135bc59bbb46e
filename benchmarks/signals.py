"""Signal timing on a real corridor, beside SUMO's own tools and Optuna's TPE.

With --cache, a benchmark that was interrupted goes on from the simulations that it had finished.
"""

import argparse
from pathlib import Path
from statistics import fmean

from harness import data_folder, publish, scratch_folder, table
from signal_peers import PlainSumo, sumo_tools, tpe

import distopt
from distopt.core.replication import interval
from distopt.job.loading import load_job
from distopt.runner.in_process import simulate_here
from distopt.store.cache import DiskCache

SEARCH_SEED, FRESH_SEEDS = 42, range(1001, 1006)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", type=Path, help="a .sumocfg without additional files")
    parser.add_argument("--simulations", type=int, default=100)
    parser.add_argument("--cache", type=Path)
    arguments = parser.parse_args()
    scenario = arguments.scenario or data_folder() / "sumo/ingolstadt7/ingolstadt7.sumocfg"
    scenario, budget = scenario.resolve(), arguments.simulations
    cache = arguments.cache or scratch_folder()
    simulate, judge = simulate_here(DiskCache(cache / "peers", 100)), PlainSumo(scenario)

    def judged(programs, seeds):
        return simulate(judge, [{"additional": programs, "seed": seed} for seed in seeds])

    def delay_of(programs):
        return judged(programs, [SEARCH_SEED])[0].objective

    # One simulation of the budget measures the flows.
    problem = {"kind": "sumo", "scenario": str(scenario), "signals": "all", "confirmations": 0}
    job = {"problem": problem | {"sumo_seed": SEARCH_SEED}, "budget": {"evaluations": budget - 1}}
    ours = distopt.run(job, out=scratch_folder() / "out", cache=cache / "ours", in_process=True)
    model = load_job(job, None).load_problem().model
    tools = min((sumo_tools(model.scenario, unified) for unified in (False, True)), key=delay_of)
    tuned, trials = tpe(model, delay_of, 2 * budget, seed=1)
    own = [(ours.folder / "sumo/signals.add.xml").read_text()]
    plans = {
        "the scenario as given": ([], 0),
        "tlsCycleAdaptation and tlsCoordinator": (tools, 2),
        "Optuna's TPE": (tuned, 2 * budget),
        "**distopt**": (own, budget),
    }
    fresh = {name: judged(programs, FRESH_SEEDS) for name, (programs, _) in plans.items()}
    today, best = fresh["the scenario as given"], fresh["**distopt**"]
    rows = [
        [name, simulations, f"{delay_of(programs):.1f}", *figures(fresh[name], today, best)]
        for name, (programs, simulations) in plans.items()
    ]
    header = ["plan", "simulations", "delay on the search's seed", "on fresh seeds", "cut"]
    marks = [mark for mark in (3, 10, 25, 50, 100, 200) if mark <= 2 * budget]
    reached = ours.evaluations["best"].tolist()
    progress = [
        ["distopt", *(f"{reached[mark - 2]:.1f}" if mark <= budget else "" for mark in marks)],
        ["TPE", *(f"{min(trials[:mark]):.1f}" for mark in marks)],
    ]
    publish(
        "signals",
        "Benchmark: signal timing",
        f"The scenario is `{scenario.name}`, with {len(model.signals.programs.tuned)} signals. "
        "Delay is in seconds per vehicle. A plain `sumo` process scores each plan on "
        f"{len(FRESH_SEEDS)} seeds that no search met, and ± gives the 95% interval of the mean.",
        table([*header, "more than distopt", "teleports a run"], rows),
        "SUMO's tools get yellows of 3 s and greens of at least 5 s, and the better of their plans "
        "with and without a common cycle counts. TPE searches distopt's own parameters, with their "
        "common cycle, and starts from today's programs. Each search ran once.",
        "The least delay on the search's seed, after so many simulations:",
        table(["", *marks], progress),
    )


def figures(scores, today, best):
    def estimate(values):
        mean, _, high = interval(values)
        return f"{mean:.1f} ± {high - mean:.1f}"

    delays = [each.objective for each in scores]
    behind = [a.objective - b.objective for a, b in zip(scores, best, strict=True)]
    return [
        estimate(delays),
        f"{1 - fmean(delays) / fmean(each.objective for each in today):.0%}",
        estimate(behind) if any(behind) else "",
        f"{fmean(each.metrics['teleports'] for each in scores):.1f}",
    ]


if __name__ == "__main__":
    main()
