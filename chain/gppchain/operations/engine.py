"""The one path from a date to its product, for start-up, catch-up, late inputs and reprocessing alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import structlog
from filelock import FileLock

from gppchain.config.loading import Config
from gppchain.errors import ChainError, InputAbsent, StorageError
from gppchain.operations.maker import Maker
from gppchain.operations.outcome import Outcome
from gppchain.operations.planner import Plan, Planner, Policy
from gppchain.pipeline.cache import Cache, Damaged
from gppchain.pipeline.catalogue import Catalogue
from gppchain.pipeline.decoding import Decoder
from gppchain.pipeline.fingerprints import Digests, signature
from gppchain.plugin.records import Stage
from gppchain.storage import writing
from gppchain.threads import thread_limit

log = structlog.get_logger()

LOCKS = 366  # days share them, so that their number stays fixed


class Engine:
    def __init__(self, config: Config, *, read_only: bool = False) -> None:
        self.config = config
        self.catalogue = Catalogue(config)
        cache_dir = config.state_dir / "cache"
        self._digests = Digests(cache_dir, read_only=read_only)
        self._planner = Planner(self.catalogue, self._digests)
        self._decoder = Decoder(self.catalogue, Cache(cache_dir), self._digests)
        self._reported: set[str] = set()
        self._maker = Maker(config, self._decoder, self._digests, self._first_time)

    def close(self) -> None:
        self._digests.close()

    def plan(self, day: date, stage: Stage, policy: Policy) -> Plan:
        try:
            return self._planner.plan(day, stage, policy)
        except (ChainError, OSError) as error:
            return Plan(_failed(Outcome(day, stage, "failed"), error))

    def make(self, plan: Plan) -> Outcome:
        day, stage = plan.outcome.day, plan.outcome.stage
        limit = thread_limit.set(self.config.settings.threads)
        try:
            with structlog.contextvars.bound_contextvars(date=day, stage=stage), self._lock(day):
                if tuple(map(signature, plan.outcome.paths)) != plan.existing:  # another instance was quicker
                    self.catalogue.refresh()
                    plan = self.plan(day, stage, plan.policy)
                return self._make(plan) if plan.outcome.state == "due" else plan.outcome
        except InputAbsent as error:
            return replace(plan.outcome, state="waiting", reason=str(error))
        except (ChainError, OSError, MemoryError) as error:
            return _failed(plan.outcome, error)
        finally:
            thread_limit.reset(limit)
            self._decoder.trim()

    def _make(self, plan: Plan) -> Outcome:
        for _attempt in range(len(plan.inputs) + 1):
            try:
                return self._maker.make(plan, self.config.method, self._planner.recipe)
            except Damaged as entry:
                log.warning("cache_entry_damaged", path=str(entry))
        raise StorageError(f"{self.config.state_dir}: files do not read back as written. Check the disk.")

    @contextmanager
    def _lock(self, day: date) -> Iterator[None]:
        path = self.config.work_dir / "locks" / str(day.toordinal() % LOCKS)
        lock = FileLock(path)
        with writing(self.config.work_dir):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _first_time(self, fault: str) -> bool:
        new = fault not in self._reported
        self._reported.add(fault)
        return new


def _failed(outcome: Outcome, error: Exception) -> Outcome:
    log.debug("traceback", exc_info=error)
    reason = str(error)
    if isinstance(error, MemoryError):
        reason = "out of memory. Lower `threads`, or allow more memory."
    elif isinstance(error, OSError):
        reason = f"{error.filename or 'a file'}: {error.strerror}. Check the disk or the mount."
    return replace(outcome, state="failed", reason=reason)
