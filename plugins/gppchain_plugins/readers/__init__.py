"""Input readers."""

from collections.abc import Iterator

from pydantic import Field

from gppchain.plugin import ELEVATION, ConfigPath, Options, Reader, deferred, hookimpl


class LsasafOptions(Options):
    path: ConfigPath = Field(description="A file, a flat folder, or any level of the data server's tree.")
    product: str | None = Field(None, pattern=r"^[\w-]+$", description="The token in the file names.")
    folder: str | None = Field(None, pattern=r"^[\w-]+$", description="The product's folder on the data server.")
    dataset: str | None = Field(None, description="The dataset to read, if not the product's main one.")
    units: str | None = Field(None, description="The units of the dataset, if its UNITS attribute is wrong.")
    time: str = Field("0000", pattern=r"^\d{4}$", description="The hhmm in the file names.")
    use_flags: bool = Field(True, description="Use the quality-flag and missing-slot layers.")
    max_missing_percent: float = Field(50, ge=0, le=100, description="Discard a daily sum that lacks more slots.")


class EcmwfOptions(Options):
    path: ConfigPath = Field(description="A NetCDF file, or a folder of them.")
    geopotential: ConfigPath | None = Field(None, description="A file with z, if the temperature files lack it.")
    lapse_rate: float = Field(0.67, ge=0, le=2, description="Cooling in deg C per 100 m.")


@hookimpl
def gppchain_readers() -> Iterator[Reader]:
    yield Reader(
        name="lsasaf",
        version="1",
        summary="LSA SAF HDF5 products, plain or .bz2",
        options=LsasafOptions,
        open=deferred("gppchain_plugins.readers.lsasaf:LsasafSource"),
    )
    yield Reader(
        name="ecmwf",
        version="1",
        summary="ERA5 2 m temperature in NetCDF, as a daily mean at the pixel's height",
        options=EcmwfOptions,
        uses=[ELEVATION],
        delay_days=5,
        open=deferred("gppchain_plugins.readers.ecmwf.source:EcmwfSource"),
    )
    yield Reader(
        name="mcd12c1",
        version="1",
        summary="The bundled land cover and water mask: MODIS MCD12C1 of 2019, IGBP classes",
        open=deferred("gppchain_plugins.readers.mcd12c1:BundledMap"),
    )
