"""Several workers on this machine. Processes share out Python's own work, which threads cannot."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from queue import SimpleQueue
from typing import Any, TypeVar

from gppchain.config.checked import Config
from gppchain.config.loading import with_settings
from gppchain.jobs.worker import Stopped, Worker
from gppchain.plugin.threads import usual_threads

T = TypeVar("T")

SMALL_PIXELS = 200_000  # of a grid whose day is mostly Python's own work
# They share a cache that has room for a few days more than one window, and a large grid's worker takes much memory.
MOST_FOR_SMALL, MOST_FOR_LARGE = 4, 2
AHEAD = 8  # items


def is_small(config: Config) -> bool:
    return config.grid.lines * config.grid.columns <= SMALL_PIXELS


def pool_size(config: Config) -> int:
    return min(usual_threads(config.settings.threads), MOST_FOR_SMALL if is_small(config) else MOST_FOR_LARGE)


class WorkerPool:
    """The workers divide the configured threads. They are forks, so make every pool before any is used."""

    def __init__(self, config: Config, slots: int) -> None:
        self.slots, self._stop, self._own = slots, threading.Event(), threading.local()
        config = with_settings(config, threads=max(usual_threads(config.settings.threads) // slots, 1))
        self._workers = [Worker(config, pulse=self._pulse, fork=True) for _ in range(slots)]
        # Each has a thread of its own, since a process that replaces it ends with the thread that started it.
        unclaimed = iter(self._workers)
        self._threads = ThreadPoolExecutor(slots, initializer=lambda: setattr(self._own, "worker", next(unclaimed)))

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()

    def map(self, job: Callable[[T, Worker], T], items: Iterable[T]) -> Iterator[T]:
        """The results in order. It works only a little ahead of the caller."""
        begun = deque[Future[T]]()
        for item in items:
            begun.append(self._submit(job, item))
            if len(begun) > AHEAD:
                yield begun.popleft().result()
        yield from (future.result() for future in begun)

    def share(self, jobs: Sequence[Callable[[Worker], Iterable[T]]]) -> Iterator[T]:
        """What the jobs yield, as it comes."""
        channel, running = SimpleQueue[T | Future[None]](), len(jobs)

        def carry_out(job: Callable[[Worker], Iterable[T]], worker: Worker) -> None:
            for result in job(worker):
                channel.put(result)

        for job in jobs:
            self._submit(carry_out, job).add_done_callback(channel.put)
        while running:
            if isinstance(message := channel.get(), Future):
                running -= 1
                message.result()
            else:
                yield message

    def _submit(self, job: Callable[[Any, Worker], T], item: object) -> Future[T]:
        context = copy_context()
        return self._threads.submit(lambda: context.run(job, item, self._own.worker))

    def _pulse(self) -> None:
        if self._stop.is_set():
            raise Stopped
