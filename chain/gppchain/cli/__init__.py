"""The `gppchain` command. Each subcommand's module is imported only when it runs."""

import atexit
import gc
import io
import os
import signal
import sys
import uuid
from collections.abc import Sequence
from importlib import import_module

from gppchain.cli.arguments import parse_arguments
from gppchain.errors import ChainError, ConfigError
from gppchain.start_up import tune_process

INTERRUPTED = 130


def _restart_in_utf8_mode() -> None:
    """Under an ASCII locale, Python cannot open a file with an accent in its name. Only a restart changes that."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


def _print_any_text() -> None:
    """Files and pipes get UTF-8. A terminal gets its own encoding, with escapes for what that lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty():
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done or up to date; 1 a day failed or lacks an input; 2 wrong usage or configuration."""
    if argv is None:
        _restart_in_utf8_mode()
        atexit.register(gc.freeze)  # collecting garbage on the way out only takes time
    _print_any_text()
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)

    tune_process()
    import structlog

    from gppchain.logs.secrets import scrub
    from gppchain.logs.stream import capture_libraries, log_to_stderr

    log_to_stderr(arguments.log_level, arguments.log_format)
    capture_libraries()
    structlog.contextvars.bind_contextvars(run_id=uuid.uuid4().hex[:12])
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that clean-ups run
    try:
        command = getattr(arguments, "plugin_main", None) or import_module(f"gppchain.cli.{arguments.command}").main
        status: int = command(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `gppchain inspect FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    except (ChainError, OSError) as error:
        structlog.get_logger().debug("traceback", exc_info=error)
        if sys.stderr.isatty() and arguments.log_format == "auto":
            print(scrub(str(error)), file=sys.stderr)
        else:
            structlog.get_logger().error("command_failed", reason=str(error))
        return 2 if isinstance(error, ConfigError) else 1
    return status
