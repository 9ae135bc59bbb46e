"""How kernels that allocate nothing are compiled.

Numba's reference counting is off for them: on named tuples of arrays it costs more than judging a
move. Only a `kernel` can be called from Python, which spares compiling a wrapper for the others.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _LEAN | {"no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    return cast(Function, njit(cache=True, **_LEAN)(function))


def inner(function: Function) -> Function:
    return cast(Function, njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    return cast(Function, njit(forceinline=True, **_INNER)(function))


def merged(function: Function) -> Function:
    """For a function with one caller and many callees, which would all be compiled for it again."""
    return cast(Function, njit(inline="always", **_INNER)(function))


whole = cast(Callable[[Any], int], np.int64)
"""Widens an argument. Numba compiles a function anew for each narrower type and each constant."""
