"""A folder of array files that can be deleted at any time. Each input has a shelf, which is a subfolder."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gppchain.files.array_files import Arrays, load_arrays, save_arrays

DERIVED = ".derived"  # the shelf for what is worked out from products; `trim` leaves it to its users


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.staging = folder / ".staging"

    def load(self, name: str) -> tuple[Arrays, Any] | None:
        return load_arrays(self.folder / name)

    def save(self, name: str, arrays: Arrays, facts: Any = None) -> None:
        """Replace a file. For a moment, or after a kill, there may be neither the old one nor the new."""
        with suppress(OSError):
            (self.folder / name).unlink()  # ext4 flushes a file that is renamed over another
        self.add(name, arrays, facts)

    def add(self, name: str, arrays: Arrays, facts: Any = None) -> None:
        """Store a file whose name stands for its content. Another process may be doing the same."""
        save_arrays(self.folder / name, self.staging, arrays, facts)

    def load_or_make(self, name: str, make: Callable[[], tuple[Arrays, Any]]) -> tuple[Arrays, Any]:
        if (cached := self.load(name)) is None:
            self.add(name, *(cached := make()))
        return cached

    def keep_newest(self, pattern: str, count: int) -> None:
        _keep_newest(list(self.folder.glob(pattern)), count)

    def trim(self, capacities: Mapping[str, int]) -> None:
        """Keep each shelf's files that were used last, and nothing of inputs that are no longer configured."""
        with suppress(OSError):
            for shelf in list(os.scandir(self.folder)):
                if shelf.is_dir() and shelf.name not in (".staging", DERIVED):
                    _keep_newest(list(os.scandir(shelf)), capacities.get(shelf.name, 0))


def _keep_newest(files: Sequence[Path | os.DirEntry[str]], count: int) -> None:
    if len(files) > count:
        with suppress(FileNotFoundError):  # another process is doing the same
            for file in sorted(files, key=lambda file: file.stat().st_mtime_ns, reverse=True)[count:]:
                Path(file).unlink()
