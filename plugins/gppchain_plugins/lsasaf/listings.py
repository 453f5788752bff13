"""The LSA SAF files in a folder, listed again only when the folder changes."""

import os
import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from gppchain_plugins.lsasaf.names import parse_name

MOST_FOLDERS = 1000
# Within one tick of a file system's clock, a folder can change and keep its time.
CLOCK_TICK_S = 2.0


@dataclass(frozen=True)
class Listing:
    """`files` is {token: {day: names}}, and `days` each token's days in order."""

    files: dict[str, dict[date | None, list[str]]]
    days: dict[str, list[date]]
    folders: frozenset[str]


@dataclass(frozen=True)
class _Known:
    state: tuple[int, int, int]
    trusted_until: float
    listing: Listing


_known: dict[Path, _Known] = {}


def listing(folder: Path) -> Listing:
    try:
        status = folder.stat()
        state, started = (status.st_mtime_ns, status.st_ctime_ns, status.st_ino), time.monotonic()
        if (known := _known.get(folder)) and known.state == state and started < known.trusted_until:
            return known.listing
        fresh = abs(time.time() - status.st_ctime) < CLOCK_TICK_S
        found = _scan(folder)
    except (FileNotFoundError, NotADirectoryError):
        return Listing({}, {}, frozenset())
    if len(_known) >= MOST_FOLDERS:
        _known.clear()
    # A folder that has just changed is listed again soon, for a tenth of the time at most.
    ended = time.monotonic()
    _known[folder] = _Known(state, ended + 10 * (ended - started) if fresh else float("inf"), found)
    return found


def _scan(folder: Path) -> Listing:
    files: dict[str, dict[date | None, list[str]]] = {}
    folders = set()
    with os.scandir(folder) as entries:
        for entry in entries:
            if name := parse_name(entry.name):
                files.setdefault(name.token, {}).setdefault(name.day, []).append(entry.name)
            elif entry.is_dir():
                folders.add(entry.name)
    days = {token: sorted(day for day in by_day if day) for token, by_day in files.items()}
    return Listing(files, days, frozenset(folders))
