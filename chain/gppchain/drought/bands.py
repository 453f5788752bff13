"""The bands of lines in which a baseline is added up. A band needs little memory, and nothing from another band."""

from gppchain.geography.grid import Grid
from gppchain.plugin.pixels import Pixels

LINES = 232  # as high as the chunks of the HDF5 products, so that none is unpacked twice


def band_count(grid: Grid) -> int:
    return -(-grid.lines // LINES)


def band_of(pixels: Pixels, number: int) -> Pixels:
    mask = pixels.mask[number * LINES : (number + 1) * LINES]
    return Pixels(pixels.grid.part(number * LINES, 0, *mask.shape), mask)
