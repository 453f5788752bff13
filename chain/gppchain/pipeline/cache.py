"""Decoded days on disk, so that each input file is decoded once and a window needs little memory.

An entry holds, for each block of pixels, the values and, where they say anything, the errors and
flags; then a JSON index with each block's checksum; then the index's length. It can be deleted at
any time, and a damaged one is noticed.
"""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from gppchain.pipeline.fingerprints import signature
from gppchain.plugin.pixels import Reading
from gppchain.storage import atomic

CACHE_FORMAT = 1
BLOCK_PIXELS = 32768
DERIVED = ".derived"  # a shelf that its users trim themselves
BLANKS = (np.nan, np.nan, 0)  # values, errors, flags


class Damaged(Exception):
    """An entry does not hold what was written. It has been removed."""


def blocks(count: int) -> list[slice]:
    return [slice(start, min(start + BLOCK_PIXELS, count)) for start in range(0, count, BLOCK_PIXELS)]


def _checksum(parts: list[NDArray[Any]]) -> int:
    checksum = xxhash.xxh3_64()
    for part in parts:
        checksum.update(part.data)
    return checksum.intdigest()


class Entry:
    """An open entry. It stays readable if another process evicts it."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self.path = path
        self._descriptor = descriptor
        try:
            end = os.fstat(descriptor).st_size - 4
            length = int.from_bytes(os.pread(descriptor, 4, end), "little")
            index = json.loads(os.pread(descriptor, min(length, end), end - length))
            self._blocks: list[tuple[int, list[int], int]] = index["blocks"]
            self.notes: Mapping[str, str] = index["notes"]
            self.valid: int = index["valid"]
        except (OSError, ValueError, KeyError, TypeError):
            self.close()
            raise self._damaged() from None

    def close(self) -> None:
        os.close(self._descriptor)

    def parts(self, block: int) -> list[int]:
        """Which of values (0), errors (1) and flags (2) this block holds."""
        return self._blocks[block][1]

    def read(self, block: int, into: list[NDArray[Any]]) -> None:
        """Fill one array for each of `parts(block)`."""
        offset, _, checksum = self._blocks[block]
        count = os.preadv(self._descriptor, [part.data for part in into], offset) if into else 0
        if count != sum(part.nbytes for part in into) or _checksum(into) != checksum:
            raise self._damaged()

    def _damaged(self) -> Damaged:
        self.path.unlink(missing_ok=True)
        return Damaged(self.path)


class Cache:
    """A shelf of entries for each input, each trimmed to what the window needs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.staging = folder / ".staging"

    def open(self, shelf: str, key: str) -> Entry | None:
        path = self.folder / shelf / key
        try:
            entry = Entry(path, os.open(path, os.O_RDONLY))
        except (OSError, Damaged):
            return None
        with suppress(OSError):
            os.utime(path)  # for `trim`
        return entry

    def store(self, shelf: str, key: str, reading: Reading) -> Entry:
        path = self.folder / shelf / key
        arrays = reading.values, reading.errors, reading.flags
        index = []
        with atomic(path, self.staging, durable=False) as temporary:
            with temporary.open("wb") as file:
                for block in blocks(len(reading.values)):
                    parts = {n: array[block] for n, array in enumerate(arrays) if array is not None}
                    if 2 in parts and not parts[2].any():
                        del parts[2]
                    index.append((file.tell(), list(parts), _checksum(list(parts.values()))))
                    file.writelines(part.data for part in parts.values())
                valid = len(reading.values) - int(np.count_nonzero(np.isnan(reading.values)))
                text = json.dumps({"blocks": index, "notes": reading.notes, "valid": valid}).encode()
                file.write(text + len(text).to_bytes(4, "little"))
            return Entry(path, os.open(temporary, os.O_RDONLY))

    def trim(self, capacities: Mapping[str, int]) -> None:
        """Keep the entries used last, and nothing of inputs that are no longer configured."""
        with suppress(OSError):
            for shelf in self.folder.iterdir():
                if shelf.is_dir() and shelf.name not in (".staging", DERIVED):
                    keep_newest(shelf.iterdir(), capacities.get(shelf.name, 0))


def keep_newest(paths: Iterable[Path], count: int) -> None:
    used = {path: state.modified_ns for path in paths if (state := signature(path))}
    for path in sorted(used, key=used.__getitem__, reverse=True)[count:]:
        path.unlink(missing_ok=True)
