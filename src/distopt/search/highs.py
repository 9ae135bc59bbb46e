"""HiGHS, set up so that the same model gives the same answer. Import it late."""

import math
from typing import TypeAlias

import highspy

Model: TypeAlias = highspy.Highs
Status: TypeAlias = highspy.HighsModelStatus


def new_model(**options: bool | float | str) -> Model:
    """An empty, silent model on one thread, which closes the gap fully. `options` are HiGHS's."""
    model = highspy.Highs()
    set_options(model, **{"output_flag": False, "threads": 1, "mip_rel_gap": 0.0} | options)
    return model


def set_options(model: Model, **options: bool | float | str) -> None:
    """HiGHS passes over a misspelt option in silence; this raises `ValueError`."""
    for name, value in options.items():
        if model.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS has no option {name} = {value!r}")


def solve_linear(model: Model, seconds: float = math.inf) -> Status:
    """Solve a model without integer columns, from its last basis, within `seconds` from now."""
    # For a linear model, HiGHS holds the limit against the time of all its solves together.
    return _solve(model, model.getRunTime() + max(seconds, 0.0))


def solve_integer(model: Model, seconds: float = math.inf) -> Status:
    """Solve a model with integer columns within `seconds` from now.

    An answer that the clock cut short is not reproducible; one cut short by `mip_max_nodes` is.
    """
    return _solve(model, max(seconds, 0.0))


def has_solution(model: Model) -> bool:
    """Whether the last solve left values that meet every row, optimal or not."""
    return bool(model.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def _solve(model: Model, time_limit: float) -> Status:
    set_options(model, time_limit=float(time_limit))
    model.run()
    return model.getModelStatus()
