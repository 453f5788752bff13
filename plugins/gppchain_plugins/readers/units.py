"""Units as files spell them. UNITS is free text in LSA SAF files, so no units library reads it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gppchain.plugin import InputError, Quantity


class Unit(NamedTuple):
    """`base = value / per_base + zero`."""

    measures: str
    per_base: float = 1.0
    zero: float = 0.0


SPELLINGS = {
    Unit("radiation"): "mjm2 mjm2day1 mjm2day mjm2d1 mjm2d",
    Unit("radiation", 1e3): "kjm2 kjm2day1 kjm2day kjm2d1 kjm2d",
    Unit("radiation", 1e6): "jm2 jm2day1 jm2day jm2d1 jm2d",
    Unit("radiation", 1 / 0.0864): "wm2",
    Unit("water per day"): "mm mmday1 mmday mmd1 mmd kgm2day1",
    Unit("water per hour"): "mmh mmh1 mmhour",
    Unit("temperature"): "degc c celsius degreec degreesc degreecelsius degreescelsius degreescelsium",
    Unit("temperature", 1, -273.15): "k kelvin degk degreesk degreeskelvin",
    Unit("height"): "m metre metres meter meters",
    Unit("height", 1e-3): "km",
    Unit("height", 1 / 0.3048): "ft foot feet",
    Unit("height", 9.80665): "m2s2",
    Unit("water per day", 1 / 86400): "kgm2s1 kgm2s mms1",
    Unit("pressure"): "hpa mbar",
    Unit("pressure", 100): "pa",
    Unit("pressure", 0.1): "kpa",
    Unit("fraction"): "1 fraction m3m3",
    Unit("fraction", 100): "% percent",
}
UNITS = {spelling: unit for unit, spellings in SPELLINGS.items() for spelling in spellings.split()}


def parse_unit(text: object) -> Unit | None:
    """
    >>> parse_unit("J/m^2") == parse_unit("J m**-2")
    True
    """
    return UNITS.get(re.sub(r"[^a-z0-9%]", "", str(text).lower().replace("²", "2")))


def to_units(quantity: Quantity, spellings: Sequence[object], path: Path) -> tuple[float, float]:
    """(divisor, offset) from the first spelling that is understood to the quantity's units; none if either is not."""
    stated = next((text for text in spellings if parse_unit(text)), None)
    given, wanted = parse_unit(stated), parse_unit(quantity.units)
    if given is None or wanted is None:
        return 1.0, 0.0
    if given.measures != wanted.measures:
        raise InputError(
            f"{path}: its values are in {stated}, and {quantity.name} needs {quantity.units}. "
            "Check that it is the right product, or set the reader's `units`."
        )
    return given.per_base / wanted.per_base, (given.zero - wanted.zero) * wanted.per_base
