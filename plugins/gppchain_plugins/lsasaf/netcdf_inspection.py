"""The facts that `gppchain inspect` gives about an LSA SAF NetCDF file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from gppchain import ConfigError
from gppchain.plugin import InputError
from gppchain_plugins.lsasaf.layers import MOST_CELLS, nearest_cells, netcdf_scaling, netcdf_time
from gppchain_plugins.lsasaf.names import parse_name
from gppchain_plugins.lsasaf.products import layouts_for
from gppchain_plugins.lsasaf.summaries import summary
from gppchain_plugins.netcdf_files import map_axes, open_netcdf


def netcdf_facts(path: Path, dataset: str | None, at: tuple[float, float] | None) -> dict[str, Any]:
    """Of the cell at a place, or else of the whole file."""
    with open_netcdf(path) as file:
        names = [name for name, variable in file.variables.items() if variable.ndim >= 2 and "bnds" not in name]
        chosen = [name for name in names if not dataset or name.lower() == dataset.lower()]
        if not chosen:
            raise ConfigError(f"{path}: no dataset named {dataset!r}. It has: {', '.join(names) or 'none'}.")
        named = parse_name(path.name)
        product = path.name.split("_")[3] if named and path.name.count("_") > 3 else None
        facts = {"file": str(path), "product": product, "time": netcdf_time(file) or None}
        facts["region"] = getattr(file, "region_name", None)
        if at:
            return facts | _at(path, file, _main(chosen, product or ""), *at)
        lats, lons = (axis.values for axis in map_axes(file, file[chosen[0]]))
        bounds = [round(float(edge), 4) for edge in (lons.min(), lats.min(), lons.max(), lats.max())]
        return facts | {
            "grid": {"columns": len(lons), "lines": len(lats), "proj": "EPSG:4326", "bounds": bounds},
            "datasets": {name: _summary(path, file, name) for name in chosen},
            "attributes": {name: np.asarray(value).tolist() for name, value in vars(file).items()},
            "provenance": None,
        }


def _main(names: list[str], product: str) -> str:
    """The product's known dataset, or the one whose name begins the product's, as MLST-AS does MLST-ASv2."""
    known = layouts_for("", product)[0].datasets
    return max(names, key=lambda name: (name in known, product.lower().startswith(name.lower())))


def _stored(path: Path, file: Any, name: str, rows: slice, columns: slice) -> Any:
    variable = file[name]
    lat, lon = map_axes(file, variable)
    if variable.size != lat.values.size * lon.values.size or variable.size > MOST_CELLS:
        raise InputError(f"{path}: {name} has the shape {variable.shape}, which is not one map of an LSA SAF product.")
    variable.set_auto_maskandscale(False)
    window = {lat.dimension: rows, lon.dimension: columns}
    return variable[tuple(window.get(dimension, 0) for dimension in variable.dimensions)]


def _summary(path: Path, file: Any, name: str) -> dict[str, Any]:
    stored = _stored(path, file, name, slice(None), slice(None))
    return summary(stored, netcdf_scaling(path, file[name], 1), getattr(file[name], "units", None))


def _at(path: Path, file: Any, name: str, latitude: float, longitude: float) -> dict[str, Any]:
    lats, lons = (axis.values for axis in map_axes(file, file[name]))
    row = int(nearest_cells(lats, np.array([latitude]))[0])
    column = int(nearest_cells(np.unwrap(lons, period=360), np.array([longitude]))[0])
    if min(row, column) < 0:
        raise ConfigError(f"{path}: {latitude:g},{longitude:g} is outside its grid. The order is LAT,LON.")
    stored = _stored(path, file, name, slice(row, row + 1), slice(column, column + 1)).item()
    scaling = netcdf_scaling(path, file[name], 1)
    missing = stored == scaling.missing or math.isnan(stored)
    return {
        "dataset": name,
        "line": row + 1,
        "column": column + 1,
        "lat": round(float(lats[row]), 4),
        "lon": round(float(lons[column]), 4),
        "stored": stored,
        "value": None if missing else stored / scaling.factor + scaling.offset,
        "units": getattr(file[name], "units", None),
    }
