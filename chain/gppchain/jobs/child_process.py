"""A worker's process as its parent sees it: started, watched and killed."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import structlog

from gppchain.config.checked import Config
from gppchain.logs import secrets, stream

log = structlog.get_logger()

LONGEST_LINE = 4000
START = """
import sys
sys.path[:] = sys.argv[3:]
from gppchain.start_up import tune_process
tune_process()
from gppchain.jobs.worker_process import main
main()
"""


class ChildProcess:
    """The child, its connection, and the pipe that its stdout and stderr go to."""

    def __init__(self, config: Config, read_only: bool, *, fork: bool) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        self.output, printed = os.pipe()
        os.set_blocking(self.output, False)
        self._unfinished_line = b""
        self._status: int | None = None
        self._popen: subprocess.Popen[bytes] | None = None
        if fork:
            self.pid = self._forked(theirs, printed, config, read_only)
        else:
            self._popen = subprocess.Popen(
                [sys.executable, "-P", "-c", START, str(theirs.fileno()), str(os.getpid()), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
            self.pid = self._popen.pid
            # The document as it was read, so that editing the file does not change a running service.
            self.connection.send((config.file, config.document, config.state_dir, read_only, stream.threshold()))
        theirs.close()
        os.close(printed)

    def _forked(self, theirs: Connection, printed: int, config: Config, read_only: bool) -> int:
        parent = os.getpid()
        sys.stdout.flush()
        if pid := os.fork():
            return pid
        try:
            os.setsid()
            self.connection.close()
            for descriptor in 1, 2:
                os.dup2(printed, descriptor)
            from gppchain.jobs.worker_process import work

            work(theirs, parent, lambda: config, read_only, stream.threshold())
        finally:
            os._exit(1)

    def alive(self) -> bool:
        return self.wait(0) is None

    def wait(self, seconds: float) -> int | None:
        limit = time.monotonic() + seconds
        while self._status is None:
            if self._popen:
                self._status = self._popen.poll()
            elif (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
                self._status = os.waitstatus_to_exitcode(ended[1])
            if self._status is not None or time.monotonic() >= limit:
                break
            time.sleep(0.002)
        return self._status

    def resident_bytes(self) -> int:
        """0 where there is no /proc."""
        with suppress(OSError, IndexError):
            return int(Path(f"/proc/{self.pid}/statm").read_bytes().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        return 0

    def log_output(self) -> None:
        with suppress(BlockingIOError):
            text = self._unfinished_line + os.read(self.output, 1 << 16)
            *lines, rest = text.split(b"\n")
            self._unfinished_line = rest[-LONGEST_LINE:]
            for line in filter(bytes.strip, lines):
                message = secrets.scrub(line.decode(errors="replace"))[:LONGEST_LINE]
                log.warning("library_message", library="stderr", message=message)

    def end(self) -> None:
        """Kill it, with any processes that a plugin started. It holds nothing that needs saving."""
        with suppress(OSError):
            os.killpg(self.pid, signal.SIGKILL)
        if self._status is None:
            with suppress(OSError):  # a fork that has not made its own group yet
                os.kill(self.pid, signal.SIGKILL)
        self.wait(5)  # not for ever: a process stuck on a dead mount cannot be killed
        self.connection.close()
        os.close(self.output)
