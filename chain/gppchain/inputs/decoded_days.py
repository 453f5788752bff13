"""A decoded input in the cache. It is stored by blocks of pixels, so that a long window needs little memory."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gppchain.files.array_files import ArrayFile, Arrays
from gppchain.plugin.block import Series
from gppchain.plugin.pixels import Reading, blocks

BLANKS: dict[str, Any] = {"values": np.float32("nan"), "errors": np.float32("nan"), "flags": np.uint16(0)}


def by_blocks(reading: Reading) -> tuple[Arrays, dict[str, Any]]:
    """What the cache keeps of a reading. Errors and flags are left out where they say nothing."""
    arrays = {}
    for number, block in enumerate(blocks(len(reading.values))):
        for part in BLANKS:
            if (array := getattr(reading, part)) is not None and (part != "flags" or array[block].any()):
                arrays[f"{part} {number}"] = array[block]
    return arrays, {"notes": reading.notes, "valid": int(np.count_nonzero(~np.isnan(reading.values)))}


class DecodedDay(ArrayFile):
    """`valid` counts its pixels that have a value."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.notes: Mapping[str, str] = self.facts["notes"]
        self.valid: int = self.facts["valid"]


class HeldDay:
    """A small `DecodedDay` that has been read into memory."""

    def __init__(self, day: DecodedDay) -> None:
        self.notes, self.valid = day.notes, day.valid
        self.layout = {name: array.copy() for name, array in day.map_all().items()}

    def read_into(self, name: str, array: NDArray[Any]) -> None:
        array[:] = self.layout[name]

    def close(self) -> None:
        pass


Day = DecodedDay | HeldDay
Window = Sequence[Day | None]  # one input, oldest day first


def series_of(window: Window, block: int, count: int, before: int) -> Series:
    """One block of `count` pixels, over the days of a window."""
    arrays: list[NDArray[Any]] = []
    for part, blank in BLANKS.items():
        name = f"{part} {block}"
        if not any(day and name in day.layout for day in window):
            arrays.append(np.broadcast_to(np.full(count, blank), (len(window), count)))
            continue
        arrays.append(np.empty((len(window), count), blank.dtype))
        for day, row in zip(window, arrays[-1], strict=True):
            if day and name in day.layout:
                day.read_into(name, row)
            else:
                row[:] = blank
        arrays[-1].flags.writeable = False
    return Series(arrays[0], arrays[1], arrays[2], before)
