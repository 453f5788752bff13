"""Upper-envelope local regression, after Moreno et al. 2014 (doi:10.3390/rs6098238).

docs/filter.md gives the method, the reasons for the constants, and the measured errors.
"""

import numpy as np

from gppchain.plugin import FAPAR, Block, Flag, Result, flag_where
from gppchain_plugins.filters import LowessOptions
from gppchain_plugins.filters.lowess_kernel import fit_lines

# A value this far under the line keeps a quarter of its weight: a + b x mean fAPAR + c x scatter.
EARLY_DIP = (0.02, 0.066, 0.0)  # tight, so that the line climbs out of the clouds
LAST_DIP = (0.058, 0.0, 1.9)  # as loose as the noise is, so that noise does not lift the result
SPIKE = 0.25  # the same above the line
RIDGE_DAYS2 = 7.5  # added to the variance of the observed days, which shrinks the slope
UNKNOWN_ERROR = 0.1
DRIFT_PER_DAY = 0.005  # the error that each day without an observation adds


def smooth(block: Block, options: LowessOptions) -> Result:
    """The value at the product's day of a line fitted through each pixel's window."""
    fapar = block[FAPAR]
    offsets = np.arange(len(fapar.values), dtype=np.float32) - fapar.before
    tricube = (1 - (np.abs(offsets) / (np.abs(offsets).max() + 1)) ** 3) ** 3
    dips = [EARLY_DIP] * options.passes
    if options.passes > 1:
        dips[-1] = LAST_DIP
    ridge = options.damping * RIDGE_DAYS2
    constants = [options.envelope, options.robustness / SPIKE, ridge, options.error_floor, UNKNOWN_ERROR]
    value, error, gap, snow_gap = fit_lines(fapar.values, fapar.errors, fapar.flags, offsets, tricube, dips, constants)
    # A gap belongs to whichever was seen nearer in time: the canopy or snow.
    snow = (snow_gap <= gap) & (snow_gap <= options.max_gap)
    known = (gap <= options.max_gap) & ~snow
    return Result(
        np.where(known, value.clip(0, 1), np.float32("nan")),
        np.sqrt(error**2 + (DRIFT_PER_DAY * gap) ** 2),
        flag_where(snow, Flag.SNOW) | flag_where(known & (gap > 0), Flag.FAPAR_FILLED),
    )
