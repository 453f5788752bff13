"""Means over the regions' pixels, and a sample of those pixels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gppchain.bulletin.regions import Region
from gppchain.plugin.arrays import Field

LEAST_VALID_SHARE = 0.5
SAMPLE_PIXELS, LEAST_EACH, MOST_EACH = 4096, 7, 64


class RegionalMeans:
    """Takes each region's pixels and their true areas, and gives means as `extract` does."""

    def __init__(self, members: Sequence[NDArray[Any]], areas: Sequence[Field]) -> None:
        self._members, self._areas = np.concatenate(members), np.concatenate(areas)
        self._starts = np.cumsum([0, *map(len, members[:-1])])
        self._whole = self._sums(self._areas)

    def __call__(self, layer: NDArray[Any]) -> Field:
        """A negative value is none. NaN where too much of a region has none."""
        stored = layer.take(self._members)
        known = self._areas * (stored >= 0)
        total, valid = self._sums(known * stored), self._sums(known)
        return np.asarray(total / np.where((valid >= LEAST_VALID_SHARE * self._whole) & (valid > 0), valid, np.nan))

    def _sums(self, values: Field) -> Field:
        return np.add.reduceat(values, self._starts, dtype=float)


class Sample(NamedTuple):
    """`pixels` are indices into the baseline's. For each pick, the rest give its place among them, region and area."""

    pixels: NDArray[Any]
    places: NDArray[Any]
    owners: NDArray[Any]
    areas: Field


def sample_of(regions: Sequence[Region]) -> Sample:
    each = min(max(SAMPLE_PIXELS // len(regions), LEAST_EACH), MOST_EACH)
    picks = [(region, region.sample(each)) for region in regions]
    pixels, places = np.unique(np.concatenate([one.members[at] for one, at in picks]), return_inverse=True)
    owners = np.repeat(np.arange(len(picks)), [len(at) for _, at in picks])
    return Sample(pixels, places, owners, np.concatenate([one.areas[at] for one, at in picks]))
