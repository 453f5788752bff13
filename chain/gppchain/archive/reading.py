"""Finds stored products, and reads their layers back."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np
import structlog

from gppchain.archive.integrity import is_intact
from gppchain.archive.marks import DAMAGED, Marks
from gppchain.archive.paths import bulletin_paths, product_path
from gppchain.config.checked import Config
from gppchain.errors import InputError
from gppchain.inputs.catalogue import Found, Key, found_file, key_of
from gppchain.plugin.arrays import Field, Flags
from gppchain.plugin.calls import calling
from gppchain.plugin.pixels import Pixels
from gppchain.plugin.records import Stage, Stored


class ProductDamaged(InputError):
    """A stored product is damaged. From now on the archive takes it for absent."""


class Archive:
    """Raises ConfigError if no configured writer can read its files back."""

    def __init__(self, config: Config, marks: Marks | None = None) -> None:
        self.config, self.grid = config, config.grid
        self._writer, self._marks = config.archive_writer(), marks
        self._path = lru_cache(maxsize=1024)(self._name)
        self.refresh()

    def refresh(self) -> None:
        self._found: dict[tuple[date, Stage, str], Found | None] = {}

    def find(self, day: date, stage: Stage, product: str = "GPP") -> Found | None:
        """A product's file, if it is there. For a BULLETIN, that is its JSON report."""
        if (key := (day, stage, product)) not in self._found:
            path = self._path(*key)
            self._found[key] = (
                None if self._marks and self._marks.has(path, DAMAGED) else found_file(product, path, day)
            )
        return self._found[key]

    def _name(self, day: date, stage: Stage, product: str) -> Path:
        if product == "BULLETIN":
            return bulletin_paths(self.config, day, stage).json
        return product_path(self.config, day, stage, product, self._writer)

    def over(self, days: Iterable[date], stage: Stage, product: str = "GPP") -> dict[Key, Found | None]:
        """The products of these days, as the inputs of another product."""
        return {key_of(product, day): self.find(day, stage, product) for day in days}

    def damaged(self, path: Path) -> ProductDamaged:
        """Note that a file is damaged, and give the error to raise."""
        reason = "it is damaged. Remake its day with `gppchain run`, or put a good copy back."
        if self._marks:
            self._marks.add(path, DAMAGED)
            structlog.get_logger().warning("stored_file_damaged", path=path, reason=reason)
        return ProductDamaged(f"{path}: {reason}")

    @contextmanager
    def open(self, path: Path) -> Iterator[Stored]:
        assert self._writer.plugin.open
        try:
            with calling(self._writer.plugin):
                opened = self._writer.plugin.open(path)
            with opened as stored:
                if not (stored.grid.covers(self.grid) and self.grid.covers(stored.grid)):
                    raise InputError(
                        f"{path}: it was made for another {self.grid.name}. Remake it with `run --reprocess`."
                    )
                yield stored
        except InputError as error:
            if not os.access(path, os.R_OK) or is_intact(self._writer.plugin, path):
                raise
            raise self.damaged(path) from error


def physical(stored: Stored, name: str, pixels: Pixels) -> Field:
    """A layer in its units, NaN where missing."""
    layer, counts = stored.layers[name], stored.read(name, pixels)
    return np.where(counts == layer.missing, np.float32("nan"), counts / np.float32(layer.scale))


def flag_image(stored: Stored, name: str = "GPP_QF") -> Flags:
    return stored.read(name, Pixels(stored.grid, np.ones(stored.grid.shape, bool))).reshape(stored.grid.shape)
