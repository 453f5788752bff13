"""Several workers on this machine, for days so small that their work is mostly Python, which threads cannot share."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from contextvars import copy_context
from datetime import date
from functools import partial
from typing import TypeVar

from gppchain.archive.latest_bulletin import restore_latest
from gppchain.config.checked import Config
from gppchain.jobs.backfill import make_each
from gppchain.jobs.worker import Stopped, Worker
from gppchain.plugin.records import Stage
from gppchain.plugin.threads import cores
from gppchain.production.kinds import Kinds
from gppchain.production.outcome import Outcome, Policy

T = TypeVar("T")
MadeOnDay = tuple[date, list[Outcome]]

MOST_WORKERS = 4  # they share a cache, which has room for a few days more than one window
MOST_PIXELS = 200_000  # of the grid; a larger one has enough blocks for threads
LEAST_DAYS = 90  # fewer would not pay for starting the workers
AHEAD = 8  # days


def pool_size(config: Config, days: int) -> int:
    """How many workers are worth having for so many days."""
    if days < LEAST_DAYS or config.grid.lines * config.grid.columns > MOST_PIXELS:
        return 1
    return min(config.settings.threads or cores(), MOST_WORKERS)


def in_turn_with_pool(
    config: Config, size: int, days: list[date], stages: list[Stage], policy: Policy
) -> Generator[Outcome]:
    """The outcomes of `in_turn`, in its order.

    `size` workers make the daily GPP. One more follows them with what is made from it, and another with the bulletins.
    """
    kinds = Kinds(config)
    derived = [name for name in kinds if name != "GPP"]
    steps = [["GPP"], *([name for name in derived if kinds[name].in_order == last] for last in (False, True))]

    def add(names: list[str], made: MadeOnDay, worker: Worker) -> MadeOnDay:
        day, outcomes = made
        return day, [
            *outcomes,
            *make_each([one for one in kinds.due_on(day, stages) if one[2] in names], policy, worker),
        ]

    with ExitStack() as stack:
        line: Iterator[MadeOnDay] = ((day, []) for day in days)
        for names in filter(None, steps):  # no thread starts before the loop below, so each worker can be a fork
            pool = stack.enter_context(closing(_Pool(config, size if "GPP" in names else 1)))
            line = pool.map(partial(add, names), line)
        for _, outcomes in line:
            yield from sorted(outcomes, key=lambda outcome: stages.index(outcome.stage))
    restore_latest(config)


class _Pool:
    """Each worker is driven by a thread of its own, since a worker ends with the thread that started it."""

    def __init__(self, config: Config, size: int) -> None:
        self._stop, self._own = threading.Event(), threading.local()
        self._workers = [Worker(config, pulse=self._pulse, fork=True) for _ in range(size)]
        unclaimed = iter(self._workers)
        self._threads = ThreadPoolExecutor(size, initializer=lambda: setattr(self._own, "worker", next(unclaimed)))

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()

    def map(self, job: Callable[[T, Worker], T], items: Iterable[T]) -> Iterator[T]:
        """The results in order. It works only a little ahead of the caller."""
        begun = deque[Future[T]]()
        for item in items:
            begun.append(self._threads.submit(copy_context().run, lambda one: job(one, self._own.worker), item))
            if len(begun) > AHEAD:
                yield begun.popleft().result()
        yield from (future.result() for future in begun)

    def _pulse(self) -> None:
        if self._stop.is_set():
            raise Stopped
