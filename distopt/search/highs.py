"""HiGHS, set up so that the same model gives the same answer. Import it late."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from distopt.core.arrays import Floats, Integers

Model: TypeAlias = highspy.Highs
Status: TypeAlias = highspy.HighsModelStatus

AT_LOWER = highspy.HighsBasisStatus.kLower.value
BASIC = highspy.HighsBasisStatus.kBasic.value
_BASIS_STATUSES = {each.value: each for each in highspy.HighsBasisStatus.__members__.values()}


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


def add_rows(model: Model, lower: Floats, upper: Floats, matrix: csr_array | None = None) -> None:
    """Without a `matrix`, the rows stay empty until columns are added."""
    matrix = csr_array((len(lower), 1)) if matrix is None else matrix
    model.addRows(len(lower), lower, upper, *_entries(matrix))


def add_columns(model: Model, costs: Floats, matrix: csc_array) -> None:
    """Columns that may take any value from 0 up."""
    count = len(costs)
    model.addCols(count, costs, np.zeros(count), np.full(count, np.inf), *_entries(matrix))


def read_basis(model: Model) -> tuple[Integers, Integers] | None:
    """The status of each column and of each row, as numbers that a checkpoint can hold."""
    basis = model.getBasis()
    if not basis.valid:
        return None
    columns, rows = ([each.value for each in side] for side in (basis.col_status, basis.row_status))
    return np.array(columns, np.int64), np.array(rows, np.int64)


def set_basis(model: Model, columns: Iterable[int], rows: Iterable[int]) -> None:
    basis = highspy.HighsBasis()
    basis.col_status = [_BASIS_STATUSES[code] for code in columns]
    basis.row_status = [_BASIS_STATUSES[code] for code in rows]
    basis.valid, basis.alien = True, False
    model.setBasis(basis)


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


def _entries(matrix: csr_array | csc_array) -> tuple[Any, ...]:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data


def _solve(model: Model, time_limit: float) -> Status:
    set_options(model, time_limit=float(time_limit))
    model.run()
    return model.getModelStatus()
