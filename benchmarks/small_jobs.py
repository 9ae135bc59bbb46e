"""How long a user waits for `--help`, and for a small job of each kind. It takes three minutes."""

import subprocess
import sys
import time
from statistics import median

from harness import measure, publish, scratch_folder, table

import distopt
from distopt.runtime.startup import local_ray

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


def main():
    jobs = {kind: distopt.example(kind, scratch_folder()) for kind in SMALL}
    for kind, job in jobs.items():
        # Compiles the kernels, if this machine has not yet.
        measure(job, *SMALL[kind])
    helps, bare, times = [], [], {kind: [] for kind in SMALL}
    for _ in range(ROUNDS):
        helps.append(seconds_of("-m", "distopt", "--help"))
        bare.append(seconds_of(__file__, "--bare"))
        for kind, job in jobs.items():
            times[kind].append(measure(job, *SMALL[kind]).seconds)
    rows = [
        [f"`{kind}`", ", ".join(f"`{key}`" for key in SMALL[kind]) or "nothing"]
        + [f"**{median(each):.1f} s**", f"{max(each):.1f} s", f"{median(each) / median(bare):.1f}"]
        for kind, each in times.items()
    ]
    publish(
        "small_jobs",
        "Small jobs",
        f"`distopt --help` takes {median(helps):.2f} s. Below is the whole of `distopt run` on "
        "each example, report included, with compiled kernels and a cold cache. Times are medians "
        f"of {ROUNDS} rounds. The ratio is to a program that only starts and ends our Ray, which "
        f"takes {median(bare):.1f} s.",
        table(["example", "changed", "command", "slowest", "ratio"], rows),
    )


if __name__ == "__main__":
    if "--bare" in sys.argv:
        with local_ray(workers=2):
            sys.exit()
    main()
