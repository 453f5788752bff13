"""`prepare`: the days to make and their order. The planner decides about each product, as it does for `run`."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from datetime import date
from functools import partial

from gppchain.archive.latest_bulletin import restore_latest
from gppchain.config.checked import Config
from gppchain.config.history import CHARTED, first_day, last_day, oldest_recent_day, stages_of
from gppchain.dates.days import days_between
from gppchain.drought.bands import band_count
from gppchain.errors import ConfigError, InputAbsent, InputError, StorageError
from gppchain.jobs.ledger import Ledger
from gppchain.jobs.prefetching import RESUME, Prefetcher
from gppchain.jobs.shared_work import SHORTEST_RUN, STEP_S, Team, runs_of, share_baseline, share_products
from gppchain.jobs.worker import Worker
from gppchain.plugin.records import Stage
from gppchain.production.kinds import Kinds, ProductKey
from gppchain.production.outcome import Outcome, Policy

DAYS_AT_A_TIME = 32  # these are made while the next ones are fetched


class Preparation:
    """Take its steps in order: `daily_products`, `baseline`, `later_products`.

    Attributes:
        unmade: The daily products that are not stored.
        days: The days to work on: those, the unfinished ones, and the recent ones, whose inputs may have changed.
    """

    def __init__(self, config: Config, say: Callable[[str], None], cluster: Team | None = None) -> None:
        first, last = first_day(config), last_day(config)
        if first is None or first > last:
            raise ConfigError(
                f"{config.file}: there are no days to prepare. Set drought.years, or a schedule.start in the past."
            )
        self._config, self._kinds, self._cluster = config, Kinds(config), cluster
        self.days_at_a_time = SHORTEST_RUN * cluster.slots if cluster else DAYS_AT_A_TIME
        self._scheduled = [day for day in days_between(first, last) if day not in config.settings.schedule.skip]
        self.unmade = [
            (day, stage)
            for day in self._scheduled
            for stage in stages_of(config, day)
            if not self._is_stored(day, stage)
        ]
        with closing(Ledger(config, read_only=True)) as ledger:
            unfinished = {day for day, _ in self.unmade} | {key[0] for key in ledger.rows() if key[2] == "GPP"}
        recent = oldest_recent_day(config)
        self.days = [day for day in self._scheduled if day in unfinished or day >= recent]
        self.worker, self.fetcher = Worker(config), Prefetcher(config, self.days, say)
        # A worker ends with the thread that started it, so the fetcher keeps one thread throughout.
        self._fetching = ThreadPoolExecutor(1)

    def close(self) -> None:
        self.fetcher.stop.set()
        self._fetching.submit(self.fetcher.worker.close)
        self._fetching.shutdown()
        self.worker.close()

    def require_fitting_baseline(self) -> None:
        """Raises InputError now, and not after hours, if the stored baseline is for another method or region."""
        if self._config.indicator and self._config.baseline_path.exists():
            fault, lost = self.worker.call("baseline_fault")
            if fault and not (lost and self._config.drought_settings.years):
                raise InputError(f"{fault} To keep what is there, prepare into another output_dir.")

    def daily_products(self) -> Iterator[Outcome]:
        """Oldest first, so that each file is decoded once and can soon be deleted."""
        size = self.days_at_a_time
        groups = [self.days[at : at + size] for at in range(0, len(self.days), size)]
        if not groups:
            return
        unfinished = frozenset(self.days)
        self._fetch(self.days[-DAYS_AT_A_TIME:], unfinished).result()
        self._require_every_input()
        fetched = self._fetch(groups[0], unfinished)
        for group, following in zip(groups, [*groups[1:], None], strict=True):
            fetched.result()
            if following:
                fetched = self._fetch(following, unfinished)
            if self._cluster:
                runs = runs_of(group, self._cluster.slots)
                yield from self._cluster.share([partial(_make_days, run) for run in runs])
            else:
                yield from _make_days(group, self.worker)
            unfinished -= set(group)
        self.worker.call("delete_old_inputs", unfinished)

    def baseline(self) -> bool:
        """Build it, unless the stored one is as good. Returns whether it was built."""
        if not self._config.drought_settings.years:
            return False
        self.worker.refresh()
        years = self.worker.call("baseline_years_to_build")
        if years and self._cluster:
            deque(share_baseline(self._cluster, band_count(self._config.grid), years), maxlen=0)
        while years and not self.worker.call("build_baseline", years, STEP_S):
            pass
        return bool(years)

    def later(self) -> list[ProductKey]:
        """The composites, and the drought products and bulletins that the newest bulletin looks back on."""
        charted = last_day(self._config) - CHARTED
        return [
            (its_day, stage, product)
            for day in self._scheduled
            for stage in stages_of(self._config, day)
            for its_day, product in self._kinds.completed_by(day, stage)
            if day >= charted or not self._kinds[product].daily
        ]

    def unmade_later(self) -> list[ProductKey]:
        return [one for one in self.later() if not self._is_stored(*one)]

    def later_products(self, *, new_baseline: bool) -> Iterator[Outcome]:
        self.worker.refresh()
        products = self.later()
        policies = {name: Policy(reprocess=new_baseline and kind.daily) for name, kind in self._kinds.items()}
        if self._cluster:
            for name, policy in policies.items():
                wanted = [one for one in products if one[2] == name]
                yield from share_products(self._cluster, self._config, wanted, policy)
        else:
            yield from (_make(self.worker, one, policies[one[2]]) for one in products)
        restore_latest(self._config)

    def _fetch(self, days: list[date], unfinished: frozenset[date]) -> Future[None]:
        context = copy_context()
        return self._fetching.submit(lambda: context.run(self.fetcher.get_for, days, unfinished))

    def _is_stored(self, day: date, stage: Stage, product: str = "GPP") -> bool:
        return all(path.exists() for path in self._kinds.paths(day, stage, product))

    def _require_every_input(self) -> None:
        """The newest days are fetched first, so that a wrong address or product shows at once."""
        needed = self._config.inputs_of(self._config.methods[-1])
        self.worker.refresh()
        spans, absent = self.worker.call("spans"), self.fetcher.absent
        for name in (name for name in needed if name not in spans):
            if days := sorted(day for its_name, day in absent if its_name == name):
                raise InputAbsent(
                    f"inputs.{name}: the server has no file from {days[0]} to {days[-1]}. `gppchain check --online` "
                    "shows its answer. Correct the downloader's `url`, or set schedule.end to a day that it has."
                )


def _make_days(days: list[date], worker: Worker) -> Iterator[Outcome]:
    worker.refresh()
    for day in days:
        for stage in stages_of(worker.config, day):
            yield (outcome := _make(worker, (day, stage, "GPP"), Policy()))
            if outcome.state in ("waiting", "failed"):
                break  # `final` needs the same files, and would say the same


def _make(worker: Worker, product: ProductKey, policy: Policy) -> Outcome:
    day, stage, name = product
    verdict = worker.make(day, stage, policy, name)
    if verdict.fault == "machine":
        raise StorageError(f"{verdict.outcome.reason} {RESUME}")
    return verdict.outcome
