"""A problem that costs nothing to score, and jobs that end as the public `run` ends them."""

import json

import pyarrow as pa

from distopt.api.finishing import finish
from distopt.api.result import Result
from distopt.job.loading import load_job
from distopt.reporting.analysis.analysis import Analysis
from distopt.store.folder import RunFolder
from distopt.store.tables import RUNS, write_table
from support.inline import run_inline

BOWL = """
import distopt

class Bowl:
    def __init__(self, size=4, floor=10, sense="min", name="bowl", feasible=True, broken=False):
        if broken:
            raise ValueError(f"{name} is broken")
        self.size, self.floor, self.sense = size, float(floor), sense
        self.name, self.feasible = name, feasible

    def random(self, rng):
        return {"name": self.name, "x": rng.integers(-40, 41, self.size).tolist()}

    def neighbour(self, solution, rng):
        solution["x"][rng.integers(self.size)] += int(rng.integers(-9, 10))
        return solution

    def evaluate(self, solution):
        height = sum(x * x for x in solution["x"])
        objective = self.floor + (height if self.sense == "min" else -height)
        violations = [] if self.feasible else [f"{self.name} is not allowed"]
        return distopt.Evaluation(objective, self.feasible, {self.name: height}, violations)
"""


def bowl_job(folder, searches=({"algorithm": "sa"},), options=None, evaluations=20, **keys):
    (folder / "bowl.py").write_text(BOWL)
    return {
        "directory": str(folder),
        "problem": {"kind": "python", "factory": "bowl.py:Bowl", "options": options or {}},
        "search": list(searches),
        "budget": {"evaluations": evaluations},
    } | keys


def run_and_finish(job, out, overrides=None):
    """The whole of a job in this process: its search, its analysis and its report."""
    run_inline(job, out, overrides)
    finish(
        load_job(job, overrides), out, lambda other, into: run_and_finish(other.document(), into)
    )
    return Result(out)


def recorded(path, objectives, sense="min", sweep=None, status="finished"):
    """A run folder with given results: `objectives[point][search]` lists the runs.

    None is a run that failed, and a number in a tuple a run without a feasible plan.
    """
    searches = [{"algorithm": "sa", "name": name} for name in objectives[0]]
    rows = [
        dict.fromkeys(["evaluations", "simulations", "cache_hits", "screened", "seconds"], 0)
        | {"search": search, "run": run, "point": point}
        | {"status": "failed" if value is None else "finished"}
        | {"objective": value[0] if isinstance(value, tuple) else value}
        | {"feasible": None if value is None else not isinstance(value, tuple)}
        for point, by_search in enumerate(objectives)
        for search, values in by_search.items()
        for run, value in enumerate(values)
    ]
    folder = RunFolder(path)
    folder.write_job({"seed": 1, "search": searches} | ({"sweep": sweep} if sweep else {}))
    result = {"format": 1, "status": status, "sense": sense, "problem": "python"}
    folder.result.write_text(json.dumps(result))
    write_table(folder.runs, pa.Table.from_pylist(rows, RUNS))
    return Analysis(folder)
