"""How much of the machine the simulator pool turns into simulations. It takes about 2 minutes."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import ROOT, data_folder, measure, publish, scratch_folder, table

import distopt
from distopt.job.loading import load_job
from distopt.ray_backend.startup import local_ray
from distopt.simulation.sumo import run_tool

BOLOGNA = ROOT / "jobs" / "bologna.toml"
ROUNDS = 4
PLANS_PER_CORE = 12
CROWD_SECONDS = 25


def pool_round(workers):
    """Returns the simulations a second, and the plans. A GA's first generation is random."""
    count = workers * (PLANS_PER_CORE + 1)
    search = {"algorithm": "ga", "population": count, "evaluations": count}
    log = distopt.run(
        BOLOGNA,
        out=scratch_folder() / "out",
        overrides={"search": [search], "problem.confirmations": 0},
        workers=workers,
        cache=scratch_folder(),
        address="auto",
    ).evaluations
    # From the end of each worker's first simulation, which also loads SUMO.
    seconds = log.elapsed.max() - log.elapsed[workers - 1]
    return workers * PLANS_PER_CORE / seconds, log.solution[workers:]


def bare_round(configurations):
    """`sumo -c` in two loops on files that are ready, with no output read."""
    started = time.monotonic()
    with ThreadPoolExecutor(2) as loops:
        list(loops.map(lambda path: run_tool("sumo", ["-c", path]), configurations))
    return len(configurations) / (time.monotonic() - started)


def rates():
    """The contenders take turns, so that a drift in the machine's speed meets all alike."""
    simulation, rounds = load_job(BOLOGNA).load_problem().simulation, []
    with local_ray(workers=2):
        for _ in range(ROUNDS):
            (one, _), (two, plans) = pool_round(1), pool_round(2)
            folders = [scratch_folder() for _ in plans]
            for plan, folder in zip(plans, folders, strict=True):
                simulation.write_replay(json.loads(plan), folder)
            rounds.append([one, two, bare_round([each / "best.sumocfg" for each in folders])])
    return np.array(rounds)


def main():
    data_folder()
    rounds = rates()
    one, _, bare = means = rounds.mean(axis=0)
    names = ["one worker", "two workers", "two bare `sumo` loops"]
    rows = [
        [name, f"{mean:.2f}", f"{own.min():.2f} to {own.max():.2f}"]
        + [f"{mean / one:.2f}", f"{mean / bare:.0%}"]
        for name, mean, own in zip(names, means, rounds.T, strict=True)
    ]
    searches = 'search=[{algorithm="asa"}, {algorithm="ga"}]'
    crowd = measure(BOLOGNA, searches, "runs=30", f"budget.seconds={CROWD_SECONDS}")
    runs, pool = crowd.result.runs, crowd.result.data["pool"]
    publish(
        "pool",
        "Benchmark: the simulator pool",
        f"Random plans for 22 stops in Bologna, with a cold cache: the mean of {ROUNDS} rounds of "
        f"{PLANS_PER_CORE} plans a core.",
        table(["", "simulations a second", "range", "to one worker", "to the bare loops"], rows),
        f"30 runs each of `asa` and `ga` share two cores for {CROWD_SECONDS} s. All {len(runs)} "
        f"finish, with {runs.evaluations.min()} to {runs.evaluations.max()} evaluations each. "
        f"Simulators are busy {pool['busy_seconds'] / pool['slot_seconds']:.0%} of their time, and "
        f"all processes together take {crowd.megabytes:,.0f} MB at their peak.",
    )


if __name__ == "__main__":
    main()
