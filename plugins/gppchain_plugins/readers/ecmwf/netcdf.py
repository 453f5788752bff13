"""ECMWF's NetCDF files, in the layouts from before and after 2024."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from threading import Lock
from typing import Any

import netCDF4
import numpy as np

from gppchain.plugin import Field, InputError, is_machine_fault
from gppchain_plugins.readers.units import parse_unit

TEMPERATURE_NAMES = ("t2m", "2t", "var167")
GEOPOTENTIAL_NAMES = ("z", "var129")
AXES = {"time": ("valid_time", "time"), "lat": ("latitude", "lat"), "lon": ("longitude", "lon")}
GRAVITY = 9.80665
MOST_CELLS = 40_000_000  # ERA5-Land has 6.5 million
MOST_STEPS = 2_000_000

_library = Lock()  # the netCDF library is not thread-safe


@dataclass(frozen=True)
class Map:
    values: Field
    lats: Field
    lons: Field


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
        if not start.startswith((b"CDF", b"\x89HDF")):
            kind = {b"GRIB": "GRIB", b"PK\x03\x04": "a ZIP archive", b"": "empty"}.get(start, "not NetCDF")
            raise InputError(f"{path}: the file is {kind}. Supply an unpacked NetCDF file.")
        with _library, netCDF4.Dataset(path) as file:
            # The library reads a cut classic file without complaint, and packed zeros look like weather.
            if start.startswith(b"CDF") and path.stat().st_size < _classic_size(file, start[3]):
                raise InputError(f"{path}: the file is truncated. Download it again.")
            yield file
    except (OSError, RuntimeError, ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        if is_machine_fault(error):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}). Replace it with a good copy.") from error


def _classic_size(file: Any, version: int) -> int:
    """The least size of a whole classic file, by the grammar of its header."""
    count = 8 if version == 5 else 4

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def named(text: str) -> int:
        return count + padded(len(text.encode()))

    def attributes(node: Any) -> int:
        values = {key: node.getncattr(key) for key in node.ncattrs()}
        sizes = (len(value) if isinstance(value, str) else np.asarray(value).nbytes for value in values.values())
        return 4 + count + sum(named(key) + 4 + count for key in values) + sum(map(padded, sizes))

    size = 4 + count + 2 * (4 + count) + attributes(file) + sum(named(key) + count for key in file.dimensions)
    records = [v for v in file.variables.values() if v.ndim and file.dimensions[v.dimensions[0]].isunlimited()]
    for variable in file.variables.values():
        size += named(variable.name) + count * (variable.ndim + 2) + attributes(variable) + (8 if version == 1 else 12)
        data = int(variable.size) * variable.dtype.itemsize
        slabs = max(variable.shape[0], 1) if len(records) > 1 and variable in records else 1
        size += slabs * padded(data // slabs)
    return size - 3  # the last variable need not be padded


def _variable(file: Any, names: Sequence[str]) -> Any:
    return next((file.variables[name] for name in file.variables if name.lower() in names), None)


def _axis(path: Path, file: Any, variable: Any, axis: str) -> Any:
    for name in AXES[axis]:
        if name in file.variables and set(file[name].dimensions) <= set(variable.dimensions):
            if file[name].size > MOST_STEPS or file[name].ndim > 1:
                break
            return file[name]
    raise InputError(f"{path}: {variable.name} has no usable {AXES[axis][0]} axis. Order a regular lat-lon grid.")


def temperature_times(path: Path) -> list[datetime]:
    """The steps of 2 m temperature; none if the file holds other variables only."""
    with _opened(path) as file:
        variable = _variable(file, TEMPERATURE_NAMES)
        if variable is None:
            return []
        time = _axis(path, file, variable, "time")
        moments: Any = netCDF4.num2date(
            np.atleast_1d(time[...]),
            time.units,
            getattr(time, "calendar", "standard"),
            only_use_cftime_datetimes=False,
            only_use_python_datetimes=True,
        )
        return list(moments)


def _map(path: Path, file: Any, variable: Any, step: int) -> Map:
    lat, lon = (_axis(path, file, variable, axis) for axis in ("lat", "lon"))
    if min(lat.size, lon.size) < 2 or lat.size * lon.size > MOST_CELLS or lat.dimensions == lon.dimensions:
        raise InputError(f"{path}: its grid of {lat.size} x {lon.size} points is not usable. Order an area.")
    lats, lons = (np.ma.filled(axis[:].astype(float), np.nan) for axis in (lat, lon))
    if not ((np.abs(lats) <= 90).all() and (np.abs(lons) <= 360).all() and len(np.unique(lats)) == len(lats)):
        raise InputError(f"{path}: its latitudes or longitudes are corrupt. Replace it with a good copy.")
    index: list[Any] = []
    for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
        if dimension in (*lat.dimensions, *lon.dimensions) or (dimension == "expver" and size <= 4):
            index.append(slice(None))
        elif dimension in AXES["time"] or size == 1:
            index.append(step if dimension in AXES["time"] else 0)
        else:
            raise InputError(f"{path}: {variable.name} has {size} values along {dimension}. Order only one.")
    kept = [name for name, chosen in zip(variable.dimensions, index, strict=True) if chosen == slice(None)]
    values = np.ma.filled(variable[tuple(index)].astype(np.float32), np.nan)
    values = np.moveaxis(values, [kept.index(axis.dimensions[0]) for axis in (lat, lon)], [-2, -1])
    # `expver` splits one series into a final and a preliminary half, each padded with missing values.
    merged, *preliminary = values.reshape(-1, len(lats), len(lons))
    for half in preliminary:
        merged = np.where(np.isnan(merged), half, merged)
    return Map(merged, lats, lons)


def temperature(path: Path, steps: Sequence[int]) -> Map:
    """The sum over some steps, in deg C."""
    with _opened(path) as file:
        variable = _variable(file, TEMPERATURE_NAMES)
        unit = parse_unit(getattr(variable, "units", "K"))
        if unit is None or unit.measures != "temperature":
            raise InputError(f"{path}: {variable.name} is in {variable.units!r}. Supply kelvin or degC.")
        first = _map(path, file, variable, steps[0])
        total = first.values.astype(float)
        for step in steps[1:]:
            total += _map(path, file, variable, step).values
        return Map(total + len(steps) * unit.zero, first.lats, first.lons)


def orography(path: Path) -> Map | None:
    """The model's surface height in metres, if the file has geopotential."""
    with _opened(path) as file:
        variable = _variable(file, GEOPOTENTIAL_NAMES)
        if variable is None:
            return None
        if {"level", "pressure_level", "plev"} & {*variable.dimensions, *file.variables}:
            raise InputError(f"{path}: its geopotential is that of a pressure level. Order it from single levels.")
        in_metres = parse_unit(getattr(variable, "units", "")) == parse_unit("m")
        found = _map(path, file, variable, 0)
        return Map(found.values / (1 if in_metres else GRAVITY), found.lats, found.lons)
