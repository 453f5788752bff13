"""`gppchain serve`: tick, and do what is due, until told to stop."""

import signal
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC
from queue import Empty, SimpleQueue

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from filelock import FileLock, Timeout

from gppchain.config.checked import Config
from gppchain.errors import ChainError, ConfigError
from gppchain.operations.dispatcher import Dispatcher
from gppchain.operations.ledger import Heartbeat, Ledger
from gppchain.operations.outbox import Outbox
from gppchain.operations.outcome import Verdict
from gppchain.operations.watchlist import Visit, Watchlist
from gppchain.operations.worker import Worker
from gppchain.plugin.records import Notice
from gppchain.storage import writing
from gppchain.version import __version__

log = structlog.get_logger()

GRACE_S = 5.0  # for the running job, after SIGTERM
NOTIFIER_S = 60.0
MACHINE_FAULTS_PER_TICK = 3  # then the disk is taken to be full, and the tick ends


class Stopping(BaseException):
    """Unwinds the tick after a stop signal."""


class Service:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.ticks = 0
        self.heartbeat = Heartbeat(time.time(), config.settings.schedule.every.total_seconds())
        self._worker = Worker(config, pulse=self._pulse)
        self._ledger = Ledger(config)
        self.outbox = Outbox(config, self._notify)
        self.dispatcher = Dispatcher(config, self._worker, self._ledger, self.outbox)
        self._watchlist = Watchlist(config)
        self._wake: SimpleQueue[None] = SimpleQueue()  # unlike an Event, it is safe in a signal handler
        self._stop_at: float | None = None
        self._beaten = 0.0
        self._ticking = False
        self._last_fault = ""

    def run(self, *, once: bool) -> bool:
        """Return whether no day failed. It must be called from the main thread."""
        for stop in signal.SIGTERM, signal.SIGINT:
            signal.signal(stop, self._on_signal)
        healthy = True
        with suppress(Stopping), ExitStack() as stack:
            stack.enter_context(closing(self._ledger))
            stack.enter_context(closing(self._worker))
            self._worker.call("refresh")  # what only the readers can check of the configuration
            self._take_over(stack)
            self.outbox.resume()
            if once:
                self._ledger.beat(None)
                return self._once()
            self._start_ticking(stack)
            while True:
                self.tick()
                self._wake.get()
                self._check_stop(grace=0)
        log.info("service_stopped")
        return healthy

    def _take_over(self, stack: ExitStack) -> None:
        path = self.config.work_dir / "locks" / "service"
        lock = FileLock(path)
        with writing(self.config.work_dir):
            path.parent.mkdir(parents=True, exist_ok=True)
        waited = False
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.2)
            except Timeout:
                if not waited:
                    log.warning("service_standby", path=path)
                waited = True
                self._check_stop(grace=0)
        stack.callback(lock.release)

    def _start_ticking(self, stack: ExitStack) -> None:
        from gppchain.operations.monitoring import monitoring

        settings = self.config.settings
        self._ticking = True
        self._pulse()
        stack.enter_context(monitoring(self))
        scheduler = BackgroundScheduler(timezone=UTC)
        scheduler.add_job(
            self._on_tick,
            "interval",
            seconds=self.heartbeat.every,
            coalesce=True,
            misfire_grace_time=None,
            max_instances=9,
        )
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
        """What is failed or settling afterwards; None if the tick itself failed."""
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
        self._watchlist.update(self._worker.call("spans"))
        self.outbox.deliver()
        notable: list[Verdict] = []
        days, jobs, machine_faults = 0, self.dispatcher.jobs.total(), 0
        for backlog, visits in enumerate([self._watchlist.recent(), self._watchlist.backlog()]):
            for visit in visits:
                before = self.dispatcher.jobs.total()
                verdicts = self._visit(visit, bool(backlog))
                notable += [verdict for verdict in verdicts if verdict.fault or verdict.settling]
                days += 1
                if self.dispatcher.jobs.total() > before:
                    self.outbox.deliver()
                    machine_faults += any(verdict.fault == "machine" for verdict in verdicts)
                # A tick that is due starts again from the newest day, once this one has achieved something.
                overtaken = not self._wake.empty() and (
                    self.dispatcher.jobs.total() > jobs or (backlog and days % 50 == 0)
                )
                if overtaken or machine_faults >= MACHINE_FAULTS_PER_TICK:
                    self.outbox.deliver()
                    return notable, days
        self.outbox.deliver()
        return notable, days

    def _visit(self, visit: Visit, backlog: bool) -> list[Verdict]:
        self._check_stop(grace=0)
        verdicts = self.dispatcher.visit(visit)
        if backlog:
            outcomes = [verdict.outcome for verdict in verdicts]
            self._watchlist.visited(
                visit, all(one.state in ("written", "current", "kept") and not one.degraded for one in outcomes)
            )
        return verdicts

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

    def _pulse(self) -> None:
        """A long job is a sign of life too; its time limit catches a hang. A failing tick is none."""
        self._check_stop(GRACE_S)
        if (
            self._ticking
            and not self._last_fault
            and time.monotonic() - self._beaten > max(self.heartbeat.every / 2, 0.5)
        ):
            self._beaten = time.monotonic()
            self.heartbeat = Heartbeat(time.time(), self.heartbeat.every)
            self._ledger.beat(self.heartbeat.every)
