"""Layers that are written in chunks and read back."""

import h5py
import numpy as np

from gppchain.plugin import Grid, Pixels
from gppchain_plugins.lsasaf.chunks import _chunk_reader, create_chunked, gather, write_chunks


def test_a_layer_with_no_value_reads_as_missing(tmp_path):
    """No chunk of it is stored. The drought level is such a layer when all the land is dormant."""
    grid = Grid.around("Dry", (37.0, -2.2, 39.8, 0.2))
    empty = np.full(grid.shape, -10, np.int16)
    with h5py.File(tmp_path / "dry.h5", "w") as file:
        create_chunked(file, "LEVEL", grid.shape, "<i2", -10)
        write_chunks(file, [("LEVEL", -10, lambda top, bottom: empty[top:bottom])])
    with h5py.File(tmp_path / "dry.h5") as file:
        assert _chunk_reader(file["LEVEL"]) is None  # a direct read would fail only now and then
        values = gather(file["LEVEL"], Pixels(grid, np.ones(grid.shape, bool)), (0, 0))
    np.testing.assert_array_equal(values, empty.ravel())
