"""The geostationary geometry. Rows and columns count from 0 at the north-west corner."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gppchain.regions import DISK_OFFSET, DISK_SIZE, REGIONS, SCALING

HEIGHT_M = 35785831.0
PIXEL_M = math.radians(65536 / SCALING) * HEIGHT_M

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Grid:
    """A window of the SEVIRI disk, as seen from `longitude` degrees east."""

    name: str
    columns: int
    lines: int
    coff: int
    loff: int
    longitude: float = 0.0

    @classmethod
    def named(cls, name: str, longitude: float = 0.0) -> Self:
        """One of MSG-Disk, Euro, NAfr, SAfr and SAme; KeyError for another name."""
        return cls(name, *REGIONS[name], longitude)

    @classmethod
    def around(cls, name: str, bbox: tuple[float, float, float, float], longitude: float = 0.0) -> Self:
        """The smallest window that holds the visible part of (west, south, east, north)."""
        west, south, east, north = bbox
        # The box bulges on the disk, so its corners alone do not bound it.
        lat, lon = np.meshgrid(np.linspace(south, north, 400), np.linspace(west, east, 400))
        rows, columns = cls.named("MSG-Disk", longitude).locate(lat, lon)
        if np.isnan(rows).all():
            raise ValueError(f"a satellite at {longitude:g} degrees east cannot see {list(bbox)}")
        top, bottom, left, right = (
            int(np.clip(edge(axis), 0, DISK_SIZE - 1)) for axis in (rows, columns) for edge in (np.nanmin, np.nanmax)
        )
        return cls(name, right - left + 1, bottom - top + 1, DISK_OFFSET - left, DISK_OFFSET - top, longitude)

    @property
    def shape(self) -> tuple[int, int]:
        return self.lines, self.columns

    @property
    def proj(self) -> str:
        """The projection as a PROJ string."""
        return f"+proj=geos +h={HEIGHT_M:.0f} +a=6378169 +b=6356583.8 +lon_0={self.longitude:g} +units=m"

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The outer edges in projected metres: west, south, east, north."""
        west, north = (0.5 - self.coff) * PIXEL_M, (self.loff - 0.5) * PIXEL_M
        return west, north - self.lines * PIXEL_M, west + self.columns * PIXEL_M, north

    def origin_in(self, other: "Grid") -> tuple[int, int]:
        """The row and column of `other` at which this grid begins."""
        return other.loff - self.loff, other.coff - self.coff

    def covers(self, other: "Grid") -> bool:
        """Whether every pixel of `other` is a pixel of this grid."""
        row, column = other.origin_in(self)
        return (
            self.longitude == other.longitude
            and 0 <= row <= self.lines - other.lines
            and 0 <= column <= self.columns - other.columns
        )

    def coordinates(self, rows: ArrayLike, columns: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude of pixel centres; NaN in space.

        >>> lat, lon = Grid.named("MSG-Disk").coordinates(2499, 2499)
        >>> print(lat.round(4), lon.round(4))
        -18.0979 18.9129
        """
        x = (np.asarray(columns, float) + 1 - self.coff) * PIXEL_M
        y = (self.loff - 1 - np.asarray(rows, float)) * PIXEL_M
        lon, lat = self._project(x, y, inverse=True)
        return lat, lon

    def locate(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """Row and column of the pixel at each place, even beyond this window; NaN out of sight."""
        x, y = self._project(longitude, latitude, inverse=False)
        return np.rint(self.loff - 1 - y / PIXEL_M), np.rint(self.coff - 1 + x / PIXEL_M)

    def on_earth(self) -> NDArray[np.bool_]:
        """Which pixels see the Earth."""
        # Each row sees one stretch, centred on the satellite's meridian: bisect for its half-width.
        rows, centre = np.arange(self.lines), self.coff - 1
        seen, unseen = np.full(self.lines, -1), np.full(self.lines, DISK_SIZE)
        while (unseen - seen > 1).any():
            middle = (seen + unseen + 1) // 2
            visible = np.isfinite(self.coordinates(rows, centre + middle)[0])
            seen, unseen = np.where(visible, middle, seen), np.where(visible, unseen, middle)
        mask: NDArray[np.bool_] = np.abs(np.arange(self.columns) - centre) <= seen[:, None]
        return mask

    def _project(self, x: Any, y: Any, *, inverse: bool) -> tuple[Floats, Floats]:
        import pyproj

        x, y = np.broadcast_arrays(x, y)
        first, second = pyproj.Proj(self.proj)(x, y, inverse=inverse)
        seen = np.isfinite(first)
        return np.where(seen, first, np.nan), np.where(seen, second, np.nan)
