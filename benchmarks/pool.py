"""How much of the machine the simulator pool turns into simulations. It takes about 2 minutes."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import ROOT, data_folder, measure, publish, scratch_folder, table

from distopt.job.loading import load_job
from distopt.simulation.sumo import run_tool

BOLOGNA = ROOT / "jobs" / "bologna.toml"
SECONDS = 15
# A first generation that never ends: all plans are random, like those of the bare loops.
RANDOM_PLANS = 'search=[{algorithm="ga", population=1000, screening=false}]'


def pool_rate(workers):
    settings = RANDOM_PLANS, f"budget.seconds={SECONDS}", "problem.confirmations=0"
    log = measure(BOLOGNA, *settings, workers=workers).result.evaluations
    # From the end of each worker's first simulation, which also loads SUMO, to the last.
    ends = log.elapsed[workers - 1 :]
    return (len(ends) - 1) / (ends.max() - ends.min())


def bare_rate(loops):
    """`sumo -c` again and again on files that are ready, with no output read."""
    problem, rng = load_job(BOLOGNA).load_problem(), np.random.default_rng(0)
    folders = [[scratch_folder() for _ in range(30)] for _ in range(loops)]
    for folder in (folder for own in folders for folder in own):
        problem.simulation.write_replay(problem.random_solution(rng), folder)

    def loop(own):
        started, count = time.monotonic(), 0
        while time.monotonic() - started < SECONDS:
            configuration = own[count % len(own)] / "best.sumocfg"
            run_tool("sumo", ["-c", configuration])
            count += 1
        return count / (time.monotonic() - started)

    with ThreadPoolExecutor(loops) as threads:
        return sum(threads.map(loop, folders))


def main():
    data_folder()
    one, two, bare = pool_rate(1), pool_rate(2), bare_rate(2)
    searches = 'search=[{algorithm="asa"}, {algorithm="ga"}]'
    crowd = measure(BOLOGNA, searches, "runs=30", "budget.seconds=30")
    runs, pool = crowd.result.runs, crowd.result.data["pool"]
    publish(
        "pool",
        "Benchmark: the simulator pool",
        f"Random plans for 22 stops in Bologna are simulated for {SECONDS} s, with a cold cache.",
        table(
            ["", "simulations a second", "to one worker", "to the bare loops"],
            [
                [name, f"{rate:.2f}", f"{rate / one:.2f}", f"{rate / bare:.0%}"]
                for name, rate in (
                    ("one worker", one),
                    ("two workers", two),
                    ("two bare `sumo` loops", bare),
                )
            ],
        ),
        f"30 runs each of `asa` and `ga` share two cores for 30 s. All {len(runs)} finish, with "
        f"{runs.evaluations.min()} to {runs.evaluations.max()} evaluations each. Simulators are "
        f"busy {pool['busy_seconds'] / pool['slot_seconds']:.0%} of their time, and all processes "
        f"together take {crowd.megabytes:,.0f} MB at their peak.",
    )


if __name__ == "__main__":
    main()
