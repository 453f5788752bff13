"""GPP in the layout of the LSA SAF products. docs/reference/products.md describes it."""

import io
import json
import re
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from gppchain.plugin import Flag, Layer, Options, Product, Surface
from gppchain_plugins.lsasaf.attributes import Value, dataset_attributes, root_attributes, write_attributes
from gppchain_plugins.lsasaf.chunks import create_chunked, write_chunks
from gppchain_plugins.lsasaf.stored_products import provenance_attribute, stored_provenance

VERSIONS = "earliest", "v108"
NO_FLAGS = 65535  # never written: it would say both computed and missing
PIECE = 60_000  # an attribute holds at most 64 KiB in the file format that old HDF5 releases read
CHANGING = ("PROVENANCE", "NOMINAL_PRODUCT_TIME", "IMAGE_ACQUISITION_TIME", "SENSING_")  # from day to day


def write(product: Product, path: Path, _options: Options) -> None:
    root = _root(product)
    changing = {name: root.pop(name) for name in list(root) if name.startswith(CHANGING)}
    # Built in memory: HDF5 can crash the interpreter when it meets a full disk.
    content = io.BytesIO(_blank(json.dumps(root), product.pixels.grid.shape, tuple(product.layers), product.flags_name))
    with h5py.File(content, "r+", libver=VERSIONS) as file:
        write_attributes(file, changing)
        layers = [(layer.name, layer.missing, partial(_rows, product, layer)) for layer in product.layers]
        write_chunks(file, [*layers, (product.flags_name, NO_FLAGS, lambda top, bottom: product.flags[top:bottom])])
    path.write_bytes(content.getbuffer())


def _rows(product: Product, layer: Layer, top: int, bottom: int) -> NDArray[Any]:
    pixels = product.pixels
    band = np.full((bottom - top, pixels.grid.columns), layer.missing, np.int16)
    band[pixels.mask[top:bottom]] = product.stored[layer.name][pixels.in_rows(top, bottom)]
    return band


@lru_cache(maxsize=8)
def _blank(root: str, shape: tuple[int, int], layers: tuple[Layer, ...], flags_name: str) -> bytes:
    """A file without values, and with the `root` attributes, given as JSON. It is most of a small product's work."""
    content = io.BytesIO()
    with h5py.File(content, "w", libver=VERSIONS) as file:
        write_attributes(file, json.loads(root))
        for layer in layers:
            units = "Dimensionless" if layer.units == "1" else layer.units
            dataset = create_chunked(file, layer.name, shape, "<i2", layer.missing)
            write_attributes(dataset, dataset_attributes(dataset, layer.scale, layer.missing, units))
            write_attributes(dataset, {"LONG_NAME": layer.description})
            if meanings := [f"{number}: {name}" for number, name in enumerate(layer.categories)]:
                write_attributes(dataset, {"FLAG_MEANINGS": "; ".join(meanings)})
        flags = create_chunked(file, flags_name, shape, "<u2", NO_FLAGS)
        meanings = [f"bits 0-1 = {kind.value}: {kind.name}" for kind in Surface]
        meanings += [f"bit {flag.bit_length() - 1}: {flag.name}" for flag in Flag]
        write_attributes(flags, dataset_attributes(flags, 1, NO_FLAGS, "Dimensionless"))
        write_attributes(flags, {"LONG_NAME": "Quality flags", "FLAG_MEANINGS": "; ".join(meanings).lower()})
    return content.getvalue()


def _root(product: Product) -> dict[str, Value]:
    grid, made = product.pixels.grid, json.loads(product.provenance)
    parents = [notes.get("product", name) for name, notes in product.notes.items()] or list(made["inputs"])
    root = root_attributes(
        product.layers[0].name, grid, product.id.day, product.centre, len(product.layers) + 1, product.created
    )
    if satellites := [notes["satellite"] for notes in product.notes.values() if "satellite" in notes]:
        root["SATELLITE"] = [satellites[0], *"-" * 9]
    root |= {
        "PARENT_PRODUCT_NAME": parents + ["-"] * (4 - len(parents)),
        "PRODUCT_ALGORITHM_VERSION": made["software"].split()[-1],
        "ASSOCIATED_QUALITY_INFORMATION": product.flags_name,
        "PRODUCT_TYPE": f"LSA{product.id.kind}",
        "SENSING_END_TIME": f"{product.last_day:%Y%m%d}235959",
        "GPPCHAIN_FORMAT": made["format"],
        "STAGE": product.id.stage,
        "PROJ": grid.proj,
        "DISCLAIMER": "Made with gppchain. Not an official EUMETSAT LSA SAF product.",
    }
    if days := (product.last_day - product.id.day).days:
        root |= {"TIME_RANGE": f"{days + 1}-day", "STATISTIC_TYPE": product.statistic}
    if product.comment:
        root["COMMENT"] = product.comment
    # A piece ends on a character that is not blank, since reading strips the padding.
    for number, piece in enumerate(re.findall(rf"(?s).{{0,{PIECE}}}\S", product.provenance)):
        root[provenance_attribute(number)] = piece
    return root


def read_provenance(path: Path) -> str | None:
    with h5py.File(path, locking=False) as file:
        return stored_provenance(file["/"])
