"""The light-use efficiency of MODIS's MOD17: a biome's maximum, lowered by cold nights and dry air."""

import numpy as np

from gppchain.plugin import IGBP, MIN_TEMPERATURE, VPD, Block, Field, Flag, Options, Result, flag_where

# The look-up table of Collection 5.1 for MERRA weather, as the mod17 package (NTSG, University of Montana) ships it:
# the maximum in g C per MJ; the minimum temperatures (deg C) and deficits (hPa) between which it ramps.
BIOMES = {
    IGBP.ENF: (1.211, -8, 8.31, 6.5, 30),
    IGBP.EBF: (1.405, -8, 9.09, 10, 40),
    IGBP.DNF: (1.227, -8, 10.44, 6.5, 35),
    IGBP.DBF: (1.526, -6, 9.94, 6.5, 29),
    IGBP.MF: (1.226, -7, 9.5, 6.5, 29),
    IGBP.CSH: (1.495, -8, 8.61, 6.5, 43),
    IGBP.OSH: (1.027, -8, 8.8, 6.5, 44),
    IGBP.WSA: (1.498, -8, 11.39, 6.5, 35),
    IGBP.SAV: (1.454, -8, 11.39, 6.5, 36),
    IGBP.GRA: (1.215, -8, 12.02, 6.5, 42),
    IGBP.CRO: (1.3, -8, 12.02, 6.5, 45),
}
STAND_INS = {IGBP.WET: IGBP.GRA, IGBP.CVM: IGBP.CRO}  # MOD17's legend has no such classes; it leaves cities out

TABLE = np.full((5, 256), np.nan, np.float32)
TABLE[:, [*BIOMES, *STAND_INS]] = np.transpose([*BIOMES.values(), *map(BIOMES.__getitem__, STAND_INS.values())])


def ramp(values: Field, zero_at: Field, one_at: Field) -> Field:
    return ((values - zero_at) / (one_at - zero_at)).clip(0, 1)


def efficiency(block: Block, _options: Options) -> Result:
    """`eps_max x ramp(Tmin)`, with `ramp(VPD)` as the water term."""
    eps_max, frozen, warm, moist, dry = TABLE.take(block.land_cover, axis=1)
    return Result(
        eps_max * ramp(block[MIN_TEMPERATURE].today, frozen, warm),
        flags=flag_where(np.isnan(eps_max), Flag.NOT_VEGETATED),
        cws=ramp(block[VPD].today, dry, moist),
    )
