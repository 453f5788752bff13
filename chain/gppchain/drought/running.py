"""Sums over the last 28 and 84 days of products, moved from one day to another by reading only the difference.

They add the stored integers, so a moved sum is exactly the sum made afresh.
"""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gppchain.drought.normals import LONG_DAYS, SHORT_DAYS, window_means
from gppchain.errors import InputError
from gppchain.operations.archive import Archive, science_of
from gppchain.plugin.arrays import Field
from gppchain.plugin.pixels import Pixels
from gppchain.plugin.records import Stage
from gppchain.threads import in_parallel

SCALE = 1000
TOTAL, DAYS = np.int32, np.uint8
LAYERS = ("PET", "AET", "GPP")
Layers = list[NDArray[np.int16]]


def science_difference(expected: Mapping[str, Any], found: Mapping[str, Any]) -> str:
    """Empty if the plugins are the same. An option that a later release added is no difference."""
    for kind in "filter", "water_stress", "efficiency":
        old, new = expected[kind] or {}, found[kind] or {}
        if (names := [f"{one.get('name')} {one.get('version')}" for one in (new, old)])[0] != names[1]:
            return f"{kind} {names[0]}, not {names[1]}"
        for option in sorted(old["options"].keys() & new["options"].keys()):
            if old["options"][option] != new["options"][option]:
                return f"{kind} option {option} = {new['options'][option]}, not {old['options'][option]}"
    return ""


def day_reader(
    archive: Archive, stage: Stage, pixels: Pixels, science: Mapping[str, Any], against: str
) -> Callable[[date, int], Layers]:
    """`(day, count) -> the first of LAYERS`. A day made with the fallback gives none, since its PET is another."""

    def read(day: date, count: int) -> Layers:
        found = archive.find(day, stage)
        assert found
        with archive.open(found.files[0].path) as stored:
            if (its_science := science_of(stored))["fallback"]:
                return []
            if difference := science_difference(science, its_science):
                raise InputError(f"{found.files[0].path}: made with {difference} as {against}")
            return [stored.read(name, pixels) for name in LAYERS[:count]]

    return read


class RunningSums:
    """`short` and `long` are as `window_means` takes them; `members` names each window's days and their digests."""

    def __init__(self, count: int) -> None:
        self.short: list[NDArray[Any]] = [np.zeros(count, kind) for kind in (TOTAL, TOTAL, DAYS, TOTAL, DAYS)]
        self.long: list[NDArray[Any]] = [np.zeros(count, kind) for kind in (TOTAL, DAYS)]
        self.members: list[dict[str, str]] = [{}, {}]
        self._seen: tuple[str, str, NDArray[np.bool_]] | None = None

    def move_to(self, day: date, digests: Mapping[str, str], read: Callable[[date, int], Layers]) -> None:
        """`digests` has every product that can be read, by ISO date. If this raises, the sums are void."""
        signs: dict[str, list[int]] = {}
        for window, (length, sums) in enumerate([(SHORT_DAYS, self.short), (LONG_DAYS, self.long)]):
            wanted = {key: digests[key] for back in range(length) if (key := str(day - timedelta(back))) in digests}
            held = self.members[window]
            # A product that has changed or gone can no longer be taken out.
            if any(digests.get(key) != digest for key, digest in held.items()) or len(held.keys() ^ wanted) > len(
                wanted
            ):
                sums[:], held = [np.zeros_like(row) for row in sums], {}
            for key in held.keys() ^ wanted:
                signs.setdefault(key, [0, 0])[window] = 1 if key in wanted else -1
            self.members[window] = wanted
        keys = sorted(signs)
        for start in range(0, len(keys), 4):
            batch = keys[start : start + 4]
            read_days = in_parallel(lambda key: read(date.fromisoformat(key), 3 if signs[key][0] else 1), batch)
            for key, layers in zip(batch, read_days, strict=True):
                if layers:
                    self._add(key, digests[key], layers, *signs[key])

    def means(self, piece: slice) -> tuple[Field, Field]:
        return window_means((row[piece] for row in self.short), (row[piece] for row in self.long), SCALE)

    def observed(self, day: date, digests: Mapping[str, str], read: Callable[[date, int], Layers]) -> NDArray[np.bool_]:
        """Which pixels have AET and PET on the day itself."""
        if self._seen and self._seen[:2] == (str(day), digests.get(str(day))):
            return self._seen[2]
        layers = read(day, 2) if str(day) in digests else []
        return (layers[0] >= 0) & (layers[1] >= 0) if layers else np.zeros(len(self.short[0]), bool)

    def _add(self, key: str, digest: str, layers: Layers, short: int, long: int) -> None:
        def add(sums: list[NDArray[Any]], terms: list[NDArray[Any]], sign: int) -> None:
            for number, (row, term) in enumerate(zip(sums, terms, strict=True)):  # a loaded row is read-only
                sums[number] = (np.add if sign > 0 else np.subtract)(
                    row, term, out=row if row.flags.writeable else None
                )

        has_pet = layers[0] >= 0
        if long:
            add(self.long, [layers[0] * has_pet, has_pet], long)
        if short:
            (pet, aet, gpp), both = layers, has_pet & (layers[1] >= 0)
            add(self.short, [aet * both, pet * both, both, gpp.clip(0), gpp >= 0], short)
            self._seen = key, digest, both
