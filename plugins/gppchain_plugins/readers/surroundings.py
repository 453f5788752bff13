"""Land cover at points, for `gppchain validate`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from gppchain.plugin import LAND_COVER, Field, Grid, Options
from gppchain_plugins.readers import RasterOptions
from gppchain_plugins.readers.mcd12c1 import BundledMap, world
from gppchain_plugins.readers.raster.source import RasterSource


def classes_at(path: Path | None, legend: str) -> Callable[[Field, Field], Field]:
    """`(latitude, longitude) -> IGBP classes`, from a raster or else from the bundled map."""
    disk = Grid.named("MSG-Disk")
    if path is None:
        return partial(BundledMap(LAND_COVER, disk, Options()).at_points, world())
    return RasterSource(LAND_COVER, disk, RasterOptions(path=path, legend=legend)).at_points
