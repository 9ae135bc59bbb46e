"""How long a user waits for `--help`, and for a small job of each kind. It takes four minutes."""

import subprocess
import sys
import time
from statistics import median

from harness import measure, publish, scratch_folder, table

import distopt
from distopt.ray_backend.startup import local_ray

ROUNDS = 3
SMALL = {
    "line": ["budget.evaluations=2", "problem.hours=2", "problem.confirmations=0"],
    "network": ["budget.evaluations=100000"],
    "shuttle": [],
    "fleet": [],
    "dial-a-ride": ["budget.evaluations=1000", "problem.traffic=[]"],
    "python": ["budget.evaluations=4"],
}


def seconds_of(*arguments):
    started = time.monotonic()
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.monotonic() - started


def few_requests():
    """The example of `dial-a-ride` has the paper's 500 requests, and drives them in SUMO."""
    links = distopt.example("shuttle", scratch_folder()).with_name("links.csv")
    problem = {"kind": "dial-a-ride", "links": str(links), "generate": {"requests": 50}}
    problem |= {"vehicles": 2, "capacity": 8, "depots": ["13"]}
    return {"problem": problem, "budget": {"evaluations": 1000}}


def further_call_seconds():
    """A job of ten instant evaluations is all overhead. The first call starts Ray."""
    times = []
    for seed in range(ROUNDS + 1):
        started, out = time.monotonic(), scratch_folder()
        space = {"x": (0.0, 1.0)}
        distopt.minimize(lambda p: p["x"], space, evaluations=10, seed=seed, out=out, cache=False)
        times.append(time.monotonic() - started)
    return times[0], median(times[1:])


def main():
    jobs = {
        f"the `{kind}` example": (distopt.example(kind, scratch_folder()), *settings)
        for kind, settings in SMALL.items()
    }
    jobs["`dial-a-ride`: 50 requests on a table of links"] = (few_requests(),)
    for job in jobs.values():
        # Compiles the kernels, if this machine has not yet.
        measure(*job)
    helps, bare, times = [], [], {name: [] for name in jobs}
    for _ in range(ROUNDS):
        helps.append(seconds_of("-m", "distopt", "--help"))
        bare.append(seconds_of(__file__, "--bare"))
        for name, job in jobs.items():
            times[name].append(measure(*job).seconds)
    rows = [
        [name, ", ".join(f"`{key}`" for key in jobs[name][1:])]
        + [f"**{median(each):.1f} s**", f"{max(each):.1f} s", f"{median(each) / median(bare):.1f}"]
        for name, each in times.items()
    ]
    publish(
        "small_jobs",
        "Small jobs",
        f"`distopt --help` takes {median(helps):.2f} s. Below is the whole of `distopt run` on "
        "each job, report included, with compiled kernels and a cold cache. Times are medians "
        f"of {ROUNDS} rounds. The ratio is to a program that only starts and ends our Ray, which "
        f"takes {median(bare):.1f} s.",
        table(["job", "changed", "command", "slowest", "ratio"], rows),
        "The `dial-a-ride` example has 500 requests, two searches and two runs of SUMO.",
        "In one Python process, a first `minimize` of ten instant evaluations takes {:.1f} s, and "
        "each further one **{:.2f} s**.".format(*further_call_seconds()),
    )


if __name__ == "__main__":
    if "--bare" in sys.argv:
        with local_ray(workers=2):
            sys.exit()
    main()
