"""What a point of `distopt.sweep` costs, beside a plain pool of processes and Optuna."""

import subprocess
import sys
import time

from harness import publish, scratch_folder, table

WORKERS = 2
OPTUNA_POINTS = 1000
"""Optuna commits each trial to its database, so a tenth of the points shows its rate."""

MODEL = """
def f(x):
    return (x["a"] - 30) ** 2 + x["b"]
"""
SWEEP = f"""
import distopt
frame = distopt.sweep(f, {{"a": (1, side), "b": (1, side)}}, workers={WORKERS}, cache="cache")
assert len(frame) == side**2 and (frame.objective == f(frame)).all()
"""
PROCESSES = f"""
from concurrent.futures import ProcessPoolExecutor
with ProcessPoolExecutor({WORKERS}) as pool:
    list(pool.map(f, [{{"a": a, "b": b}} for a in range(side) for b in range(side)]))
"""
OPTUNA = """
import optuna
optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(storage="sqlite:///study.db", sampler=optuna.samplers.RandomSampler())
study.optimize(lambda t: f({name: t.suggest_int(name, 1, side) for name in "ab"}), points)
"""


def row(label, script, side, points, folder):
    text = f"{MODEL}\nside, points = {side}, {points}\n{script}"
    started = time.monotonic()
    subprocess.run([sys.executable, "-c", text], cwd=folder, check=True)
    seconds = time.monotonic() - started
    return [label, f"{points:,}", f"{seconds:.1f}", f"{1000 * seconds / points:.2f}"]


def main():
    side, folder = 10 if "--quick" in sys.argv else 100, scratch_folder()
    rows = [
        row("`distopt.sweep`, cold cache", SWEEP, side, side**2, folder),
        row("`distopt.sweep`, warm cache", SWEEP, side, side**2, folder),
        row("`ProcessPoolExecutor`, which stores nothing", PROCESSES, side, side**2, folder),
        row(
            "Optuna's random sampler, on SQLite", OPTUNA, side, min(OPTUNA_POINTS, side**2), folder
        ),
    ]
    publish(
        "function_sweep",
        "The cost of a point in `distopt.sweep`",
        f"A grid over a function that takes no time, on {WORKERS} workers; Optuna runs in one "
        "process. The seconds are those of a whole script, the start of Python and Ray included.",
        table(["", "points", "seconds", "a point, ms"], rows),
    )


if __name__ == "__main__":
    main()
