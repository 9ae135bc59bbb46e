"""`sweep`: a function at every point of a grid or a sample, with no search."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from distopt.api.evaluator import Evaluator, failure_of, require_whole
from distopt.api.placement import CacheChoice, Placement, cache_directory
from distopt.core.errors import InputError
from distopt.core.evaluation import Evaluation, Solution, objective_names
from distopt.job.sweep import DEFAULTS, MOST_POINTS
from distopt.problems.python.settings import read_parameters
from distopt.problems.python.simulation import UNSCORED
from distopt.runner.slices.scoring import Answer
from distopt.search.parameters import ParameterSpace

if TYPE_CHECKING:
    from pandas import DataFrame

logger = logging.getLogger("distopt")


def sweep(
    f: Callable[..., Any],
    space: Mapping[str, Any],
    *,
    samples: int | None = None,
    seed: int = 1,
    replications: int = 1,
    timeout: float = 3600,
    workers: int | None = None,
    cache: CacheChoice = True,
    address: str | None = None,
    in_process: bool = False,
) -> "DataFrame":
    """Evaluate `f` at every combination of the values in `space`, and return a row for each.

    `f` and `space` are as for `minimize`, but `f` may also return a dictionary of metrics alone.
    With `samples`, so many points are spread over the space as a Latin hypercube. A space with a
    range of reals has no grid, and gets 20 samples by default.

    The columns are the parameters, `objective`, `feasible`, each metric and constraint, and the
    `error` of a point at which `f` raised. Raises `InputError` before anything starts, and
    `RunError` if every point fails.
    """
    placement = Placement(workers, cache_directory(cache), address, in_process)
    parameters = ParameterSpace(read_parameters(space))
    with closing(Evaluator(f, placement, seed, replications, timeout, measuring=True)) as evaluator:
        points = _points(parameters, samples, seed)
        answers = evaluator.answers(points)
    failures = [answer for answer in answers if answer.error]
    if len(failures) == len(answers):
        raise failure_of(failures[0]._replace(error=f"every point failed: {failures[0].error}"))
    if failures:
        count, first = f"{len(failures):,} of {len(answers):,}", failures[0].error
        logger.warning("%s points failed, as the column error says; the first: %s", count, first)
    return _frame(points, answers)


def _points(space: ParameterSpace, samples: int | None, seed: int) -> list[Solution]:
    if samples is None and space.size:
        if space.size > MOST_POINTS:
            raise InputError(
                f"the grid has {space.size:,} points, and the limit is {MOST_POINTS:,}; "
                "give fewer values, or a number of samples"
            )
        return list(space.combinations())
    count = DEFAULTS["random"]["samples"] if samples is None else samples
    require_whole("samples", count, 1, MOST_POINTS)
    rng = np.random.default_rng(seed)
    shares = [(rng.permutation(count) + rng.random(count)) / count for _ in space.parameters]
    return [space.solution_at(point) for point in np.transpose(shares)]


def _frame(points: Sequence[Solution], answers: Sequence[Answer]) -> "DataFrame":
    import pandas

    outcomes = pandas.DataFrame([*map(_cells, answers)])
    outcomes["error"] = [answer.error for answer in answers]
    frame = pandas.DataFrame(points)
    renamed = {name: f"result.{name}" for name in outcomes if name in frame}
    return frame.join(outcomes.rename(columns=renamed))


def _cells(answer: Answer) -> dict[str, Any]:
    score = answer.outcome
    if not isinstance(score, Evaluation):
        return {}
    cells: dict[str, Any] = {}
    if UNSCORED not in score.details:
        names = objective_names((), len(score.objectives))
        cells = {"objective": score.objective, **dict(zip(names, score.objectives, strict=True))}
        cells["feasible"] = score.feasible
    for kind, table in (("metric", score.metrics), ("constraint", score.constraints)):
        for name, value in table.items():
            taken = name in cells or name == "error"
            cells[f"{kind}.{name}" if taken else name] = math.nan if value is None else value
    return cells
