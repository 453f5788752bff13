"""The reader of LSA SAF HDF5 products."""

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import structlog
from numpy.typing import NDArray

from gppchain.plugin import (
    FAPAR,
    REFERENCE_ET,
    Field,
    Flag,
    Flags,
    Grid,
    Quantity,
    Reading,
    Request,
    flag_where,
)
from gppchain_plugins.lsasaf import products
from gppchain_plugins.lsasaf.archive import Archive
from gppchain_plugins.lsasaf.chunks import gather
from gppchain_plugins.lsasaf.container import Container, Scaling, attribute, open_container
from gppchain_plugins.lsasaf.names import parse_name
from gppchain_plugins.lsasaf.products import Layout
from gppchain_plugins.readers import LsasafOptions
from gppchain_plugins.readers.units import conversion, parse_unit

log = structlog.get_logger()

REAL_WIDTH = 700  # the narrowest region


@dataclass(frozen=True)
class _Layers:
    """The datasets of an open file at the requested pixels."""

    file: Container
    grid: Grid
    request: Request

    def stored(self, name: str) -> NDArray[Any]:
        pixels = self.request.pixels
        return gather(self.file.dataset(name, self.grid), pixels, pixels.grid.origin_in(self.grid))

    def counts(self, names: tuple[str, ...]) -> Field | None:
        name = self.file.first_of(names)
        return self.file.scaling(name, default_factor=1).decode(self.stored(name)) if name else None

    def check_tail(self, name: str, scaling: Scaling) -> None:
        """A download that reserved its size and broke off ends in zeros, and only a checksum would notice."""
        dataset = self.file.dataset(name, self.grid)
        unchecked = not (dataset.compression or dataset.fletcher32)
        if unchecked and scaling.missing and self.grid.columns >= REAL_WIDTH:
            ends = dataset[0], dataset[-1]
            if ends[0].any() and not ends[1].any():
                raise self.file.fault(f"{name} ends in zeros, as a broken transfer does. Get another copy.")


class LsasafSource:
    def __init__(self, quantity: Quantity, grid: Grid, options: LsasafOptions) -> None:
        self._quantity = quantity
        self._options = options
        self._layouts = products.layouts_for(quantity.name, options.product)
        if not self._layouts and not quantity.static:
            raise ValueError(f"no LSA SAF product is known for {quantity.name}. Add `product: TOKEN`.")
        if options.units and not parse_unit(options.units):
            raise ValueError(f"units: {options.units!r} is not understood. Write them as in {quantity.units!r}.")
        self._layouts = self._layouts or [Layout(quantity.name)]
        if options.folder:
            self._layouts = [replace(layout, folders=(options.folder,)) for layout in self._layouts]
        self._archive = Archive(options.path, self._layouts, grid, "" if quantity.static else options.time)

    def find(self, day: date | None) -> list[Path]:
        return [self._archive.find(day)]

    def span(self) -> tuple[date, date] | None:
        return self._archive.span()

    def read(self, request: Request) -> Reading:
        (path,) = request.files
        name = parse_name(path.name)
        layout = next((one for one in self._layouts if name and one.token.lower() == name.token), self._layouts[0])
        with open_container(path) as file:
            layers = _Layers(file, _covering(file, request.pixels.grid), request)
            main = self._main_dataset(file, layout)
            scaling = self._scaling(file, main, main, layout)
            layers.check_tail(main, scaling)
            stored = layers.stored(main)
            values = scaling.decode(stored)
            lost = np.zeros(len(values), bool) if layout.signed else values < 0
            flags = np.zeros(len(values), np.uint16)
            errors = self._errors(layers, main, layout, lost, flags)
            if self._options.use_flags:
                self._apply_flags(layers, lost, flags)
            np.putmask(values, lost, np.nan)
            return Reading(values, errors, flags, _notes(file, layout, request.day))

    def _main_dataset(self, file: Container, layout: Layout) -> str:
        if self._options.dataset:
            names = [self._options.dataset]
        elif layout.datasets:  # never by PRODUCT: another product under this name must not pass
            names = list(layout.datasets)
        else:
            names = [
                layout.token,
                str(attribute(file.file, "PRODUCT")),
                *(file.names * (len(file.names) == 1)),
            ]
        if main := file.first_of(names):
            return main
        raise file.fault(
            f"no dataset named {names[0]}; it has {', '.join(file.names) or 'none'}. "
            "Check that it is the right product, or set the reader's `dataset`."
        )

    def _scaling(self, file: Container, name: str, main: str, layout: Layout) -> Scaling:
        """From the stored values of `name` to the quantity's units."""
        scaling = file.scaling(name, default_factor=1 if self._quantity.units == "class" else None)
        texts = self._options.units, attribute(file.file[main], "UNITS"), layout.units
        stated = next((text for text in texts if parse_unit(text)), None)
        given, wanted = parse_unit(stated), parse_unit(self._quantity.units)
        if given is None or wanted is None:
            return scaling
        if given.measures != wanted.measures:
            raise file.fault(
                f"{main} is in {stated}, and {self._quantity.name} needs {self._quantity.units}. "
                "Check that it is the right product, or set the reader's `units`."
            )
        divisor, offset = conversion(given, wanted)
        offset = scaling.offset / divisor + (offset if name == main else 0)
        return replace(scaling, factor=scaling.factor * divisor, offset=offset)

    def _errors(
        self, layers: _Layers, main: str, layout: Layout, lost: NDArray[np.bool_], flags: Flags
    ) -> Field | None:
        name = layers.file.first_of([pattern.format(main) for pattern in products.ERROR_DATASETS])
        if name is None:
            return None
        scaling = self._scaling(layers.file, name, main, layout)
        layers.check_tail(name, scaling)
        stored = layers.stored(name)
        errors = scaling.decode(stored)
        coded = errors < 0
        if self._quantity == FAPAR and coded.any():  # a negative error is a code for why there is no fAPAR
            lost |= coded
            if self._options.use_flags:
                flags |= flag_where(np.isin(stored, products.FAPAR_SNOW_CODES), Flag.SNOW)
        return errors

    def _apply_flags(self, layers: _Layers, lost: NDArray[np.bool_], flags: Flags) -> None:
        if self._quantity == FAPAR and (name := layers.file.first_of(products.FAPAR_FLAG_DATASETS)):
            stored = layers.stored(name)
            missing = layers.file.scaling(name, default_factor=1).missing
            bits = stored.astype(np.uint8) * (stored != missing)
            flags |= flag_where(bits & products.FAPAR_SNOW_BIT != 0, Flag.SNOW)
            lost |= bits & (products.FAPAR_SNOW_BIT | products.FAPAR_FAILURE_BITS) != 0
        percent = layers.counts(products.MISSING_PERCENT_DATASETS)
        if percent is None and (slots := layers.counts(products.MISSING_SLOTS_DATASETS)) is not None:
            percent = slots * (100 / products.SLOTS_PER_DAY)
        if percent is not None:
            flags |= flag_where(percent > 0, Flag.INPUT_INCOMPLETE)
            lost |= percent > self._options.max_missing_percent
        if self._quantity == REFERENCE_ET and (grade := layers.counts(products.METREF_FLAG_DATASETS)) is not None:
            flags |= flag_where(grade > products.METREF_COMPLETE, Flag.INPUT_INCOMPLETE)


def _covering(file: Container, wanted: Grid) -> Grid:
    grid = file.grid()
    if grid.longitude != wanted.longitude:
        raise file.fault(
            f"wrong satellite position: the file is projected for longitude {grid.longitude:g}, the chain for "
            f"{wanted.longitude:g}. Use the other service's files, or set `satellite_longitude`."
        )
    if not grid.covers(wanted):
        raise file.fault(
            f"wrong grid: its {grid.columns} x {grid.lines} pixels (COFF {grid.coff}, LOFF {grid.loff}) do not "
            f"cover {wanted.name}. Use a larger input, or change `region`."
        )
    return grid


def _notes(file: Container, layout: Layout, day: date | None) -> dict[str, str]:
    notes = {"product": layout.token}
    satellites = attribute(file.file, "SATELLITE")
    if satellite := re.match(r"\W*(MSG[1-4])", str(satellites)):
        notes["satellite"] = satellite[1]
    if version := re.fullmatch(r"v?[\d.]{1,20}", str(attribute(file.file, "PRODUCT_ALGORITHM_VERSION"))):
        notes["algorithm"] = version[0]
    acquired = str(attribute(file.file, "IMAGE_ACQUISITION_TIME"))
    if day and re.fullmatch(r"20\d{10,12}", acquired) and acquired[:8] != f"{day:%Y%m%d}":
        # Not refused: no real daily product has shown that the two always agree.
        reason = f"it is named for {day}, and its IMAGE_ACQUISITION_TIME is {acquired}. Check the name."
        log.warning("input_suspect", path=file.path, reason=reason)
    return notes
