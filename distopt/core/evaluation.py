"""Plans and their scores."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, cast

Solution: TypeAlias = Any
"""A plan as plain JSON data, in the shape that its problem documents."""

Sense: TypeAlias = Literal["min", "max"]


@dataclass(frozen=True, init=False)
class Evaluation:
    """The score of one plan.

    Given several numbers for `objective`, it keeps them as `objectives`, and the first of them as
    `objective`. Each of the `constraints`, in a list or by name, holds if it is at most 0. One that
    does not makes the plan infeasible, and such plans rank by how far they break them.

    `metrics` are figures for people, `violations` say why a plan is infeasible, and `details` are
    measurements that a search may learn from. All hold JSON data only.
    """

    objective: float
    feasible: bool = True
    metrics: dict[str, Any] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    objectives: tuple[float, ...] = ()
    constraints: dict[str, float] = field(default_factory=dict)

    def __init__(
        self,
        objective: float | Sequence[float],
        feasible: bool = True,
        metrics: dict[str, Any] | None = None,
        violations: list[str] | None = None,
        details: dict[str, Any] | None = None,
        objectives: Sequence[float] = (),
        constraints: Mapping[str, float] | Sequence[float] = (),
    ) -> None:
        if isinstance(objective, list | tuple) or getattr(objective, "ndim", 0) > 0:
            objectives = [*map(float, cast(Sequence[float], objective))]
            if not objectives:
                raise ValueError("an evaluation needs at least one objective")
            objective = objectives[0]
        if not isinstance(constraints, Mapping):
            constraints = {f"constraint {n}": value for n, value in enumerate(constraints, start=1)}
        limits = {str(name): float(value) for name, value in constraints.items()}
        broken = [f"{name} is broken by {by:.6g}" for name, by in limits.items() if not by <= 0]
        vars(self).update(
            objective=objective,
            feasible=feasible and not broken,
            metrics=metrics or {},
            violations=violations or broken,
            details=details or {},
            objectives=(objective, *objectives[1:]) if len(objectives) > 1 else (),
            constraints=limits,
        )

    @property
    def excess(self) -> float:
        """By how much the constraints are broken, in sum."""
        values = self.constraints.values()
        return sum((math.inf if math.isnan(each) else max(each, 0.0) for each in values), 0.0)

    def bare(self) -> "Evaluation":
        """Only what ranks the plan, for a search to keep."""
        scores = self.objectives or self.objective
        return Evaluation(scores, self.feasible, constraints=self.constraints)


class Bound(NamedTuple):
    """Proof that a plan's objective is at least `value`. It is never a score."""

    value: float


class Plan(NamedTuple):
    """A solution with its score."""

    solution: Solution
    evaluation: Evaluation


class Candidate(NamedTuple):
    """A solution to score. Above `cutoff` the search rejects it, whatever its exact objective."""

    solution: Solution
    cutoff: float = math.inf


def shortfall(feasible: bool, excess: float) -> float:
    """0 for a feasible plan. An infeasible one that does not say how far it is off ranks last."""
    return 0.0 if feasible else excess or math.inf


def costs(evaluation: Evaluation, sense: Sense) -> tuple[float, ...]:
    """The one or more objectives, turned so that less is better."""
    values = evaluation.objectives or (evaluation.objective,)
    return values if sense == "min" else tuple(-value for value in values)


def rank(evaluation: Evaluation, sense: Sense) -> tuple[float, ...]:
    """A sort key: feasible plans first, then the least broken, then each objective in turn."""
    return shortfall(evaluation.feasible, evaluation.excess), *costs(evaluation, sense)


def better(plan: Plan | None, other: Plan | None, sense: Sense) -> Plan | None:
    """The better of two plans. A tie goes to the first."""
    if plan is None or other is None:
        return plan or other
    return other if rank(other.evaluation, sense) < rank(plan.evaluation, sense) else plan


def objective_names(given: Sequence[str], count: int) -> list[str]:
    return [*given] if len(given) == count else [f"objective_{n + 1}" for n in range(count)]


def scalars(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The metrics that fit a cell of a table."""
    return {name: value for name, value in metrics.items() if isinstance(value, int | float | str)}


def relative_gap(evaluation: Evaluation, bound: float) -> float | None:
    """The distance from the objective to the bound, as a share of the bound. None if infeasible."""
    if not evaluation.feasible:
        return None
    distance, scale = abs(evaluation.objective - bound), abs(bound) or abs(evaluation.objective)
    return 0.0 if distance <= 1e-9 * scale else distance / scale


def json_data(value: Any, lists: Any = Sequence) -> Any:
    """A level or a parameter's value as JSON data, from whatever Python or TOML offers for one.

    `lists` are the types that count as a list.
    """
    if hasattr(value, "tolist"):
        return json_data(value.tolist(), lists)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, Mapping):
        return {str(key): json_data(each, lists) for key, each in value.items()}
    if isinstance(value, lists):
        return [json_data(each, lists) for each in value]
    raise ValueError(f"expected a finite number, text, a list or a table, not {value!r:.60}")


def canonical_json(data: Any) -> str:
    """One spelling for equal data, so that it can be compared, hashed and logged."""
    return json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
