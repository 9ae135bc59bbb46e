"""What the two linear models share."""

from typing import TYPE_CHECKING

import numpy as np

from distopt.problems.fleet.model import Floats

if TYPE_CHECKING:
    from scipy.sparse import csc_array

    from distopt.search.highs import Model


def add_rows(model: "Model", lower: Floats, upper: Floats) -> None:
    nothing = np.empty(0, np.int32)
    model.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), nothing, np.empty(0))


def add_columns(model: "Model", costs: Floats, matrix: "csc_array") -> None:
    """Columns that may take any value from 0 up."""
    count, starts, rows = (
        len(costs),
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
    )
    lower, upper = np.zeros(count), np.full(count, np.inf)
    model.addCols(count, costs, lower, upper, matrix.nnz, starts[:-1], rows, matrix.data)
