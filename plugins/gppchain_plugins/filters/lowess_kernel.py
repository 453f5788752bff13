"""The compiled part of the filter.

Pixels are the inner loop, without branches, so that it is vectorised. There is no `fastmath`: it
could drop the NaN tests, and make a pixel's value depend on its place in the block. All compiled
code stays in this file, since numba's cache does not notice edits to other files.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from gppchain.plugin import Field, Flags

TILE = 256  # pixels whose window fits in the CPU's second-level cache
ZERO, ONE, FAR = np.float32(0), np.float32(1), np.float32(1e6)
LEAST_SPREAD = np.float32(1e-2)  # days squared; under it the observations lie on one day and give no slope


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    jit = cast(Any, numba.njit)
    try:
        kernel = jit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # no folder for the cache is writable
        kernel = jit(function, nogil=True, error_model="numpy")
    return cast(Callable[..., None], kernel)


@_compiled
def fit_lines(
    values: Field,
    errors: Field,
    flags: Flags,
    snow_bit: np.uint16,
    offsets: Field,
    nearness: Field,
    passes: int,
    under: np.float32,
    over: np.float32,
    ridge: np.float32,
    error_floor: np.float32,
    unknown_error: np.float32,
    out: Field,
) -> None:
    """Fill `out[0:4, pixel]`: the line at offset 0, the mean error, the days to a value and to snow."""
    days, pixels = values.shape
    observed = np.empty((days, TILE), np.float32)
    weights = np.empty((days, TILE), np.float32)
    work = np.empty((7, TILE), np.float32)
    level, slope, s0, s1, s2, t0, t1 = work[0], work[1], work[2], work[3], work[4], work[5], work[6]

    for start in range(0, pixels, TILE):
        stop = min(start + TILE, pixels)
        count = stop - start
        mean_error, gap, snow_gap = out[1, start:stop], out[2, start:stop], out[3, start:stop]
        for p in range(count):
            level[p] = slope[p] = s0[p] = mean_error[p] = ZERO
            gap[p] = snow_gap[p] = FAR
        for day in range(days):
            near, distance = nearness[day], abs(offsets[day])
            given, stated, flagged = values[day, start:stop], errors[day, start:stop], flags[day, start:stop]
            y, weight = observed[day], weights[day]
            for p in range(count):
                value, error = given[p], stated[p]
                error = max(error if error >= ZERO else unknown_error, error_floor)
                error = min(error, ONE)
                w = near / (error * error) if value == value else ZERO
                y[p] = value if value == value else ZERO
                weight[p] = w
                s0[p] += w
                mean_error[p] += w * error
            for p in range(count):
                gap[p] = min(gap[p], distance if weight[p] > ZERO else FAR)
            for p in range(count):
                snow_gap[p] = min(snow_gap[p], distance if flagged[p] & snow_bit else FAR)
        for p in range(count):
            mean_error[p] /= s0[p]

        for fit in range(passes + 1):
            below, above = (under, over) if fit else (ZERO, ZERO)
            for p in range(count):
                s0[p] = s1[p] = s2[p] = t0[p] = t1[p] = ZERO
            for day in range(days):
                x, y, weight = offsets[day], observed[day], weights[day]
                for p in range(count):
                    value = y[p]
                    residual = value - (level[p] + slope[p] * x)
                    z = residual * (below if residual < ZERO else above)
                    doubt = ONE + z * z
                    w = weight[p] / (doubt * doubt)
                    wx = w * x
                    s0[p] += w
                    s1[p] += wx
                    s2[p] += wx * x
                    t0[p] += w * value
                    t1[p] += wx * value
            for p in range(count):
                mean_x, mean_y = s1[p] / s0[p], t0[p] / s0[p]
                spread = s2[p] / s0[p] - mean_x * mean_x
                gain = (t1[p] / s0[p] - mean_x * mean_y) / (spread + ridge)
                slope[p] = gain if spread > LEAST_SPREAD else ZERO
                level[p] = mean_y - slope[p] * mean_x
        for p in range(count):
            out[0, start + p] = level[p]
