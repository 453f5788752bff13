"""Daily mean air temperature at the pixel, as in Martinez et al. 2018."""

from datetime import date
from pathlib import Path

import numpy as np
import structlog

from gppchain.plugin import (
    AIR_TEMPERATURE,
    ELEVATION,
    Field,
    Flag,
    Grid,
    InputAbsent,
    InputError,
    Pixels,
    Quantity,
    Reading,
    Request,
    flag_where,
)
from gppchain_plugins.readers import EcmwfOptions
from gppchain_plugins.readers.bilinear import bilinear
from gppchain_plugins.readers.ecmwf.index import Index
from gppchain_plugins.readers.ecmwf.netcdf import Map, orography, temperature

log = structlog.get_logger()


class EcmwfSource:
    def __init__(self, quantity: Quantity, _grid: Grid, options: EcmwfOptions) -> None:
        if quantity != AIR_TEMPERATURE:
            raise ValueError(f"the ecmwf reader gives air_temperature, not {quantity.name}. Use another reader.")
        self._options = options
        self._index = Index(options.path)

    def find(self, day: date | None) -> list[Path]:
        assert day
        files = list(self._index.steps(day))
        if (geopotential := self._options.geopotential) and geopotential not in files:
            if not geopotential.is_file():
                raise InputAbsent(f"{geopotential} does not exist. Add it, or correct `geopotential`.")
            files.append(geopotential)
        return files

    def span(self) -> tuple[date, date] | None:
        return self._index.span()

    def read(self, request: Request) -> Reading:
        assert request.day
        steps = self._index.steps(request.day, sorted(request.files))
        count = sum(map(len, steps.values()))
        total = sum(_at(temperature(path, its), request.pixels) for path, its in steps.items())
        celsius = np.asarray(total / np.float32(count))
        notes = {"product": "2T", "steps": str(count), "lapse_rate": "not applied"}
        if ELEVATION.name not in request.static:
            return Reading(celsius, notes=notes)

        source = self._options.geopotential or request.files[0]
        model = orography(source)
        if model is None and self._options.geopotential:
            raise InputError(f"{source}: holds no geopotential (z). Name a file that does.")
        if model is None:
            reason = "holds no geopotential (z), so `elevation` is not used. Set the reader's `geopotential`."
            log.warning("input_suspect", path=source, reason=reason)
            return Reading(celsius, notes=notes)
        warming = (_at(model, request.pixels) - request.static[ELEVATION.name]) * (self._options.lapse_rate / 100)
        flags = flag_where(np.isnan(warming), Flag.INPUT_INCOMPLETE)
        return Reading(celsius + np.nan_to_num(warming), flags=flags, notes=notes | {"lapse_rate": "applied"})


def _at(field: Map, pixels: Pixels) -> Field:
    return bilinear(field.values, field.lats, field.lons, pixels.latitude, pixels.longitude)
