"""The service's main loop. On each tick it visits the days that may need work, until it is told to stop."""

import signal
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC
from queue import Empty, SimpleQueue

import structlog
from apscheduler.schedulers.background import BackgroundScheduler

from gppchain.config.checked import Config
from gppchain.errors import ChainError, ConfigError, StorageError
from gppchain.jobs.ledger import Heartbeat, Ledger, Problem
from gppchain.jobs.worker import Worker
from gppchain.plugin.records import Notice
from gppchain.production.outcome import Verdict
from gppchain.service.agenda import Agenda
from gppchain.service.archive_scan import ArchiveScan
from gppchain.service.bulletin_status import read_bulletin_status
from gppchain.service.outbox import Outbox
from gppchain.service.problem_notices import announce_problems
from gppchain.service.problems import find_problems
from gppchain.service.visits import Visitor
from gppchain.version import __version__

log = structlog.get_logger()

GRACE_S = 5.0  # for the running job, after SIGTERM
NOTIFIER_S = 60.0
LOCK_CHECK_S = 0.5
JOBS_BETWEEN_CLEANUPS = 32
LEAST_TICK_WITH_HISTORY_S = 5.0  # or, with frequent ticks, looking at the recent days would leave no time for years
MACHINE_FAULTS_PER_TICK = 3  # then the disk is taken to be full, and the tick ends


class Stopping(BaseException):
    """Unwinds the tick after a stop signal."""


class LockLost(BaseException):
    """Unwinds the tick when the lock's file was deleted, and another service has taken the new one."""


class Service:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.ticks = 0
        self.heartbeat = Heartbeat(time.time(), config.settings.schedule.every.total_seconds())
        self._worker = Worker(config, pulse=self._pulse, fork=True)  # no thread has started yet
        self.ledger = Ledger(config)
        self.outbox = Outbox(config, self._notify)
        self.visitor = Visitor(config, self._worker, self.ledger, self.outbox)
        self._agenda = Agenda(config, self._worker, self.visitor, self.ledger, self.outbox)
        self._scan = ArchiveScan(config, self.ledger)
        self._lock = config.lock("service")
        self._wake: SimpleQueue[None] = SimpleQueue()  # unlike an Event, it is safe in a signal handler
        self._stop_at: float | None = None
        self._beaten = 0.0
        self._ticking = self._holding = False
        self._last_fault = ""

    def run(self, *, once: bool) -> bool:
        """Return whether no day failed. It must be called from the main thread."""
        for stop in signal.SIGTERM, signal.SIGINT:
            signal.signal(stop, self._on_signal)
        with suppress(Stopping), ExitStack() as stack:
            stack.enter_context(closing(self.ledger))
            stack.enter_context(closing(self._worker))
            self._worker.call("refresh")  # what only the readers can check of the configuration
            stack.callback(self._lock.close)
            while True:
                self._wait_for_lock()
                with suppress(LockLost), ExitStack() as holding:
                    holding.callback(setattr, self, "_holding", False)
                    self._holding = True
                    self._resume(once=once)
                    if once:
                        self.ledger.beat(None)
                        return self._once()
                    self._start_ticking(holding)
                    while True:
                        self.tick()
                        self._wait_for_tick()
        log.info("service_stopped")
        return True

    def _resume(self, *, once: bool) -> None:
        """Take over the notices and the troubles that the last process left."""
        self.outbox.resume()
        known = {problem.name for problem in self.ledger.problems()}
        for name, sender in ("download_failing", self.visitor.downloads), ("notices_failing", self.outbox):
            sender.retries.single_pass, sender.retries.was_failing = once, name in known

    def _wait_for_lock(self) -> None:
        if not self._lock.acquire(wait=False):
            log.warning("service_standby", path=self._lock.path)
        while not self._lock.acquire(wait=False):
            time.sleep(0.2)
            self._check_stop(grace=0)

    def _wait_for_tick(self) -> None:
        while True:
            with suppress(Empty):
                self._wake.get(timeout=LOCK_CHECK_S)
                break
            self._check_stop(grace=0)
        self._check_stop(grace=0)

    def _start_ticking(self, stack: ExitStack) -> None:
        from gppchain.service.metrics import monitoring

        settings = self.config.settings
        self._ticking = True
        self._pulse()
        stack.enter_context(monitoring(self))
        scheduler = BackgroundScheduler(timezone=UTC)
        never_dropped = {"coalesce": True, "misfire_grace_time": None, "max_instances": 9}
        scheduler.add_job(self._on_tick, "interval", seconds=self.heartbeat.every, **never_dropped)
        scheduler.start()
        stack.callback(scheduler.shutdown, wait=False)
        log.info("service_started", version=__version__, region=settings.region.name, output_dir=settings.output_dir)

    def _once(self) -> bool:
        verdicts = self.tick()
        if any(verdict.settling for verdict in verdicts or ()):  # no later tick would come back for them
            with suppress(Empty):
                self._wake.get(timeout=self.config.settings.schedule.settle.total_seconds())
            verdicts = self.tick()
        return verdicts is not None and not any(verdict.fault for verdict in verdicts)

    def tick(self) -> list[Verdict] | None:
        """Do one tick. Returns the days that failed or are settling, or None if the tick itself failed."""
        started = time.perf_counter()
        try:
            verdicts, days = self._work()
            self._last_fault = ""
        except Exception as error:  # whatever it was, the next tick may go better
            if isinstance(error, ConfigError) and not self.ticks:
                raise
            if str(error) != self._last_fault:
                log.error("tick_failed", reason=str(error), exc_info=not isinstance(error, ChainError | OSError))
            self._last_fault = str(error)
            return None
        self.ticks += 1
        self._pulse()
        log.debug("tick", days=days, duration=round(time.perf_counter() - started, 6))
        return verdicts

    def _work(self) -> tuple[list[Verdict], int]:
        self._worker.refresh()
        self._agenda.update(self._worker.call("spans"))
        self.outbox.deliver()
        notable: list[Verdict] = []
        jobs, days, machine_faults = self.visitor.jobs, 0, 0
        at_start = before = jobs.total()
        caught_up = False
        least_end = time.monotonic() + LEAST_TICK_WITH_HISTORY_S * bool(self.config.drought_settings.years)
        for verdicts, in_backlog in self._agenda.visits():
            self._check_stop(grace=0)
            notable += [verdict for verdict in verdicts if verdict.fault or verdict.settling]
            days += 1
            if jobs.total() > before:
                self.outbox.deliver()
                self.visitor.delete_old_inputs(after_jobs=JOBS_BETWEEN_CLEANUPS)
                machine_faults += any(verdict.fault == "machine" for verdict in verdicts)
            before = jobs.total()
            # A tick that is due starts again from the newest day, once this one has achieved something.
            overtaken = not self._wake.empty() and (before > at_start or (in_backlog and days % 50 == 0))
            if (overtaken and time.monotonic() >= least_end) or machine_faults >= MACHINE_FAULTS_PER_TICK:
                break
        else:
            caught_up = True
            self._agenda.look_for_lost_days()
            self.visitor.mend()
            for day in self._scan.days():
                self._check_stop(grace=0)
                notable += [verdict for verdict in self.visitor.verify(day) if verdict.fault]
            self.visitor.delete_old_inputs(after_jobs=1)
        self.visitor.announcer.send()
        self.outbox.deliver()  # first, since a failure is one of the problems
        announce_problems(self._problems(), self.ledger, self.outbox, caught_up=caught_up)
        self.outbox.deliver()
        return notable, days

    def _problems(self) -> list[Problem]:
        problems = find_problems(self.config, self.ledger, read_bulletin_status(self.config))
        baseline = self._agenda.baseline
        if baseline.fault and (self.config.baseline_path.exists() or baseline.given_up):
            problems.append(Problem("baseline_refused", baseline.fault))
        problems += [
            Problem("download_failing", f"{name}: {why}") for name, why in self.visitor.downloads.failing.items()
        ]
        problems += [Problem("notices_failing", f"{name}: {why}") for name, why in self.outbox.failing.items()]
        return problems

    def _notify(self, number: int, notice: Notice) -> None:
        self._check_stop(grace=0)
        self._worker.call(
            "notify", number, notice, seconds=min(NOTIFIER_S, self.config.settings.jobs.time_limit.total_seconds())
        )

    def _on_tick(self) -> None:
        if self._wake.empty():
            self._wake.put(None)

    def _on_signal(self, *_: object) -> None:
        self._stop_at = self._stop_at or time.monotonic()
        self._wake.put(None)

    def _check_stop(self, grace: float) -> None:
        if self._stop_at and time.monotonic() >= self._stop_at + grace:
            raise Stopping
        # If the lock's file has been deleted, this takes a new one. Where none can be made, no other service can start.
        with suppress(StorageError):
            if self._holding and not self._lock.acquire(wait=False):
                raise LockLost

    def _pulse(self) -> None:
        """Update the heartbeat, also during a long job, whose time limit catches a hang. Not while ticks fail."""
        self._check_stop(GRACE_S)
        due = time.monotonic() - self._beaten > max(self.heartbeat.every / 2, 0.5)
        if due and self._ticking and not self._last_fault:
            self._beaten = time.monotonic()
            self.heartbeat = Heartbeat(time.time(), self.heartbeat.every)
            self.ledger.beat(self.heartbeat.every)
