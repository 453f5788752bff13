"""The maximum light-use efficiency of Martinez et al. 2018 (doi:10.1016/j.jag.2017.10.011)."""

import numpy as np

from gppchain.plugin import IGBP, Block, Flag, Result, flag_where
from gppchain_plugins.efficiency import TableOptions


def by_land_cover(block: Block, options: TableOptions) -> Result:
    """eps_max in g C per MJ of absorbed PAR."""
    table = np.full(256, np.nan, np.float32)
    for cover in IGBP:
        table[cover] = options.eps_max.get(cover.name, options.eps_max["default"]) or np.nan
    eps_max = table.take(block.land_cover)
    error = options.eps_error * eps_max if options.eps_error else None
    return Result(eps_max, error, flag_where(np.isnan(eps_max), Flag.NOT_VEGETATED))
