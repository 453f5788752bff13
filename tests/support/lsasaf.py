"""Writes and reads LSA SAF files with plain h5py, independently of the code under test."""

import bz2
import io
import json
import pickle
from functools import lru_cache
from pathlib import Path

import h5py
import numpy as np

EURO = (1701, 651, 308, 1808)  # NC, NL, COFF, LOFF
DISK = (3712, 3712, 1857, 1857)
FORMS = {  # type, SCALING_FACTOR, MISSING_VALUE, UNITS
    "DSSF": ("<i4", 10.0, -1, "J/m^2"),
    "FAPAR": ("<i2", 10000.0, -10, "Adim."),
    "FAPAR_err": ("<i2", 10000.0, -10, "Adim."),
    "ET": ("<i2", 1000.0, -1, "mm/day"),
    "METREF": ("<i4", 100.0, -8000, "mm/day"),
    "T2M": ("<i2", 100.0, -8000, "Degrees Celsius"),
    "DEM": ("<i2", 1.0, -9999, "m"),
    "SM": ("<i2", 100.0, -1, "%"),
}
COUNT = ("u1", 1.0, 255, "Adim.")


def write(path, window, layers, *, forms=None, root=None, **storage):
    """`layers` holds physical values, a number or an image each; NaN is stored as missing."""
    path, content = Path(path), _content(pickle.dumps((window, layers, forms, root, storage)))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bz2.compress(content) if path.suffix == ".bz2" else content)
    return path


@lru_cache(maxsize=1000)
def _content(arguments):
    """Most tests ask for the same few files."""
    (columns, lines, coff, loff), layers, forms, root, storage = pickle.loads(arguments)
    with h5py.File(content := io.BytesIO(), "w") as file:
        numbers = {"NC": columns, "NL": lines, "COFF": coff, "LOFF": loff, "CFAC": 13642337, "LFAC": 13642337}
        attributes = {key: np.int32(value) for key, value in numbers.items()}
        attributes |= {"PROJECTION_NAME": np.bytes_("Geos<000.0>"), "PRODUCT": np.bytes_(next(iter(layers)))}
        file.attrs.update({key: value for key, value in (attributes | (root or {})).items() if value is not None})
        for name, values in layers.items():
            dtype, scale, missing, units = (FORMS | (forms or {})).get(name, COUNT)
            scaled = np.broadcast_to(np.asarray(values, float) * scale, (lines, columns))
            stored = np.where(np.isnan(scaled), missing, scaled if "f" in dtype else np.rint(scaled)).astype(dtype)
            dataset = file.create_dataset(name, data=stored, **storage)
            dataset.attrs.update(SCALING_FACTOR=scale, OFFSET=0.0, MISSING_VALUE=np.int32(missing))
            dataset.attrs.update(UNITS=np.bytes_(units), CAL_SLOPE=999.0, CAL_OFFSET=999.0)
    return content.getvalue()


def set_attribute(path, dataset, **attributes):
    with h5py.File(path, "r+") as file:
        file[dataset].attrs.update(attributes)


def stored(path):
    with h5py.File(path) as file:
        return {name: dataset[...] for name, dataset in file.items()}


def physical(path, name="GPP"):
    with h5py.File(path) as file:
        values, attributes = file[name][...], file[name].attrs
        return np.where(values == attributes["MISSING_VALUE"], np.nan, values / attributes["SCALING_FACTOR"])


def provenance(path):
    with h5py.File(path) as file:
        return json.loads(file.attrs["PROVENANCE"])


def archive(folder):
    """Every product's stored values, by its path under `folder`."""
    return {
        str(path.relative_to(folder)): {name: values.tobytes() for name, values in stored(path).items()}
        for path in sorted(folder.glob("[!.]*/*/*/*/HDF5_*"))
    }
