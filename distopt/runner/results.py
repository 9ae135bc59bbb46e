"""The one writer of result.json."""

import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from itertools import chain
from typing import Any

from distopt.core.errors import InputError, SimulationError
from distopt.core.evaluation import Plan, Sense, objective_names, relative_gap
from distopt.core.fronts import pareto_front
from distopt.core.simulation import Simulate
from distopt.job.runs import count_runs
from distopt.job.schema import Job
from distopt.problems.base import AnyProblem, Ending, Scored
from distopt.runner.confirmation import confirm, describe_confirmation
from distopt.runner.ledger import JobBest, Ledger
from distopt.store.files import staging, strict_json, write_atomically
from distopt.store.folder import FORMAT, RunFolder
from distopt.store.fronts import write_front
from distopt.store.layouts import store_layout

PACKAGES = {"distopt": "distopt", "sumo": "eclipse-sumo", "ray": "ray", "numpy": "numpy"}


def write_result(job: Job, ledger: Ledger, status: str, **more: Any) -> None:
    """Write result.json as the job stands. `more` adds keys, or replaces the plain `best`."""
    best = ledger.best()
    result = {
        "status": status,
        "problem": job.kind,
        "sense": ledger.sense,
        "seconds": round(ledger.seconds, 3),
        "best": best and _best_entry(best),
        "counts": ledger.counts(),
        "runs": {"total": count_runs(job), "finished": ledger.finished, "failed": ledger.failed},
        "pool": ledger.journal.checkpoint.pool,
        "versions": _versions(),
    }
    _write(ledger.journal.folder, result | more)


def mark_running(folder: RunFolder) -> None:
    """Say that a job which had ended goes on."""
    _write(folder, folder.read_result() | {"status": "running"})


def add_findings(folder: RunFolder, findings: Mapping[str, Any]) -> None:
    """Add what the analysis of a finished job found."""
    _write(folder, folder.read_result() | dict(findings))


def _write(folder: RunFolder, result: Mapping[str, Any]) -> None:
    write_atomically(folder.result, strict_json({"format": FORMAT, **result}) + "\n")


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(package) for name, package in PACKAGES.items()}
    return packages | {"python": platform.python_version()}


def conclude(
    problem: AnyProblem, best: JobBest, ledger: Ledger, simulate: Simulate | None
) -> dict[str, Any]:
    """Let the problem finish its best plan. Returns the keys that this adds to result.json."""
    journal, point, plan = ledger.journal, best.spec.point.number, best.plan
    if problem.simulation is None and best.spec.number in ledger.live:
        # A compiled run has its exact score only once it has finished.
        plan = Plan(plan.solution, problem.evaluate(plan.solution))

    def extras() -> Iterator[Any]:
        for _, record in journal.finished_records(point):
            yield from (island.extra for island in record.islands if island.extra is not None)

    def scored() -> Iterator[Scored]:
        for row in journal.logged(["point", "solution", "feasible", "metrics"]):
            if row.get("metrics"):
                solution, metrics = json.loads(row["solution"]), json.loads(row["metrics"])
                yield Scored(row["point"], solution, row["feasible"], metrics)

    front = problem.front(plan, _found_front(plan, ledger, point), extras())
    confirmation = confirm(problem, plan.solution, simulate)
    bound = _tightest([*journal.bounds(point)], ledger.sense)
    with staging(journal.folder.path) as stage:
        ending = Ending(stage, simulate, extras, bound, front, confirmation, scored)
        metrics = plan.evaluation.metrics | problem.conclude(plan, ending)
    bound = _tightest([ending.bound, metrics.get("bound")], ledger.sense)
    if bound is not None:
        metrics |= {"bound": bound, "gap": relative_gap(plan.evaluation, bound)}
    plan = Plan(plan.solution, replace(plan.evaluation, metrics=metrics))
    keys: dict[str, Any] = {"best": _best_entry(JobBest(plan, best.spec))}
    keys["summary"] = problem.describe(plan)
    if front:
        keys |= _store_front(problem, front, journal.folder)
    if confirmation:
        keys["confirmation"] = confirmation.document(ledger.sense)
        keys["summary"] += describe_confirmation(keys["confirmation"])
    # A plan that has no layout is refused by `export`, with the reason.
    with suppress(InputError):
        store_layout(journal.folder, problem.layout(plan), plan.solution, point)
    present = problem.present
    if present is not None and simulate:
        simulation = problem.simulation
        try:
            score = simulate(simulation, [present])[0] if simulation else problem.evaluate(present)
            keys["present"] = _plan_entry(Plan(present, score))
        except SimulationError as error:
            ledger.warn(f"no gain is shown, since the present plan could not be scored: {error}")
    return keys


def _found_front(best: Plan, ledger: Ledger, point: int) -> list[Plan]:
    """The front over all runs of a sweep point, in the runs' order so that ties fall alike."""
    if not best.evaluation.objectives:
        return []
    live = (run.record for run in ledger.live.values() if run.spec.point.number == point)
    records = chain((record for _, record in ledger.journal.finished_records(point)), live)
    fronts = {r.number: [plan for island in r.islands for plan in island.front] for r in records}
    plans = [plan for number in sorted(fronts) for plan in fronts[number]]
    return pareto_front([best, *plans], ledger.sense)


def _store_front(problem: AnyProblem, front: Sequence[Plan], folder: RunFolder) -> dict[str, Any]:
    entries = [problem.front_figures(score) | {"solution": plan} for plan, score in front]
    write_front(folder.path, entries)
    scores = [score.objectives for _, score in front]
    return {"objectives": objective_names(problem.objectives, len(scores[0])), "front": scores}


def _tightest(bounds: list[float | None], sense: Sense) -> float | None:
    known = [bound for bound in bounds if bound is not None]
    return (max if sense == "min" else min)(known, default=None)


def _plan_entry(plan: Plan) -> dict[str, Any]:
    more = {"objectives": plan.evaluation.objectives, "constraints": plan.evaluation.constraints}
    return {
        "objective": plan.evaluation.objective,
        "feasible": plan.evaluation.feasible,
        "solution": plan.solution,
        "metrics": plan.evaluation.metrics,
        "violations": plan.evaluation.violations,
    } | {key: value for key, value in more.items() if value}


def _best_entry(best: JobBest) -> dict[str, Any]:
    spec = best.spec
    entry = _plan_entry(best.plan) | {"search": spec.search.name, "run": spec.run}
    return entry | {"point": spec.point.number, "factors": spec.point.factors}
