"""Upper-envelope local regression, after Moreno et al. 2014 (doi:10.3390/rs6098238).

docs/filter.md gives the method, the reasons for the constants, and the measured errors.
"""

import numpy as np

from gppchain.plugin import FAPAR, Block, Flag, Result, flag_where
from gppchain_plugins.filters import LowessOptions
from gppchain_plugins.filters.lowess_kernel import fit_lines

DIP_SCALE = 0.07  # a value this far under the line keeps a quarter of its weight
SPIKE_SCALE = 0.25  # and likewise above it
RIDGE_DAYS2 = 6.0  # added to the variance of the observed days, which shrinks the slope
UNKNOWN_ERROR = 0.1
DRIFT_PER_DAY = 0.005  # the error that each day without an observation adds


def smooth(block: Block, options: LowessOptions) -> Result:
    """The value at the product's day of a line fitted through each pixel's window."""
    fapar = block[FAPAR]
    offsets = np.arange(len(fapar.values), dtype=np.float32) - fapar.before
    tricube = (1 - (np.abs(offsets) / (np.abs(offsets).max() + 1)) ** 3) ** 3
    arrays = [np.ascontiguousarray(array).view() for array in (fapar.values, fapar.errors, fapar.flags)]
    for array in arrays:
        array.flags.writeable = False  # numba would compile a second kernel for writable arrays
    value, error, gap, snow_gap = out = np.empty((4, len(block)), np.float32)
    fit_lines(
        *arrays,
        np.uint16(Flag.SNOW),
        offsets,
        tricube,
        options.passes if options.envelope or options.robustness else 0,
        np.float32(options.envelope / DIP_SCALE),
        np.float32(options.robustness / SPIKE_SCALE),
        np.float32(options.damping * RIDGE_DAYS2),
        np.float32(options.error_floor),
        np.float32(UNKNOWN_ERROR),
        out,
    )
    # A gap belongs to whichever was seen nearer in time: the canopy or snow.
    snow = (snow_gap <= gap) & (snow_gap <= options.max_gap)
    known = (gap <= options.max_gap) & ~snow
    return Result(
        np.where(known, value.clip(0, 1), np.float32("nan")),
        np.sqrt(error**2 + (DRIFT_PER_DAY * gap) ** 2),
        flag_where(snow, Flag.SNOW) | flag_where(known & (gap > 0), Flag.FAPAR_FILLED),
    )
