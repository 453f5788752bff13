"""What a drought indicator gets and gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gppchain.plugin.arrays import Field


@dataclass(frozen=True)
class Anomalies:
    """Some pixels on one day, against their normals for the season. NaN where unknown.

    Each z-score is the normal deviate with the same probability, allowing for the baseline's length.

    Attributes:
        ratio: AET summed over the last 28 days, over PET summed over the same days.
        gpp: The mean of the last 28 days, in g C m-2 day-1.
        demand_z: Of the mean PET of the last 84 days.
        active: The pixel is growing and has a `ratio_z`. No other pixel is judged.
    """

    ratio: Field
    ratio_normal: Field
    ratio_z: Field
    gpp: Field
    gpp_normal: Field
    gpp_z: Field
    demand_z: Field
    active: NDArray[np.bool_]


@dataclass(frozen=True)
class Judgement:
    """`level` is 0 none, 1 watch, 2 warning or 3 alert; `flash` marks a drought that has come on quickly."""

    level: NDArray[np.integer]
    flash: NDArray[np.bool_]
