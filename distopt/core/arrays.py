"""Names for the usual kinds of array, and links as a graph for SciPy."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def as_graph(ends: ArrayLike, weights: ArrayLike, nodes: int) -> "csr_array":
    """One-way links, each a pair of node numbers. A link of weight 0 is still a link."""
    from scipy.sparse import csr_array

    tails, heads = np.asarray(ends, np.int32).reshape(-1, 2).T
    return csr_array((np.asarray(weights, float), (tails, heads)), shape=(nodes, nodes))
