"""LSA SAF file names."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

PATTERN = re.compile(
    r"(?:S-LSA_-)?(?:HDF5|(?P<netcdf>NETCDF4?))_LSASAF_(?P<source>[^_]+)_(?P<token>[^_]+)_(?P<region>[^_.]+)"
    r"(?:_(?P<day>\d{8})(?P<time>\d{4})|_4bytesPrecision)?"
    r"(?(netcdf)(?:[._-][\w.-]*)?\.nc4?|(?:\.(?:h5|hdf5?))?(?P<packed>\.bz2)?)",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True, slots=True)
class Name:
    """The parts of a name; `token` and `region` in lower case."""

    text: str
    token: str
    region: str
    day: date | None
    time: str | None
    indian_ocean: bool
    packed: bool
    netcdf: bool


@lru_cache(maxsize=2048)
def parse_name(text: str) -> Name | None:
    """
    >>> name = parse_name("S-LSA_-HDF5_LSASAF_MSG_DMETv3_Euro_202402010000.bz2")
    >>> name.token, name.region, str(name.day), name.packed
    ('dmetv3', 'euro', '2024-02-01', True)
    """
    if not (match := PATTERN.fullmatch(text)):
        return None
    try:
        day = date.fromisoformat(match["day"]) if match["day"] else None
    except ValueError:
        return None
    indian_ocean = "iodc" in (match["source"] + match["region"]).lower()
    return Name(
        text,
        match["token"].lower(),
        match["region"].lower(),
        day,
        match["time"],
        indian_ocean,
        bool(match["packed"]),
        bool(match["netcdf"]),
    )


def file_name(token: str, region: str, day: date) -> str:
    return f"HDF5_LSASAF_MSG_{token}_{region}_{day:%Y%m%d}0000"
