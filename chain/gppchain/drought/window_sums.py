"""Sums over the last days of products, moved from one day to another by reading only the difference.

They add the stored integers, so a moved sum is exactly the sum made afresh.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gppchain.drought.normals import LONG_DAYS
from gppchain.drought.windows import PLAIN, Rows, Window, window_means
from gppchain.plugin.arrays import Field
from gppchain.plugin.pixels import blocks
from gppchain.plugin.threads import in_parallel

Layers = list[NDArray[np.int16]]
DayReader = Callable[[date, int], Layers]  # a day's stored values of so many of LAYERS; none if it has none

# A small region's days stay in memory until they leave the windows, since opening a file costs more than its values.
MOST_KEPT_PIXELS = 100_000
ADDED_PIXELS = 1 << 17


class WindowSums:
    """`rows` holds each window's sums, and `members` names each window's days and their digests.

    With `keep_days`, each day is read once however many pixels there are.
    """

    def __init__(self, count: int, windows: Sequence[Window] = PLAIN, *, keep_days: bool = False) -> None:
        self._windows, self._keeping = windows, keep_days or count <= MOST_KEPT_PIXELS
        self.rows: list[Rows] = [_zeros(window, count) for window in windows]
        self.members: list[dict[str, str]] = [{} for _ in windows]
        self._seen: tuple[str, str, NDArray[np.bool_]] | None = None
        self._kept: dict[str, tuple[str, Layers]] = {}

    def __len__(self) -> int:
        return len(self.rows[0][0])

    def move_to(self, day: date, digests: Mapping[str, str], read: DayReader) -> None:
        """`digests` has every product that can be read, by ISO date. If this raises, the sums are void."""
        signs: dict[str, dict[int, int]] = {}  # for each day, the windows that it enters (1) or leaves (-1)
        latest = [_iso(day.toordinal() - back) for back in range(LONG_DAYS)]
        for number, window in enumerate(self._windows):
            wanted, held = {key: digests[key] for key in latest[: window.days] if key in digests}, self.members[number]
            # A product that has changed or gone can no longer be taken out.
            changed = any(digests.get(key) != digest for key, digest in held.items())
            if changed or len(held.keys() ^ wanted) > len(wanted):
                self.rows[number], held = _zeros(window, len(self)), {}
            for key in held.keys() ^ wanted:
                signs.setdefault(key, {})[number] = 1 if key in wanted else -1
            self.members[number] = wanted

        def read_day(key: str) -> Layers:
            count, kept = max(self._windows[number].layers for number in signs[key]), self._kept.get(key)
            # A day that gave nothing must give nothing when it leaves, even if the fewer layers then needed are sound.
            if kept and kept[0] == digests[key] and (len(kept[1]) >= count or not kept[1]):
                return kept[1]
            return read(date.fromisoformat(key), count)

        keys = sorted(signs)
        for start in range(0, len(keys), 4):
            batch = keys[start : start + 4]
            found = list(map(read_day, batch)) if self._keeping else in_parallel(read_day, batch)
            self._add([(layers, signs[key]) for key, layers in zip(batch, found, strict=True) if layers])
            for key, layers in zip(batch, found, strict=True):
                if len(layers) > 1 and key == str(day):
                    self._seen = key, digests[key], _observed(layers)
                if self._keeping:
                    self._kept[key] = digests[key], layers[: self._layers_needed(key)]
        for key in self._kept.keys() - set().union(*self.members):
            del self._kept[key]

    def _layers_needed(self, key: str) -> int:
        windows = zip(self._windows, self.members, strict=True)
        return max((window.layers for window, members in windows if key in members), default=0)

    def means(self, piece: slice) -> tuple[Field, Field]:
        return window_means([[row[piece] for row in rows] for rows in self.rows])

    def observed(self, day: date, digests: Mapping[str, str], read: DayReader) -> NDArray[np.bool_]:
        """Which pixels have AET and PET on the day itself."""
        if self._seen and self._seen[:2] == (str(day), digests.get(str(day))):
            return self._seen[2]
        layers = read(day, 2) if str(day) in digests else []
        return _observed(layers) if layers else np.zeros(len(self), bool)

    def _add(self, days: list[tuple[Layers, Mapping[int, int]]]) -> None:
        """Each day comes with the windows that it enters (1) or leaves (-1)."""
        if not all(row.flags.writeable for rows in self.rows for row in rows):  # they come from the cache
            self.rows = [in_parallel(np.copy, rows) for rows in self.rows]

        def add(piece: slice) -> None:
            for layers, signs in days:
                for number, sign in signs.items():
                    window, change = self._windows[number], np.add if sign > 0 else np.subtract
                    terms = window.terms(*(layer[piece] for layer in layers[: window.layers]))
                    for row, term in zip(self.rows[number], terms, strict=True):
                        change(row[piece], term, out=row[piece])

        in_parallel(add, blocks(len(self), ADDED_PIXELS))


@lru_cache(maxsize=2 * LONG_DAYS)
def _iso(ordinal: int) -> str:
    return str(date.fromordinal(ordinal))


def _zeros(window: Window, count: int) -> Rows:
    """A byte for each count of days, and four for each total."""
    terms = window.terms(*np.zeros((window.layers, 0), np.int16))
    return [np.zeros(count, np.uint8 if term.dtype == bool else np.int32) for term in terms]


def _observed(layers: Layers) -> NDArray[np.bool_]:
    return (layers[0] >= 0) & (layers[1] >= 0)
