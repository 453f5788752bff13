"""A backfill on several workers of this machine. Processes share out Python's own work, which threads cannot."""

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
from gppchain.config.loading import with_settings
from gppchain.jobs.backfill import make_each
from gppchain.jobs.worker import Stopped, Worker
from gppchain.plugin.records import Stage
from gppchain.plugin.threads import usual_threads
from gppchain.production.kinds import Kinds
from gppchain.production.outcome import Outcome, Policy

T = TypeVar("T")
MadeOnDay = tuple[date, list[Outcome]]

SMALL_PIXELS = 200_000  # of a grid whose day is mostly Python's own work
# The most workers, and the fewest days that pay for starting them. They share a cache that has room for a few days
# more than one window, and each worker of a large grid takes much memory.
FOR_SMALL, FOR_LARGE = (4, 90), (2, 6)
AHEAD = 8  # days


def _is_small(config: Config) -> bool:
    return config.grid.lines * config.grid.columns <= SMALL_PIXELS


def pool_size(config: Config, days: int) -> int:
    """How many workers are worth having for so many days. Together they use the configured number of threads."""
    if days < FOR_LARGE[1]:  # a daily run need not work out the grid here
        return 1
    most, least_days = FOR_SMALL if _is_small(config) else FOR_LARGE
    return min(usual_threads(config.settings.threads), most) if days >= least_days else 1


def in_turn_with_pool(
    config: Config, size: int, days: list[date], stages: list[Stage], policy: Policy
) -> Generator[Outcome]:
    """The outcomes of `in_turn`, in its order.

    `size` workers make the daily GPP. One more follows with what is made from it, or two for a small grid.
    """
    kinds = Kinds(config)
    derived = [name for name in kinds if name != "GPP"]
    last = [name for name in derived if kinds[name].in_order and _is_small(config)]
    steps = ["GPP"], [name for name in derived if name not in last], last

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
        config = with_settings(config, threads=max(usual_threads(config.settings.threads) // size, 1))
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
