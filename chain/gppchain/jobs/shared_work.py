"""How products and the baseline are cut into jobs for several workers."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Protocol, TypeVar

from gppchain.config.checked import Config
from gppchain.errors import TaskLost
from gppchain.jobs.backfill import make_each
from gppchain.jobs.worker import Worker
from gppchain.production.kinds import Kinds, ProductKey
from gppchain.production.outcome import Outcome, Policy

T = TypeVar("T")

# Each run reads a window of its own first. Longer runs waste less; shorter ones share out better.
SHORTEST_RUN, LONGEST_RUN = 60, 183
STEP_S = 5.0


class Team(Protocol):
    """A `Cluster` or a `WorkerPool`."""

    slots: int

    def share(self, jobs: Sequence[Callable[[Worker], Iterable[T]]]) -> Iterator[T]: ...


def runs_of(days: list[T], slots: int) -> list[list[T]]:
    """Equal runs of consecutive days, and a whole number of them for each slot."""
    wanted = min(max(len(days) / (4 * slots), SHORTEST_RUN), LONGEST_RUN)
    count = min(slots * math.ceil(len(days) / slots / wanted), len(days))
    return [days[len(days) * n // count : len(days) * (n + 1) // count] for n in range(count)]


def share_products(team: Team, config: Config, products: list[ProductKey], policy: Policy) -> Iterator[Outcome]:
    """One outcome for each product, as they come. Each kind is finished before the next is begun."""
    for name, kind in Kinds(config).items():
        wanted = [product for product in products if product[2] == name]
        if kind.in_order:
            with closing(Worker(config)) as worker:
                yield from make_each(wanted, policy, worker)
        else:
            yield from _share_kind(team, wanted, policy)


def _share_kind(team: Team, products: list[ProductKey], policy: Policy) -> Iterator[Outcome]:
    by_day = [list(of_a_day) for _, of_a_day in groupby(products, itemgetter(0))]
    runs = [[product for of_a_day in run for product in of_a_day] for run in runs_of(by_day, team.slots)]
    untold = dict.fromkeys(products)
    try:
        for outcome in team.share([partial(make_each, run, policy) for run in runs]):
            del untold[outcome.day, outcome.stage, outcome.product]
            yield outcome
    except TaskLost as error:
        yield from (Outcome(day, stage, "failed", str(error), product=product) for day, stage, product in untold)


def share_baseline(team: Team, bands: int, years: list[int]) -> Iterator[int]:
    """Add up each band of the grid, and yield the days that are done. The build that follows finds the totals."""
    with suppress(TaskLost):  # it also does what is left
        yield from team.share([partial(_add_up_band, years, band) for band in range(bands)])


def _add_up_band(years: list[int], band: int, worker: Worker) -> Iterator[int]:
    finished = False
    while not finished:
        days, finished = worker.call("build_baseline_band", years, band, STEP_S)
        yield days
