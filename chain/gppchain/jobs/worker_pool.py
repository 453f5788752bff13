"""Several workers on this machine, for days so small that their work is mostly Python, which threads cannot share."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from datetime import date
from functools import partial
from itertools import chain

from gppchain.archive.latest_bulletin import restore_latest
from gppchain.config.checked import Config
from gppchain.jobs.backfill import make_each
from gppchain.jobs.worker import Stopped, Worker
from gppchain.plugin.records import Stage
from gppchain.plugin.threads import cores
from gppchain.production.kinds import Kinds
from gppchain.production.outcome import Outcome, Policy

MOST_WORKERS = 4  # they share a cache, which has room for a few days more than one window
MOST_PIXELS = 200_000  # of the grid; a larger one has enough blocks for threads
LEAST_DAYS = 90  # fewer would not pay for starting the workers
AHEAD = 12  # jobs, so that the other workers go on while one starts a fresh process


def pool_size(config: Config, days: int) -> int:
    """How many workers are worth having for so many days."""
    if days < LEAST_DAYS or config.grid.lines * config.grid.columns > MOST_PIXELS:
        return 1
    return min(config.settings.threads or cores(), MOST_WORKERS)


def in_turn_with_pool(
    config: Config, size: int, days: list[date], stages: list[Stage], policy: Policy
) -> Generator[Outcome]:
    """The outcomes of `in_turn`, in its order. The pool makes the daily GPP, and one more worker what follows."""
    kinds = Kinds(config)
    jobs = (partial(make_each, [(day, stage, "GPP") for stage in stages], policy) for day in days)
    with closing(Worker(config)) as worker, closing(_results(config, size, jobs)) as made:
        for daily in chain.from_iterable(made):
            yield daily
            yield from make_each(kinds.derived([daily.day], [daily.stage]), policy, worker)
    restore_latest(config)


def _results(
    config: Config, size: int, jobs: Iterable[Callable[[Worker], Iterable[Outcome]]]
) -> Generator[list[Outcome]]:
    """What each job yields, in the jobs' order. The workers run a little ahead of the caller."""
    workers: dict[int, Worker] = {}  # by thread, since a worker ends with the thread that started it
    stop, begun = threading.Event(), deque[Future[list[Outcome]]]()

    def pulse() -> None:
        if stop.is_set():
            raise Stopped

    def carry_out(job: Callable[[Worker], Iterable[Outcome]]) -> list[Outcome]:
        return list(job(workers.setdefault(threading.get_ident(), Worker(config, pulse=pulse))))

    threads = ThreadPoolExecutor(size)
    try:
        for job in jobs:
            begun.append(threads.submit(copy_context().run, carry_out, job))
            if len(begun) > AHEAD:
                yield begun.popleft().result()
        yield from (future.result() for future in begun)
    finally:
        stop.set()
        threads.shutdown(cancel_futures=True)
        for worker in workers.values():
            worker.close()
