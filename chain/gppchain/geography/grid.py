"""The geostationary geometry. Rows and columns count from 0 at the north-west corner."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gppchain.geography.named_areas import DISK_OFFSET, DISK_SIZE, NAMED_AREAS, SCALING

HEIGHT_M = 35785831.0
PIXEL_M = math.radians(65536 / SCALING) * HEIGHT_M

POLAR_KM = 6356.5838
ECCENTRICITY2 = 1 - (POLAR_KM / 6378.169) ** 2

Floats = NDArray[np.floating[Any]]


@lru_cache
def _projection(definition: str) -> Any:
    import pyproj  # slow to import, and a cached daily run does without

    return pyproj.Proj(definition)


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
        return cls(name, *NAMED_AREAS[name], longitude)

    @classmethod
    def around(cls, name: str, bbox: tuple[float, float, float, float], longitude: float = 0.0) -> Self:
        """The smallest window that holds the visible part of (west, south, east, north)."""
        west, south, east, north = bbox
        # The box bulges on the disk, so its corners alone do not bound it.
        lat, lon = np.meshgrid(np.linspace(south, north, 400), np.linspace(west, east, 400))
        disk, edges = cls.named("MSG-Disk", longitude), np.pad(np.zeros((398, 398), bool), 1, constant_values=True)
        rows, columns = disk.locate(lat[edges], lon[edges])
        if np.isnan(rows).any():  # it reaches beyond the disk, so its edges do not bound it either
            rows, columns = disk.locate(lat, lon)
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

    def overlap(self, other: "Grid") -> "Grid | None":
        """The pixels that both have, under this grid's name."""
        coff, loff = min(self.coff, other.coff), min(self.loff, other.loff)
        columns = min(self.columns - self.coff, other.columns - other.coff) + coff
        lines = min(self.lines - self.loff, other.lines - other.loff) + loff
        return replace(self, columns=columns, lines=lines, coff=coff, loff=loff) if min(columns, lines) > 0 else None

    def window_of(self, part: "Grid") -> tuple[slice, slice]:
        """The rows and columns that a part of this grid takes up."""
        row, column = part.origin_in(self)
        return slice(row, row + part.lines), slice(column, column + part.columns)

    def part(self, top: int, left: int, lines: int, columns: int) -> "Grid":
        return replace(self, columns=columns, lines=lines, coff=self.coff - left, loff=self.loff - top)

    @property
    def axes(self) -> tuple[Floats, Floats]:
        """The projected metres of the pixels' centres: y for each row, and x for each column."""
        return (self.loff - 1 - np.arange(self.lines)) * PIXEL_M, (np.arange(self.columns) + 1 - self.coff) * PIXEL_M

    def areas(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        """The pixels' true areas in km2, which grow from 9 under the satellite to hundreds at the limb."""
        rows, columns = np.asarray(rows, float), np.asarray(columns, float)
        lat, lon = np.radians(self.coordinates(rows, columns))
        # Small steps toward the centre of the disk, so that they stay on it.
        down, right = (np.where(at < centre, 0.01, -0.01) for at, centre in ((rows, self.loff), (columns, self.coff)))
        (lat1, lon1), (lat2, lon2) = (
            np.radians(self.coordinates(*at)) for at in ((rows + down, columns), (rows, columns + right))
        )
        solid = np.abs((lat1 - lat) * (lon2 - lon) - (lat2 - lat) * (lon1 - lon)) / 0.01**2
        return np.asarray(solid * np.cos(lat) * POLAR_KM**2 / (1 - ECCENTRICITY2 * np.sin(lat) ** 2) ** 2)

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
        rows, columns = self.position(latitude, longitude)
        return np.rint(rows), np.rint(columns)

    def position(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """As `locate`, with the fractions of a pixel."""
        x, y = self._project(longitude, latitude, inverse=False)
        return self.loff - 1 - y / PIXEL_M, self.coff - 1 + x / PIXEL_M

    def stretch(self) -> float:
        """How much taller than wide the middle pixel is on the ground, for drawing maps; 1 in space."""
        row, column = self.lines // 2, self.columns // 2
        lat, lon = self.coordinates([row, row + 1, row], [column, column, column + 1])
        ratio = abs((lat[1] - lat[0]) / ((lon[2] - lon[0]) * np.cos(np.radians(lat[0]))))
        return float(np.clip(np.nan_to_num(ratio, nan=1), 0.5, 2))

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
        x, y = np.broadcast_arrays(x, y)
        first, second = _projection(self.proj)(x, y, inverse=inverse)
        seen = np.isfinite(first)
        return np.where(seen, first, np.nan), np.where(seen, second, np.nan)
