"""What writers get."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gppchain.plugin.arrays import Flags
from gppchain.plugin.pixels import Pixels
from gppchain.plugin.records import Layer, ProductId


@dataclass(frozen=True)
class Product:
    """One day's layers, already rounded to what is stored, so that every format holds the same values.

    Attributes:
        layers: GPP, GPP_err, FAPAR, CWS, then the plugins' own.
        stored: Each layer's int16 values at `pixels`, by name.
        flags: GPP_QF on the whole grid.
        notes: What the readers noted about the day's own files, by input.
        provenance: JSON text to store with the layers.
    """

    id: ProductId
    pixels: Pixels
    layers: Sequence[Layer]
    stored: Mapping[str, NDArray[np.int16]]
    flags: Flags
    centre: str
    comment: str
    created: datetime
    notes: Mapping[str, Mapping[str, str]]
    provenance: str

    def image(self, layer: Layer) -> NDArray[Any]:
        """A layer's stored values on the whole grid, with `layer.missing` where there are none."""
        return self.pixels.image(self.stored[layer.name], layer.missing)
