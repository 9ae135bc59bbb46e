"""distopt searches for the best public transport plan, on a laptop or a cluster.

The names in `__all__` are the public API, and nothing else is. Each is imported on first use, so
that the command line answers quickly and workers stay small.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distopt.core.kernel_cache import provide_kernel_cache as _provide_kernel_cache

if TYPE_CHECKING:
    from distopt.api.checking import check
    from distopt.api.comparing import compare
    from distopt.api.evaluating import evaluate
    from distopt.api.examples import example
    from distopt.api.exchange import Imported, export, import_gtfs, import_osm, import_plan
    from distopt.api.minimizing import minimize
    from distopt.api.pool import Pool
    from distopt.api.reporting import report
    from distopt.api.result import Result
    from distopt.api.running import Interrupted, resume, run
    from distopt.api.submitting import Submission, fetch, submit
    from distopt.api.sweeping import sweep
    from distopt.core.comparison import Comparison, FeedFigures, PlaceFigures, RouteFigures
    from distopt.core.documents import BestPlan, JobSummary, Json, ResultData, ScoredPlan
    from distopt.core.errors import DistoptError, InputError, RunError
    from distopt.core.evaluation import Evaluation
    from distopt.problems.python.outputs import Outputs
    from distopt.problems.python.scenario import Scenario
    from distopt.runner.trials import Trial
    from distopt.simulation.outputs import Trip

_HOMES = {
    "BestPlan": "core.documents",
    "Comparison": "core.comparison",
    "DistoptError": "core.errors",
    "Evaluation": "core.evaluation",
    "FeedFigures": "core.comparison",
    "Imported": "api.exchange",
    "InputError": "core.errors",
    "Interrupted": "api.running",
    "JobSummary": "core.documents",
    "Json": "core.documents",
    "PlaceFigures": "core.comparison",
    "Pool": "api.pool",
    "Outputs": "problems.python.outputs",
    "Result": "api.result",
    "ResultData": "core.documents",
    "RouteFigures": "core.comparison",
    "RunError": "core.errors",
    "Scenario": "problems.python.scenario",
    "ScoredPlan": "core.documents",
    "Submission": "api.submitting",
    "Trial": "runner.trials",
    "Trip": "simulation.outputs",
    "check": "api.checking",
    "compare": "api.comparing",
    "evaluate": "api.evaluating",
    "example": "api.examples",
    "export": "api.exchange",
    "fetch": "api.submitting",
    "import_gtfs": "api.exchange",
    "import_osm": "api.exchange",
    "import_plan": "api.exchange",
    "minimize": "api.minimizing",
    "report": "api.reporting",
    "resume": "api.running",
    "run": "api.running",
    "submit": "api.submitting",
    "sweep": "api.sweeping",
}

__all__ = [
    "BestPlan",
    "Comparison",
    "DistoptError",
    "Evaluation",
    "FeedFigures",
    "Imported",
    "InputError",
    "Interrupted",
    "JobSummary",
    "Json",
    "Outputs",
    "PlaceFigures",
    "Pool",
    "Result",
    "ResultData",
    "RouteFigures",
    "RunError",
    "Scenario",
    "ScoredPlan",
    "Submission",
    "Trial",
    "Trip",
    "check",
    "compare",
    "evaluate",
    "example",
    "export",
    "fetch",
    "import_gtfs",
    "import_osm",
    "import_plan",
    "minimize",
    "report",
    "resume",
    "run",
    "submit",
    "sweep",
]

_provide_kernel_cache()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("distopt")
    if name not in _HOMES:
        raise AttributeError(f"module 'distopt' has no attribute {name!r}")
    return getattr(import_module(f"distopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
