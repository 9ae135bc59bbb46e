"""A problem that costs nothing to score, and jobs that end as the public `run` ends them."""

from distopt.api.finishing import finish
from distopt.api.result import Result
from distopt.job.loading import load_job
from support.inline import run_inline

BOWL = """
import distopt

class Bowl:
    def __init__(self, size=4, floor=10, sense="min", name="bowl", feasible=True, broken=False):
        if broken:
            raise ValueError(f"{name} is broken")
        self.size, self.floor, self.sense = size, floor, sense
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
