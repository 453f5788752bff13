"""All that a plugin may import from the core. docs/plugins.md is the guide."""

from typing import TYPE_CHECKING

from gppchain.errors import AccessDenied, InputAbsent, InputError, TransferError
from gppchain.lazy import deferred, lazy_exports
from gppchain.plugin.calls import is_machine_fault
from gppchain.plugin.flags import Flag, Surface
from gppchain.plugin.hooks import hookimpl
from gppchain.plugin.options import ConfigPath, Options, Secret
from gppchain.plugin.quantities import (
    AET,
    AIR_TEMPERATURE,
    ELEVATION,
    FAPAR,
    IGBP,
    LAND_COVER,
    MIN_TEMPERATURE,
    RADIATION,
    REFERENCE_ET,
    VPD,
    WATER_MASK,
    Quantity,
)
from gppchain.plugin.records import (
    Downloader,
    Efficiency,
    Filter,
    Indicator,
    Layer,
    Need,
    Notice,
    Notifier,
    Order,
    ProductId,
    Reader,
    Source,
    Stage,
    Stored,
    WaterStress,
    Writer,
)
from gppchain.secrets import conceal

if TYPE_CHECKING:
    from gppchain.geography.polygons import outlines
    from gppchain.grid import Grid
    from gppchain.plugin.arrays import Field, Flags, flag_where
    from gppchain.plugin.block import Block, Result, Series
    from gppchain.plugin.drought import Anomalies, Judgement
    from gppchain.plugin.pixels import Pixels, Reading, Request
    from gppchain.plugin.product import Product
    from gppchain.solar import top_of_atmosphere
    from gppchain.threads import in_parallel

# These need numpy, which `gppchain plugins` and `gppchain status` do not load.
__getattr__ = lazy_exports(
    __name__,
    {
        "geography.polygons": ["outlines"],
        "grid": ["Grid"],
        "plugin.arrays": ["Field", "Flags", "flag_where"],
        "plugin.block": ["Block", "Result", "Series"],
        "plugin.drought": ["Anomalies", "Judgement"],
        "plugin.pixels": ["Pixels", "Reading", "Request"],
        "plugin.product": ["Product"],
        "solar": ["top_of_atmosphere"],
        "threads": ["in_parallel"],
    },
)

__all__ = [
    "AET",
    "AIR_TEMPERATURE",
    "ELEVATION",
    "FAPAR",
    "IGBP",
    "LAND_COVER",
    "MIN_TEMPERATURE",
    "RADIATION",
    "REFERENCE_ET",
    "VPD",
    "WATER_MASK",
    "AccessDenied",
    "Anomalies",
    "Block",
    "ConfigPath",
    "Downloader",
    "Efficiency",
    "Field",
    "Filter",
    "Flag",
    "Flags",
    "Grid",
    "Indicator",
    "InputAbsent",
    "InputError",
    "Judgement",
    "Layer",
    "Need",
    "Notice",
    "Notifier",
    "Options",
    "Order",
    "Pixels",
    "Product",
    "ProductId",
    "Quantity",
    "Reader",
    "Reading",
    "Request",
    "Result",
    "Secret",
    "Series",
    "Source",
    "Stage",
    "Stored",
    "Surface",
    "TransferError",
    "WaterStress",
    "Writer",
    "conceal",
    "deferred",
    "flag_where",
    "hookimpl",
    "in_parallel",
    "is_machine_fault",
    "outlines",
    "top_of_atmosphere",
]
