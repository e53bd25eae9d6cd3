"""The ways in which hot kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code between runs.

    Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
    It must call no other kernel, only `kernel_part`s.
    """
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def kernel_part(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it.

    One compiled on its own is optimised once more inside its caller's cached code, which reorders
    its sums: the run that compiled it would then differ from every later run.
    """
    return numba.njit(inline="always")(function)


def exact_kernel(function: Function) -> Function:
    """Like `kernel`, with every operation rounded as written: the same bits on any CPU."""
    return _compile(function, fastmath=False)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(**options)(function)
