"""Single evaluations, as a callback hears of them."""

import json
from dataclasses import dataclass

from distopt.core.documents import Json
from distopt.store.records import Step


@dataclass(frozen=True)
class Trial:
    """One evaluation: the `step` of that number in its `run`, both counted from 0.

    If it failed, it has an `error` in place of an `objective`. `objectives` is empty unless there
    are several. `best` is the run's best objective so far.
    """

    run: int
    step: int
    solution: Json
    objective: float | None
    objectives: tuple[float, ...]
    feasible: bool
    metrics: dict[str, Json]
    best: float | None
    error: str | None


def trial_of(step: Step, run: int, first_step: int, best: float | None) -> Trial:
    return Trial(
        run=run,
        step=first_step + step.offset,
        solution=json.loads(step.solution or "null"),
        objective=step.objective,
        objectives=step.objectives or (),
        feasible=bool(step.feasible),
        metrics=json.loads(step.metrics or "{}"),
        best=best,
        error=step.error,
    )
