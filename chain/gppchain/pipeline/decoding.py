"""From found files to screened values in the cache."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import structlog
from numpy.typing import NDArray

from gppchain.errors import InputAbsent, InputError
from gppchain.pipeline.cache import CACHE_FORMAT, Cache, Entry, blocks
from gppchain.pipeline.catalogue import Catalogue, Found
from gppchain.pipeline.fingerprints import Digests, digest_of
from gppchain.pipeline.land import SHELF, Land, classify
from gppchain.pipeline.screening import conforming, screen
from gppchain.plugin.arrays import Field
from gppchain.plugin.calls import calling
from gppchain.plugin.pixels import Pixels, Reading, Request
from gppchain.plugin.quantities import LAND_COVER, WATER_MASK
from gppchain.version import __version__

log = structlog.get_logger()

MOST_FAULTS = 500
SPARE_ENTRIES = 3

Statics = Mapping[str, Found]


class Decoder:
    def __init__(self, catalogue: Catalogue, cache: Cache, digests: Digests) -> None:
        self._catalogue = catalogue
        self._inputs = catalogue.config.inputs
        self._cache = cache
        self._digests = digests
        self._land: Land | None = None
        self._faults: dict[tuple[str, Found], str] = {}

    def land(self, statics: Statics) -> Land:
        grid = self._catalogue.grid
        maps = [statics[name] for name in (LAND_COVER.name, WATER_MASK.name) if name in statics]
        key = digest_of([CACHE_FORMAT, __version__, asdict(grid), *map(self._identity, maps)])

        def classes() -> NDArray[np.uint8]:
            earth = Pixels(grid, grid.on_earth())
            cover, *water = (self._read(found, earth, {}).values for found in maps)
            return classify(earth, cover, water[0] if water else None)

        if self._land is None or self._land.key != key:
            self._land = Land(grid, self._cache, key, classes)
        if not len(self._land):
            raise InputError(
                f"{maps[0].files[0].path}: no vegetated pixel (IGBP classes 1 to 14) lies in {grid.name}. "
                "Check the region and the land cover."
            )
        return self._land

    def entry(self, found: Found, pixels: Land, statics: Statics) -> Entry:
        """The decoded input, which the caller closes. Raises InputError if the file cannot be used."""
        uses = [statics[used.name] for used in self._inputs[found.name].reader.plugin.uses if used.name in statics]
        uses = [] if found.day is None else uses
        key = digest_of([pixels.key, *map(self._identity, [found, *uses])])
        if entry := self._cache.open(found.name, key):
            return entry
        if fault := self._faults.get((key, found)):  # a window asks for a corrupt file again and again
            raise InputError(fault)
        static = {used.name: self._whole(used, pixels, statics) for used in uses}
        try:
            reading = self._read(found, pixels, static)
        except InputError as error:
            if len(self._faults) >= MOST_FAULTS:
                self._faults.clear()
            self._faults[key, found] = str(error)
            log.warning("input_unusable", input=found.name, path=found.files[0].path, reason=str(error))
            raise
        return self._cache.store(found.name, key, reading)

    def trim(self) -> None:
        """Keep what the next day needs: each window, and each day that still awaits its `final`."""
        stages = [needs for method in self._catalogue.config.methods for needs in method.needs.values()]
        wait = max(need.after for needs in stages for need in needs.values())
        capacities = {SHELF: 4}
        for name, configured in self._inputs.items():
            before = max((needs[name].before for needs in stages if name in needs), default=0)
            capacities[name] = 1 if configured.quantity.static else before + 1 + wait + SPARE_ENTRIES
        self._cache.trim(capacities)

    def _identity(self, found: Found) -> list[Any]:
        configured = self._inputs[found.name]
        digests = [self._digests.of(file) for file in found.files]
        return [asdict(configured.quantity), configured.reader.describe(), found.day, digests]

    def _whole(self, found: Found, pixels: Land, statics: Statics) -> Field:
        entry = self.entry(found, pixels, statics)
        try:
            parts: list[NDArray[Any]] = [np.empty(len(pixels), dtype) for dtype in (np.float32, np.float32, np.uint16)]
            for number, block in enumerate(blocks(len(pixels))):
                entry.read(number, [parts[part][block] for part in entry.parts(number)])
            return parts[0]
        finally:
            entry.close()

    def _read(self, found: Found, pixels: Pixels, static: Mapping[str, Field]) -> Reading:
        configured = self._inputs[found.name]
        plugin = configured.reader.plugin
        request = Request([file.path for file in found.files], found.day, pixels, static)
        with structlog.contextvars.bound_contextvars(input=found.name, plugin=plugin.name):
            try:
                with calling(plugin):
                    reading = conforming(self._catalogue.sources[found.name].read(request), pixels)
            finally:
                # Values of a newer file must not be kept under the digest of the older one.
                if not found.unchanged():
                    raise InputAbsent(f"{request.files[0]} changed while it was read. Try again.")
            log.debug("input_decoded", path=request.files[0])
            return screen(reading, configured.quantity, request)
