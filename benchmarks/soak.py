"""20,000 SUMO simulations with seeded kills: does memory stay flat, and do the results hold?

`--quick` makes 1,000. It ends with status 1 if either answer is no.
"""

import json
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from statistics import median

import psutil
import tomli_w
from harness import publish, scratch_folder, table

import distopt
from distopt.simulation.building import Road, build_network

SEED = 1
RUNS, EVALUATIONS = (5, 100) if "--quick" in sys.argv else (50, 200)
TOTAL = 2 * RUNS * EVALUATIONS
VICTIMS = ["Simulator"] * 8 + ["proposing_slice"] * 4 + ["CacheShard"] * 2
EARLY = 0.25
"""The driver and the shard die within this share of the job, so that the rest shows a leak."""
FIFTHS = 5
MOST_GROWTH = 1.1
PROBLEM = """
import distopt

class Departures:
    '''Three buses on one street, whose departures and top speeds are sought.'''

    def __init__(self):
        self.scenario = distopt.Scenario("street.net.xml", end=40)

    def random(self, rng):
        return rng.random(6)

    def neighbour(self, plan, rng):
        return (plan + rng.normal(0, 0.1, 6)) % 1

    def crossover(self, first, second, rng):
        return self.neighbour(first[:3] + second[3:], rng)

    def evaluate(self, plan):
        buses = "".join(
            f'<vType id="t{n}" maxSpeed="{6 + 8 * speed}"/>'
            f'<vehicle id="{n}" type="t{n}" depart="{9 * at}"><route edges="ab"/></vehicle>'
            for n, (at, speed) in enumerate(zip(sorted(plan[:3]), plan[3:]))
        )
        trips = self.scenario.simulate(routes=f"<routes>{buses}</routes>")
        return sum(trip.duration + trip.lost_seconds for trip in trips)
"""


def write_job(folder):
    build_network(folder / "street.net.xml", {"a": (0, 0), "b": (120, 0)}, [Road("ab", *"ab", 14)])
    (folder / "departures.py").write_text(PROBLEM)
    job = {"runs": RUNS, "budget": {"evaluations": EVALUATIONS}}
    job["problem"] = {"kind": "python", "factory": "departures.py:Departures"}
    job["search"] = [{"algorithm": "sa"}, {"algorithm": "hill-climb"}]
    (folder / "job.toml").write_text(tomli_w.dumps(job))
    return folder / "job.toml"


def start(*arguments):
    command = [sys.executable, "-m", "distopt", *map(str, arguments), "--workers", "2"]
    return psutil.Popen(command, stdout=subprocess.DEVNULL)


def share_done(out):
    with suppress(OSError):
        return json.loads((out / "result.json").read_text())["counts"]["evaluations"] / TOTAL
    return 0.0


def with_role(driver, role):
    """The driver's descendants that have this role, oldest first."""
    family = sorted(driver.children(recursive=True), key=psutil.Process.create_time)
    return [each for each in family if "".join(each.cmdline()).startswith(f"ray::{role}")]


def megabytes(driver):
    """Of all processes, the driver, and the oldest simulator. Shared libraries count once."""
    everything = sum(each.memory_full_info().pss for each in (driver, *driver.children(True)))
    own = [each.memory_info().rss for each in (driver, with_role(driver, "Simulator")[0])]
    return [size / 1e6 for size in (everything, *own)]


def stormy_run(job, out):
    """Returns the kills by role, and readings of memory with the share done at each."""
    chance, cache = random.Random(SEED), ("--cache", out.with_name("cache"))
    plan = sorted(
        (chance.uniform(0.02, EARLY if role in ("driver", "CacheShard") else 0.9), role)
        for role in [*VICTIMS, "driver", "driver"]
    )
    driver, kills, readings = start("run", job, "--out", out, *cache), Counter(), []
    try:
        while driver.poll() is None:
            time.sleep(4)
            done = share_done(out)
            with suppress(psutil.Error, IndexError):
                readings.append((done, megabytes(driver)))
                if plan and plan[0][0] <= done < 1:
                    if (role := plan[0][1]) == "driver":
                        driver.kill()
                        driver.wait()
                        driver = start("resume", out, *cache)
                    else:
                        # The youngest, so that one simulator lives long enough to show a leak.
                        with_role(driver, role)[-1].kill()
                    kills[plan.pop(0)[1]] += 1
    finally:
        with suppress(psutil.Error):
            driver.kill()
    if driver.returncode:
        sys.exit(f"distopt failed with status {driver.returncode}")
    return kills, readings


def log_of(result):
    steps = ["search", "run", "step"]
    log = result.evaluations.sort_values(steps)[[*steps, "solution", "objective", "accepted"]]
    return log.reset_index(drop=True)


def main():
    folder = scratch_folder()
    job = write_job(folder)
    kills, readings = stormy_run(job, folder / "stormy")
    stormy = distopt.Result(folder / "stormy")
    calm = distopt.run(job, out=folder / "calm", cache=False, in_process=True)
    same = log_of(stormy).equals(log_of(calm))
    medians = {}
    for fifth in range(FIFTHS):
        if within := [sizes for done, sizes in readings if 0 < done * FIFTHS - fifth < 1]:
            medians[fifth] = [median(column) for column in zip(*within, strict=True)]
    settled = [sizes for fifth, sizes in medians.items() if fifth >= EARLY * FIFTHS]
    growth = max(last / first for first, last in zip(settled[0], settled[-1], strict=True))
    rows = [
        [f"{fifth / FIFTHS:.0%} to {(fifth + 1) / FIFTHS:.0%}", *(f"{x:,.0f}" for x in sizes)]
        for fifth, sizes in medians.items()
    ]
    publish(
        "soak",
        "A long job with kills",
        f"{2 * RUNS} runs make {calm.counts['simulations']:,} SUMO simulations of three buses on "
        "one street, on two workers. At seeded moments, `kill -9` hits the driver "
        f"{kills['driver']} times, the cache's shard {kills['CacheShard']} times, a run task "
        f"{kills['proposing_slice']} times and a simulator {kills['Simulator']} times. The log "
        f"{'equals' if same else '**differs from**'} that of a calm run without Ray or cache, in "
        f"every plan, score and decision. {stormy.counts['failures']} simulations failed.",
        table(
            ["share of the job", "all processes, MB", "driver, MB", "oldest simulator, MB"], rows
        ),
        f"These are medians. From the third row to the last, no column grows by more than "
        f"{max(0, growth - 1):.1%}. The driver and the shard are not killed after {EARLY:.0%}. "
        "A simulator's size does creep up, so distopt replaces one that has both doubled and grown "
        "by 500 MB.",
    )
    sys.exit(not same or growth > MOST_GROWTH)


if __name__ == "__main__":
    main()
