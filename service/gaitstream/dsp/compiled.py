"""How every per-sample loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any
"""One element of a structured array, as a kernel sees it: its fields are attributes."""


def kernel(function: Function) -> Function:
    """Compile with a disk cache. The GIL is released, so that a long upload does not stall live streams."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, which lets them use vector instructions."""
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    return cast(Function, compile_(function))
