"""What readers are asked for and what they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gppchain.geography.grid import Grid
from gppchain.plugin.arrays import Field, Flags
from gppchain.plugin.threads import in_parallel

BAND_LINES = 128
BLOCK_PIXELS = 65536  # threads lose time at every step, so fewer and longer steps are quicker
STACKED_PIXELS = 32768  # for work on several variables at once


def blocks(count: int, size: int = BLOCK_PIXELS) -> list[slice]:
    """Cut a number of pixels into the pieces that are computed at a time."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


class Pixels:
    """The pixels of `grid` where `mask` is true, in the order of `image[mask]`."""

    def __init__(self, grid: Grid, mask: NDArray[np.bool_]) -> None:
        self.grid = grid
        self.mask = mask
        self._row_starts = np.cumsum([0, *map(np.count_nonzero, mask)])
        self._lock = Lock()
        self._coordinates: Field | None = None

    def __len__(self) -> int:
        return int(self._row_starts[-1])

    def in_rows(self, top: int, bottom: int) -> slice:
        """Where the pixels of the rows `top:bottom` lie among all pixels."""
        return slice(int(self._row_starts[top]), int(self._row_starts[min(bottom, self.grid.lines)]))

    def image(self, values: NDArray[Any], fill: float) -> NDArray[Any]:
        """The whole grid, with `values` at these pixels and `fill` elsewhere."""
        image = np.full(self.grid.shape, fill, values.dtype)
        image[self.mask] = values
        return image

    @property
    def latitude(self) -> Field:
        return self._located(0)

    @property
    def longitude(self) -> Field:
        return self._located(1)

    def _located(self, axis: int) -> Field:
        with self._lock:
            if self._coordinates is None:
                self._coordinates = self._locate()
                self._coordinates.flags.writeable = False
        values: Field = self._coordinates[axis]
        return values

    def _locate(self) -> Field:
        coordinates = np.empty((2, len(self)), np.float32)

        def locate_band(top: int) -> None:
            rows, columns = np.nonzero(self.mask[top : top + BAND_LINES])
            coordinates[:, self.in_rows(top, top + BAND_LINES)] = self.grid.coordinates(rows + top, columns)

        in_parallel(locate_band, range(0, self.grid.lines, BAND_LINES))
        return coordinates


@dataclass(frozen=True)
class Request:
    """What `Source.read` is to decode.

    Attributes:
        files: What `Source.find` gave for the day.
        static: The inputs of `Reader.uses` that are configured, by name, at the same pixels.
    """

    files: Sequence[Path]
    day: date | None
    pixels: Pixels
    static: Mapping[str, Field] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading:
    """One value for each requested pixel, NaN where missing.

    Attributes:
        errors: Standard errors, in the same units.
        flags: `Flag` bits, such as SNOW and INPUT_INCOMPLETE.
        notes: Facts for the product's provenance. `gppchain check` shows `variable`, `units`, `interval` and `source`.
    """

    values: Field
    errors: Field | None = None
    flags: Flags | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
