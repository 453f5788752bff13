"""From a latitude-longitude grid to pixel centres."""

import numpy as np
from numpy.typing import NDArray

from gppchain.plugin import Field

PIECE = 1 << 16
SLACK = 1e-4  # degrees; float32 coordinates do not hit an edge exactly


def bilinear(field: Field, lats: Field, lons: Field, latitude: Field, longitude: Field) -> Field:
    """`field[lat, lon]` at each place; NaN outside it. The axes may run either way, and across any seam.

    Where some of the four neighbours are missing, as over the sea in ERA5-Land, the rest share their weight.

    >>> square = np.array([[0.0, 1.0], [2.0, 3.0]])
    >>> bilinear(square, np.array([1.0, 0.0]), np.array([359.0, 0.0]), np.array([0.5]), np.array([-0.25]))
    array([1.75], dtype=float32)
    """
    by_lat = np.argsort(lats)
    lats = np.asarray(lats, float)[by_lat]
    by_lon, lons = _eastward(lons)
    flat = np.asarray(field, np.float32)[np.ix_(by_lat, by_lon)].ravel()
    out = np.empty(len(latitude), np.float32)
    for start in range(0, len(out), PIECE):
        piece = slice(start, start + PIECE)
        row, north = _place(lats, latitude[piece].astype(float))
        column, east = _place(lons, (longitude[piece].astype(float) - lons[0] + SLACK) % 360 + lons[0] - SLACK)
        total, weights = np.zeros((2, len(row)), np.float32)
        for up, lat_weight in enumerate((1 - north, north)):
            for right, lon_weight in enumerate((1 - east, east)):
                corner = flat.take((row + up) * len(lons) + column + right)
                weight = lat_weight * lon_weight * ~np.isnan(corner)
                total += weight * np.nan_to_num(corner)
                weights += weight
        with np.errstate(invalid="ignore"):
            out[piece] = total / weights
    return out


def _eastward(lons: Field) -> tuple[NDArray[np.intp], Field]:
    """Columns from west to east and their rising longitudes; a whole circle repeats its first."""
    circle, order = np.unique(np.asarray(lons, float) % 360, return_index=True)
    gaps = np.diff(circle, append=circle[0] + 360)
    if len(gaps) > 2 and gaps.max() < 1.5 * gaps.min():
        return np.append(order, order[0]), np.append(circle, circle[0] + 360)
    west = (int(gaps.argmax()) + 1) % len(circle)
    return np.roll(order, -west), np.concatenate([circle[west:], circle[:west] + 360])


def _place(axis: Field, at: Field) -> tuple[NDArray[np.intp], Field]:
    """The cell that holds each place and how far along it the place lies; NaN beyond the axis."""
    cell = np.clip(np.searchsorted(axis, at) - 1, 0, len(axis) - 2)
    steps = np.diff(axis)
    along = ((at - axis[cell]) / steps[cell]).clip(0, 1)
    inside = (at >= axis[0] - SLACK) & (at <= axis[-1] + SLACK) & (steps[cell] < 2.5 * np.median(steps))
    return cell, np.where(inside, along, np.nan).astype(np.float32)
