"""Plans and their scores."""

import json
import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

Solution: TypeAlias = Any
"""A plan as plain JSON data, in the shape that its problem documents."""

Sense: TypeAlias = Literal["min", "max"]


@dataclass(frozen=True)
class Evaluation:
    """The score of one plan.

    `metrics` are figures for people, `violations` say why a plan is infeasible, and `details` are
    measurements that a search may learn from. All hold JSON data only.
    """

    objective: float
    feasible: bool = True
    metrics: dict[str, Any] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict, repr=False)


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


def rank(evaluation: Evaluation, sense: Sense) -> tuple[bool, float]:
    """A sort key: feasible plans first, then the better objective."""
    sign = 1 if sense == "min" else -1
    return not evaluation.feasible, sign * evaluation.objective


def better(plan: Plan | None, other: Plan | None, sense: Sense) -> Plan | None:
    """The better of two plans. A tie goes to the first."""
    if plan is None or other is None:
        return plan or other
    return other if rank(other.evaluation, sense) < rank(plan.evaluation, sense) else plan


def relative_gap(evaluation: Evaluation, bound: float) -> float | None:
    """The distance from the objective to the bound, as a share of the bound. None if infeasible."""
    if not evaluation.feasible:
        return None
    distance, scale = abs(evaluation.objective - bound), abs(bound) or abs(evaluation.objective)
    return 0.0 if distance <= 1e-9 * scale else distance / scale


def canonical_json(data: Any) -> str:
    """One spelling for equal data, so that it can be compared, hashed and logged."""
    return json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
