"""Arrays and a few facts in one checksummed cache file."""

import json
import mmap
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from gppchain.storage import atomic

Arrays = dict[str, NDArray[Any]]
ALIGN = 64


def mapped(path: Path, offset: int = 0, size: int = 0) -> NDArray[np.uint8]:
    """Read-only bytes of a file, to its end unless `size` is given. Reading them would cost ten times as much."""
    start = offset - offset % mmap.ALLOCATIONGRANULARITY
    flags = mmap.MAP_PRIVATE | getattr(mmap, "MAP_POPULATE", 0)
    with path.open("rb") as file:
        pages = mmap.mmap(file.fileno(), size and size + offset - start, flags, mmap.PROT_READ, offset=start)
    return np.frombuffer(pages, np.uint8)[offset - start :]


def save_bundle(
    path: Path, staging: Path, arrays: Mapping[str, NDArray[Any]], facts: Any = None, *, durable: bool = False
) -> None:
    """Unless durable, a kill can lose the old file before the new one is there."""
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    index = json.dumps({"arrays": layout, "facts": facts}).encode()
    if not durable:
        with suppress(OSError):
            path.unlink()  # ext4 flushes a file that is renamed over another
    checksum = xxhash.xxh3_128()
    with atomic(path, staging, durable=durable) as temporary, temporary.open("wb") as file:
        pieces: list[Any] = []
        for array in arrays.values():
            pieces += [np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, bytes(-array.nbytes % ALIGN)]
        for piece in *pieces, index, len(index).to_bytes(8, "little"):
            checksum.update(piece)
            file.write(piece)
        file.write(checksum.digest())


def load_bundle(path: Path) -> tuple[Arrays, Any] | None:
    """Read-only arrays; None if the file is absent or damaged."""
    try:
        data = mapped(path)
    except (OSError, ValueError):
        return None
    if xxhash.xxh3_128_digest(data[:-16].data) != data[-16:].tobytes():
        return None
    with suppress(OSError):
        os.utime(path)  # the files used last are kept
    index = json.loads(data[-24 - int.from_bytes(data[-24:-16].tobytes(), "little") : -24].tobytes())
    arrays: Arrays = {}
    start = 0
    for name, dtype, shape in index["arrays"]:
        arrays[name] = np.ndarray(shape, dtype, data, start)
        start += arrays[name].nbytes + -arrays[name].nbytes % ALIGN
    return arrays, index["facts"]
