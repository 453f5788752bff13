"""An LSA SAF HDF5 file, ours or theirs, read back as a stored product."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gppchain.plugin import Grid, Layer, Pixels, Stored
from gppchain_plugins.lsasaf.chunks import gather
from gppchain_plugins.lsasaf.hdf5_files import Hdf5File, attribute, open_hdf5


def provenance_attribute(number: int) -> str:
    return f"PROVENANCE_{number + 1}" if number else "PROVENANCE"


def stored_provenance(file: Any) -> str | None:
    names = takewhile(lambda name: name in file.attrs, map(provenance_attribute, count()))
    return b"".join(file.attrs[name] for name in names).decode() or None


def _recorded_grid(provenance: str | None) -> Grid | None:
    """Working the grid out from the attributes takes longer than reading a small region's layers."""
    with suppress(ValueError, LookupError, TypeError):
        return Grid(**json.loads(provenance or "")["recipe"]["grid"])
    return None


class _Stored:
    def __init__(self, file: Hdf5File) -> None:
        self._file = file
        self.provenance = stored_provenance(file.root)
        self.grid = _recorded_grid(self.provenance) or file.grid()
        self.day: date | None = None
        with suppress(ValueError):
            self.day = date.fromisoformat(str(attribute(file.root, "IMAGE_ACQUISITION_TIME"))[:8])

    @cached_property
    def layers(self) -> dict[str, Layer]:
        if not self._file.grid().covers(self.grid):
            raise self._file.fault("its attributes and its provenance state different grids. Remake it.")
        main = attribute(self._file.root, "PRODUCT")
        names = [name for name, dataset in self._file.datasets.items() if dataset.shape == self.grid.shape]
        return {
            name: self._layer(name) for name in sorted(names, key=lambda name: (not name.startswith(str(main)), name))
        }

    def _layer(self, name: str) -> Layer:
        scaling, dataset = self._file.scaling(name, default_factor=1), self._file.datasets[name]
        if scaling.offset:
            raise self._file.fault(f"{name} has an OFFSET, which no known product has. Use `gppchain inspect`.")
        units = str(attribute(dataset, "UNITS") or "1").replace("Dimensionless", "1")
        missing = -(2**31) if scaling.missing is None else int(scaling.missing)
        return Layer(name, units, scaling.factor, str(attribute(dataset, "LONG_NAME") or name), missing)

    def read(self, name: str, pixels: Pixels) -> NDArray[Any]:
        if self._file.opened(name) is None:
            raise self._file.fault(f"it has no layer {name}. Remake it with plugins that give one.")
        return gather(self._file.dataset(name, self.grid), pixels, pixels.grid.origin_in(self.grid))


@contextmanager
def open_stored(path: Path) -> Iterator[Stored]:
    with open_hdf5(path) as file:
        yield _Stored(file)
