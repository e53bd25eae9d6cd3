"""A limit of one thread on BLAS while trackkit works.

The matrices here are small. More threads would only spin on cores that video decoding needs, and
could make a result depend on the number of cores.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from threadpoolctl import ThreadpoolController


def limiter() -> Callable[[], AbstractContextManager[Any]]:
    """Return a factory of `with` blocks, inside which BLAS runs on one thread.

    A block limits the libraries that were loaded when this was called, and restores them on exit.
    Finding the libraries takes a millisecond, and entering a block a few microseconds.
    """
    return partial(ThreadpoolController().select(user_api="blas").limit, limits=1)
