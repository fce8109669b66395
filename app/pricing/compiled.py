"""How numerical kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Free of the GIL, cached on disk, and dividing by zero as NumPy does.

    The cache does not notice a change in a callee in another file, so kernels call only their own file's kernels.
    """
    return cast(Function, njit(nogil=True, cache=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered and fused, so that they vectorise. NaN and infinity keep their meaning."""
    compile_ = njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract"})
    return cast(Function, compile_(function))
