"""The science over all blocks of a region, rounded to what is stored."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gppchain.config.method import Method
from gppchain.pipeline.cache import BLANKS, Entry, blocks
from gppchain.pipeline.land import Land
from gppchain.pipeline.science import compute
from gppchain.plugin.arrays import Field, Flags
from gppchain.plugin.block import Block, Series
from gppchain.plugin.flags import Flag
from gppchain.plugin.records import Layer, Stage
from gppchain.threads import in_parallel

Window = Sequence[Entry | None]  # one input, oldest day first


@dataclass(frozen=True)
class Swept:
    stored: dict[str, NDArray[np.int16]]
    flags: Flags
    seconds: dict[str, float]  # summed over the threads


def sweep(method: Method, day: date, stage: Stage, land: Land, windows: Mapping[str, Window]) -> Swept:
    stored = {layer.name: np.empty(len(land), np.int16) for layer in method.layers}
    flags = np.empty(len(land), np.uint16)
    pieces = blocks(len(land))

    def one_block(number: int) -> dict[str, float]:
        piece = pieces[number]
        cover = land.cover[piece]
        series = {
            name: _series(windows[name], number, len(cover), need.before) for name, need in method.needs[stage].items()
        }
        day_of_year = np.broadcast_to(np.int16(day.timetuple().tm_yday), len(cover))
        computed = compute(method, Block(stage, cover, day_of_year, lambda: land.latitude[piece], series))
        flags[piece] = computed.flags
        for layer in method.layers:
            store(computed.layers[layer.name], layer, stored[layer.name][piece], flags[piece])
        return computed.seconds

    seconds: Counter[str] = Counter()
    for spent in in_parallel(one_block, range(len(pieces))):
        seconds.update(spent)
    return Swept(stored, flags, dict(seconds))


def _series(window: Window, block: int, count: int, before: int) -> Series:
    held = [entry.parts(block) if entry else [] for entry in window]
    arrays: list[NDArray[Any]] = []
    for part, dtype in enumerate((np.float32, np.float32, np.uint16)):
        lacking = [part not in parts for parts in held]
        if all(lacking):
            arrays.append(np.broadcast_to(np.full(count, BLANKS[part], dtype), (len(window), count)))
        else:
            arrays.append(np.empty((len(window), count), dtype))
            arrays[part][lacking] = BLANKS[part]
    for row, entry in enumerate(window):
        if entry:
            entry.read(block, [arrays[part][row] for part in held[row]])
    for array in arrays:
        array.flags.writeable = False
    return Series(arrays[0], arrays[1], arrays[2], before)


def store(values: Field, layer: Layer, out: NDArray[np.int16], flags: Flags) -> None:
    """Round into `out`. What int16 cannot hold is clipped and flagged."""
    scaled = np.rint(values * np.float32(layer.scale))
    least, most = layer.missing + 1, np.iinfo(np.int16).max
    beyond = (scaled < least) | (scaled > most)
    if beyond.any():
        flags[beyond] |= np.uint16(Flag.CLIPPED)
        scaled = scaled.clip(least, most)
    out[:] = np.fmax(scaled, layer.missing)  # NaN becomes the missing value
