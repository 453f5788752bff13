"""Inflates and deflates HDF5 chunks outside h5py's lock, and only those that hold wanted pixels."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from gppchain.plugin import Pixels, in_parallel

CHUNK = 232  # divides the disk
DEFLATE, SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
DEFLATE_LEVEL = 1
MOST_CHUNK_BYTES = 1 << 27
LEAST_DIRECT_PIXELS = 5000

Rows = Callable[[int, int], NDArray[Any]]


def gather(dataset: Any, pixels: Pixels, origin: tuple[int, int]) -> NDArray[Any]:
    """The stored values at `pixels`, whose grid begins at `origin` of the dataset."""
    top, left = origin
    lines, columns = pixels.grid.shape
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > MOST_CHUNK_BYTES:
        raise ValueError("a chunk is larger than the whole disk")
    read_chunk = _chunk_reader(dataset)
    height, width = dataset.chunks or (CHUNK, CHUNK)
    out = np.empty(len(pixels), dataset.dtype.newbyteorder("="))
    band = np.empty((min(height, lines), columns), out.dtype)
    for row in range(top // height * height, top + lines, height):
        first, last = max(row - top, 0), min(row + height - top, lines)
        mask = pixels.mask[first:last]
        wanted = np.asarray(mask.any(axis=0))
        if not wanted.any():
            continue
        if read_chunk is None:
            band[: last - first] = dataset[top + first : top + last, left : left + columns]
        else:
            for column in range(left // width * width, left + columns, width):
                west, east = max(column - left, 0), min(column + width - left, columns)
                if wanted[west:east].any():
                    rows = slice(top + first - row, top + last - row)
                    chunk = read_chunk(row, column)
                    band[: last - first, west:east] = chunk[rows, left + west - column : left + east - column]
        out[pixels.in_rows(first, last)] = band[: last - first][mask]
    return out


def _chunk_reader(dataset: Any) -> Callable[[int, int], NDArray[Any]] | None:
    """None where HDF5's own read is needed, or is as quick."""
    dtype, shape, identifier = dataset.dtype, dataset.chunks, dataset.id
    if not shape or shape[0] * shape[1] < LEAST_DIRECT_PIXELS:
        return None
    properties = identifier.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    if filters not in ([DEFLATE], [SHUFFLE, DEFLATE]) or identifier.get_type() != h5py.h5t.py_create(dtype):
        return None
    if not identifier.get_storage_size():  # with no chunk, h5py reads a random size
        return None
    size = shape[0] * shape[1] * dtype.itemsize

    def read(row: int, column: int) -> NDArray[Any]:
        try:
            skipped, data = identifier.read_direct_chunk((row, column))
        except (OSError, RuntimeError):  # never written, or damaged: the ordinary read knows which
            skipped = True
        if skipped:
            return np.asarray(dataset[row : row + shape[0], column : column + shape[1]])
        inflater = isal_zlib.decompressobj()
        try:
            raw = np.frombuffer(inflater.decompress(data, size + 1), np.uint8)
        except Exception as error:  # isal's own class is not exported
            if isinstance(error, MemoryError):
                raise
            raw = np.empty(0, np.uint8)
        if not inflater.eof or len(raw) != size:
            raise ValueError(f"the chunk at line {row + 1}, column {column + 1} does not unpack")
        if SHUFFLE in filters:
            raw = _unshuffled(raw.reshape(dtype.itemsize, -1))
        return np.ndarray(shape, dtype, raw)

    return read


def _unshuffled(planes: NDArray[np.uint8]) -> NDArray[Any]:
    """From all first bytes, all second bytes and so on, to the values' bytes in order."""
    if len(planes) != 2:
        return np.stack(list(planes), axis=1)
    values = np.left_shift(planes[1], 8, dtype=np.uint16)  # several times quicker
    values |= planes[0]
    return np.asarray(values, "<u2")


def create_chunked(file: Any, name: str, shape: tuple[int, int], dtype: str, fill: int) -> Any:
    """An empty 16-bit dataset for `write_chunks`. Stock HDF5 reads it with its shuffle and gzip filters."""
    chunks = min(CHUNK, shape[0]), min(CHUNK, shape[1])
    return file.create_dataset(name, shape, dtype, chunks=chunks, compression="gzip", shuffle=True, fillvalue=fill)


def write_chunks(file: Any, datasets: Sequence[tuple[str, int, Rows]]) -> None:
    """Fill such datasets, all of one shape. Each is given by its name, its fill value and `rows(top, bottom)`."""
    opened = [(h5py.h5d.open(file.id, name.encode()), fill, rows) for name, fill, rows in datasets]
    lines = opened[0][0].shape[0]

    def write_band(top: int) -> None:
        for dataset, fill, rows in opened:
            for left, data in _deflated(rows(top, min(top + CHUNK, lines)), min(CHUNK, lines), fill).items():
                dataset.write_direct_chunk((top, left), data)

    in_parallel(write_band, range(0, lines, CHUNK))


def _deflated(band: NDArray[Any], height: int, fill: int) -> dict[int, bytes]:
    """A band's chunks by their first column, less those without a value, which read as the fill value anyway.

    It shuffles them all at once, since threads lose time at every small step.
    """
    width = min(CHUNK, band.shape[1])
    if len(band) < height or band.shape[1] % width:  # HDF5 stores edge chunks whole
        band = np.pad(band, [(0, height - len(band)), (0, -band.shape[1] % width)], constant_values=fill)
    filled = np.flatnonzero((band != fill).any(axis=0).reshape(-1, width).any(axis=1))
    if not len(filled):
        return {}
    chunks = band.reshape(height, -1, width).swapaxes(0, 1)[filled[0] : filled[-1] + 1]
    shuffled = np.empty((len(chunks), 2, height, width), np.uint8)
    np.copyto(shuffled[:, 0], chunks, casting="unsafe")
    np.copyto(shuffled[:, 1], chunks >> 8, casting="unsafe")
    return {int(at * width): isal_zlib.compress(shuffled[at - filled[0]].data, DEFLATE_LEVEL) for at in filled}
