"""Overlapping the stages of a pipeline."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")


def prefetch(items: Iterator[Item], depth: int = 3) -> Generator[Item, None, None]:
    """Yield the same items, which another thread makes up to `depth` ahead of their use.

    An error is raised when its item's turn comes. No item may be None.
    """
    pool = ThreadPoolExecutor(1)
    try:
        pending = deque(pool.submit(next, items, None) for _ in range(depth))
        while (item := pending.popleft().result()) is not None:
            pending.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
        if isinstance(items, Generator):
            items.close()


def parallel_map(function: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
    """Apply `function` on up to four threads, in order, with only a few items in memory."""
    workers = min(os.cpu_count() or 1, 4)
    pool, pending = ThreadPoolExecutor(workers), deque[Future[Output]]()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
