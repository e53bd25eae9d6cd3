"""Decorators that compile hot loops with numba."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, release the GIL, and cache the machine code between runs.

    Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning. The
    function must call no other kernel, only `kernel_part`s.

    A first run waits for each kernel to compile. Scalar loops over arrays that the caller has made
    take a quarter of a second, and each numpy function or slice assignment adds about as much.
    """
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def kernel_part(function: Function) -> Function:
    """Mark a helper to be inlined into the kernels that call it.

    A helper that is compiled separately is optimised again inside its caller's cached code, which
    reorders its sums. The run that compiled it would then differ from every later run.
    """
    return numba.njit(inline="always")(function)


def exact_kernel(function: Function) -> Function:
    """Compile like `kernel`, but round each operation as written, for the same bits on any CPU."""
    return _compile(function, fastmath=False)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(**options)(function)


class _CollectorPause(event.Listener):
    """Pauses the garbage collector while numba compiles, which saves an eighth of that time."""

    def __init__(self) -> None:
        self._was_enabled: list[bool] = []  # Compilations nest, under numba's lock.

    def on_start(self, _: event.Event) -> None:
        self._was_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._was_enabled and self._was_enabled.pop():
            gc.enable()


event.register("numba:compile", _CollectorPause())
