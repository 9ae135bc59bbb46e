"""What a run costs besides its search, in sweeps of 1,000 and 10,000 short runs."""

import sys

from harness import measure, publish, table

WORKERS = 2
RUNS_PER_POINT = 10
EVALUATIONS = 200


def sweep(runs):
    ranges = {
        "search.initial_temperature": {"min": 5.0, "max": 8.0},
        "search.final_temperature": {"min": 1.0, "max": 4.0},
    }
    return {
        "runs": RUNS_PER_POINT,
        "problem": {"kind": "shuttle", "generate": {}, "time_limit": 100},
        "search": [{"algorithm": "sa"}],
        "budget": {"evaluations": EVALUATIONS},
        "sweep": {"design": "random", "samples": runs // RUNS_PER_POINT, "factors": ranges},
    }


def row(measured):
    result = measured.result
    assert (result.runs.status == "finished").all()
    files = [file for file in result.folder.rglob("*") if file.is_file()]
    return [
        f"{len(result.runs):,}",
        f"{measured.seconds:.1f}",
        f"{1000 * overhead_seconds(measured) / len(result.runs):.2f}",
        f"{measured.driver_megabytes:.0f}",
        len(files),
        f"{sum(file.stat().st_size for file in files) / 1e6:.1f}",
        f"{(result.folder / 'report.html').stat().st_size / 1e6:.2f}",
    ]


def overhead_seconds(measured):
    return measured.seconds - measured.result.runs.seconds.sum() / WORKERS


def main():
    sizes = (20, 200) if "--quick" in sys.argv else (1000, 10_000)
    # Compiles the kernels, if this machine has not yet.
    measure(sweep(2 * RUNS_PER_POINT), workers=WORKERS)
    small, large = (measure(sweep(size), workers=WORKERS) for size in sizes)
    more = sizes[1] - sizes[0]
    milliseconds = 1000 * (overhead_seconds(large) - overhead_seconds(small)) / more
    kilobytes = 1000 * (large.driver_megabytes - small.driver_megabytes) / more
    header = ["runs", "command, s", "overhead a run, ms", "driver's peak, MB"]
    publish(
        "sweep_overhead",
        "The overhead of a sweep",
        f"A random sweep of `shuttle`, with {RUNS_PER_POINT} runs of {EVALUATIONS} evaluations at "
        f"each point, on {WORKERS} workers. The overhead is the wall clock of the whole command, "
        "Ray's start and the report included, less the time that the workers spent in searches.",
        table([*header, "files", "folder, MB", "report, MB"], [row(small), row(large)]),
        f"Each further run adds {milliseconds:.2f} ms of overhead, and {kilobytes:.1f} kB to the "
        "driver's peak. That peak includes the report, which reads every run.",
    )


if __name__ == "__main__":
    main()
