"""A long backfill on several workers of this machine, which pass each day on from one to the next."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from datetime import date
from functools import partial

from gppchain.archive.latest_bulletin import restore_latest
from gppchain.config.checked import Config
from gppchain.jobs.backfill import make_each
from gppchain.jobs.worker import Worker
from gppchain.jobs.worker_pool import WorkerPool, is_small, pool_size
from gppchain.plugin.records import Stage
from gppchain.production.kinds import Kinds
from gppchain.production.outcome import Outcome, Policy

MadeOnDay = tuple[date, list[Outcome]]

LEAST_DAYS, LEAST_SMALL_DAYS = 6, 90  # fewer would not pay for starting the workers


def is_worth_a_pool(config: Config, days: int) -> bool:
    # The days come first, so that a daily run does not work out the grid here.
    return days >= LEAST_DAYS and pool_size(config) > 1 and (days >= LEAST_SMALL_DAYS or not is_small(config))


def on_pools(config: Config, days: list[date], stages: list[Stage], policy: Policy) -> Generator[Outcome]:
    """The outcomes of `in_turn`, in its order.

    One pool makes the daily GPP, and a further worker follows with what is made from it. For a small grid, the
    bulletins have a worker of their own.
    """
    kinds = Kinds(config)
    apart = [name for name, kind in kinds.items() if kind.in_order and is_small(config)]
    steps = ["GPP"], [name for name in kinds if name not in ("GPP", *apart)], apart

    def add(names: list[str], made: MadeOnDay, worker: Worker) -> MadeOnDay:
        day, outcomes = made
        products = [product for product in kinds.due_on(day, stages) if product[2] in names]
        return day, [*outcomes, *make_each(products, policy, worker)]

    with ExitStack() as stack:
        line: Iterator[MadeOnDay] = ((day, []) for day in days)
        for names in filter(None, steps):
            pool = stack.enter_context(closing(WorkerPool(config, pool_size(config) if "GPP" in names else 1)))
            line = pool.map(partial(add, names), line)
        for _, outcomes in line:
            yield from sorted(outcomes, key=lambda outcome: stages.index(outcome.stage))
    restore_latest(config)
