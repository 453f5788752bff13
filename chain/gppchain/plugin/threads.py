"""Work shared among threads."""

import contextvars
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MOST_BY_DEFAULT = 8  # each thread holds a decoded full-disk input
thread_limit = contextvars.ContextVar[int | None]("thread_limit", default=None)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usual_threads(configured: int | None) -> int:
    return configured or min(cores(), MOST_BY_DEFAULT)


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`[function(item) for item in items]` on the configured number of threads, with the log context."""
    queue = list(items)
    count = min(usual_threads(thread_limit.get()), len(queue))
    if count <= 1:
        return [function(item) for item in queue]
    context = contextvars.copy_context()
    context.run(thread_limit.set, 1)  # a nested call must not multiply the threads
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), queue))
