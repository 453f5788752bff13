"""LSA SAF's 0.05 degree grid, filled from the nearest pixel as theirs is."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gppchain.plugin import Field, Grid, in_parallel

STEP = 0.05
REACH = 1600  # cells each way from the point under the satellite: 80 degrees


@dataclass(frozen=True)
class LatLon:
    """`sources` holds each cell's flat index into the native grid, or -1."""

    lats: Field
    lons: Field
    sources: NDArray[np.int32]

    def regrid(self, image: NDArray[Any], fill: int) -> NDArray[Any]:
        return np.append(image, np.array(fill, image.dtype))[self.sources]


@lru_cache(maxsize=1)
def latlon_for(grid: Grid) -> LatLon:
    """The whole grid for the full disk; else the part of it that the region reaches."""
    lats = np.arange(REACH, -REACH - 1, -1) * STEP
    lons = (np.arange(-REACH, REACH + 1) + round(grid.longitude / STEP)) * STEP
    if not grid.covers(Grid.named("MSG-Disk", grid.longitude)):
        rows, columns = (np.linspace(-0.5, size - 0.5, 300) for size in grid.shape)
        latitude, longitude = grid.coordinates(rows[:, None], columns)
        margin = 8.0 if np.isnan(latitude).any() else STEP  # the limb lies between two samples
        lats, lons = (
            axis[(axis >= np.nanmin(at) - margin) & (axis <= np.nanmax(at) + margin)]
            for axis, at in ((lats, latitude), (lons, longitude))
        )

    def band(its_lats: Field) -> NDArray[np.int32]:
        row, column = grid.locate(its_lats[:, None], lons)
        inside = (row >= 0) & (row < grid.lines) & (column >= 0) & (column < grid.columns)
        return np.where(inside, row * grid.columns + column, -1).astype(np.int32)

    return LatLon(lats, lons, np.concatenate(in_parallel(band, np.array_split(lats, len(lats) // 200 + 1))))
