"""GeoTIFF, GRIB and LSA SAF-like NetCDF files, written with their own libraries."""

import numpy as np
import pyproj  # noqa: F401 - before ecCodes, which loads a PROJ of its own
import rasterio
import xarray as xr
from rasterio.transform import from_origin

from tests.support import era5


def centres(west, north, step, shape):
    return north - step * (np.arange(shape[0]) + 0.5), west + step * (np.arange(shape[1]) + 0.5)


def geotiff(path, values, west=10.0, north=51.5, step=0.005, crs="EPSG:4326", scale=1, units=None, **more):
    path.parent.mkdir(parents=True, exist_ok=True)
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(
        path, "w", driver="GTiff", crs=crs, transform=from_origin(west, north, step, step), **shape, **more
    ) as file:
        file.write(values, 1)
        file.scales, file.units = [scale], [units or ""]
    return path


def lsasaf_netcdf(path, day, layers, lats=None, lons=None, **storage):
    """`layers` is {name: (physical values or a function of lat and lon, type, scale_factor, fill value)}."""
    lats = np.arange(1030, 1009, -1, dtype="f4") * np.float32(0.05) if lats is None else lats
    lons = np.arange(200, 221, dtype="f4") * np.float32(0.05) if lons is None else lons
    data = xr.Dataset(coords={"time": [np.datetime64(day, "ns")], "lat": lats, "lon": lons})
    for name, (values, dtype, scale, fill) in layers.items():
        values = values(lats[:, None], lons[None]) if callable(values) else values
        data[name] = ("time", "lat", "lon"), np.broadcast_to(values, (1, len(lats), len(lons))).astype(float)
        data[name].encoding = {"dtype": dtype, "scale_factor": scale, "_FillValue": fill}
    path.parent.mkdir(parents=True, exist_ok=True)
    data.to_netcdf(path, **storage)
    return path


def grib(path, maps, edition=1):
    """`maps` holds (values on the grid of era5.LATS and LONS, GRIB keys)."""
    import eccodes

    grid = {
        "Ni": len(era5.LONS),
        "Nj": len(era5.LATS),
        "iDirectionIncrementInDegrees": 0.25,
        "jDirectionIncrementInDegrees": 0.25,
    }
    for end, index in ("First", 0), ("Last", -1):
        grid |= {
            f"latitudeOf{end}GridPointInDegrees": era5.LATS[index],
            f"longitudeOf{end}GridPointInDegrees": era5.LONS[index],
        }
    with path.open("wb") as file:
        for values, keys in maps:
            message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
            values = np.broadcast_to(values, (len(era5.LATS), len(era5.LONS)))
            eccodes.codes_set_key_vals(message, grid | {"paramId": 167, "bitsPerValue": 24} | keys)
            eccodes.codes_set(message, "bitmapPresent", int(np.isnan(values).any()))
            eccodes.codes_set_values(message, np.nan_to_num(values, nan=9999).ravel())
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path
