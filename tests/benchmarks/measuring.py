"""Times and weighs whole processes."""

import os
import statistics
import subprocess
import time
from contextlib import suppress

import psutil

ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def start(words):
    return subprocess.Popen(
        list(map(str, words)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=ENVIRONMENT
    )


def seconds(words):
    os.sync()  # so that nobody pays for writing back what another wrote
    started = time.perf_counter()
    status = start(words).wait()
    assert status == 0, f"status {status}: {words}"
    return time.perf_counter() - started


def seconds_and_peak(words, every=0.01):
    """The peak is in MiB: the sum of each process's own highest resident size."""
    started, process, peaks = time.perf_counter(), start(words), {}
    root = psutil.Process(process.pid)
    while process.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            for one in root, *root.children(recursive=True):
                with open(f"/proc/{one.pid}/status") as status:  # noqa: PTH123
                    peaks[one.pid] = int(status.read().split("VmHWM:")[1].split()[0]) / 1024
        time.sleep(every)
    assert process.returncode == 0, words
    return time.perf_counter() - started, sum(peaks.values())


def side_by_side(rounds):
    """The median time of each column, where each round runs one command of each in turn."""
    return [
        statistics.median(column) for column in zip(*([seconds(words) for words in one] for one in rounds), strict=True)
    ]
