"""Runs the engine in a process of its own, so that a hang, a crash or a leak costs only one job."""

import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from multiprocessing.connection import wait
from typing import Any

import structlog

from gppchain.config.checked import Config
from gppchain.errors import PluginError
from gppchain.jobs.child_process import ChildProcess
from gppchain.logs import secrets, stream
from gppchain.plugin.records import Stage
from gppchain.production.outcome import Outcome, Policy, Verdict

log = structlog.get_logger()

POLL_S = 0.1
JOBS_PER_PROCESS = 2000  # then a fresh one, in case a plugin leaks


class Stopped(BaseException):
    """For a `pulse` to raise. It unwinds a worker's thread when the command ends."""


class _Killed(PluginError):
    """Something other than its parent has killed a worker's process."""


class Worker:
    """Starts its process when first needed, and again after it has died.

    Args:
        pulse: Called ten times a second during a call. An exception that it raises kills the job.
        fork: Fork the first process now, which saves importing everything twice. Only safe without threads.
        persistent: If the process is killed from outside, make the call once more in a new one.
    """

    def __init__(
        self,
        config: Config,
        *,
        read_only: bool = False,
        pulse: Callable[[], None] = lambda: None,
        fork: bool = False,
        persistent: bool = False,
    ) -> None:
        self.config = config
        self.sink: Callable[[stream.Event], None] = stream.emit
        self._read_only = read_only
        self._pulse, self._persistent = pulse, persistent
        self._process = ChildProcess(config, read_only, fork=True) if fork and sys.platform == "linux" else None
        self._jobs = 0

    def close(self) -> None:
        if self._process:
            self._process.end()
            self._process, self._jobs = None, 0

    def refresh(self, inputs_after_s: float = 0) -> None:
        if self._process and self._process.alive():
            with suppress(PluginError):  # a new process looks afresh anyway
                self.call("refresh", inputs_after_s)

    def plan(self, day: date, stage: Stage, policy: Policy, product: str = "GPP") -> Verdict:
        return self._job("plan", day, stage, policy, product)

    def make(self, day: date, stage: Stage, policy: Policy, product: str = "GPP") -> Verdict:
        verdict = self._job("make", day, stage, policy, product)
        self._jobs += 1
        if self._jobs >= JOBS_PER_PROCESS or verdict.fault == "job":
            self.close()
        return verdict

    def _job(self, method: str, day: date, stage: Stage, policy: Policy, product: str) -> Verdict:
        try:
            with structlog.contextvars.bound_contextvars(date=day, stage=stage):
                verdict: Verdict = self.call(method, day, stage, policy, product)
        except PluginError as error:
            return Verdict(Outcome(day, stage, "failed", str(error), product=product), fault="job")
        return verdict

    def call(self, method: str, *arguments: Any, seconds: float | None = None) -> Any:
        """The result of the process's method. Raises what it raised, or PluginError if it had to be killed."""
        if self._persistent:
            with suppress(_Killed):
                return self._call(method, arguments, seconds)
        return self._call(method, arguments, seconds)

    def _call(self, method: str, arguments: tuple[Any, ...], seconds: float | None) -> Any:
        if self._process and not self._process.alive():
            self.close()
        if self._process is None:
            self._process = ChildProcess(self.config, self._read_only, fork=False)
        try:
            context = structlog.contextvars.get_contextvars()
            with suppress(OSError):  # then it has died, which the wait finds out
                self._process.connection.send((method, arguments, context))
            kind, answer = self._wait(self._process, seconds or self.config.settings.jobs.time_limit.total_seconds())
        except BaseException:
            self.close()
            raise
        if kind == "error":
            raise answer
        return answer

    def _wait(self, process: ChildProcess, seconds: float) -> tuple[str, Any]:
        limit, memory_limit = time.monotonic() + seconds, self.config.settings.jobs.memory_limit
        while True:
            ready = wait([process.connection, process.output], POLL_S)
            if process.connection in ready:
                try:
                    kind, content = process.connection.recv()
                except (EOFError, OSError):
                    raise self._death(process) from None
                if kind == "log":
                    self.sink(content)
                elif kind == "secrets":
                    secrets.known.update(content)
                else:
                    process.log_output()
                    return kind, content
            elif ready:
                process.log_output()
            elif not process.alive():  # a child of its own may hold the pipes open
                raise self._death(process)
            self._pulse()
            if time.monotonic() > limit:
                raise PluginError(
                    f"the job took over {seconds:g} s and was killed. Look for a plugin or a mount that hangs, "
                    "or raise jobs.time_limit."
                )
            if process.resident_bytes() > memory_limit:
                raise PluginError(
                    f"the job took over {memory_limit.human_readable()} of memory and was killed. "
                    "Look for a plugin that leaks, lower `threads`, or raise jobs.memory_limit."
                )

    @staticmethod
    def _death(process: ChildProcess) -> PluginError:
        status = process.wait(1)
        process.log_output()
        how = f"by {signal.strsignal(-status)} (signal {-status})" if status and status < 0 else f"with status {status}"
        hint = "The system may have run out of memory" if status == -signal.SIGKILL else "A plugin or library crashed"
        kind = _Killed if status == -signal.SIGKILL else PluginError
        return kind(f"the worker process ended {how}. {hint}; see the lines before this one.")
