"""How the kernels are compiled.

They allocate nothing, so reference counting is off: it would cost more than judging a move. Only
an `entry` can be called from Python, which spares compiling a wrapper for each of the others.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = partial(njit, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)

whole = cast(Callable[[Any], int], np.int64)
"""Widens an argument. Numba compiles a function anew for each narrower type and each constant."""


def entry(function: Function) -> Function:
    return cast(Function, _njit(cache=True)(function))


def inner(function: Function) -> Function:
    return cast(Function, _njit(no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True)(function))
