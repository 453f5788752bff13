"""The windows of days that drought is judged over, and the variables that come from their sums."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gppchain.drought.normals import LEAST_PET_MM, LONG_DAYS, SHORT_DAYS, WEEK_DAYS
from gppchain.plugin.arrays import Field

SCALES = {"PET": 1000, "AET": 1000, "GPP": 1000, "FAPAR": 10000}  # the daily layers, as products store them
LAYERS = tuple(SCALES)
Rows = list[NDArray[Any]]


class Window(NamedTuple):
    """`terms` takes a day's first so many `layers`, negative where missing, and gives what the day adds to the sums."""

    days: int
    layers: int
    terms: Callable[..., Rows]


def _alone(values: NDArray[Any]) -> Rows:
    return [np.maximum(values, 0), values >= 0]


def _paired(pet: NDArray[Any], aet: NDArray[Any]) -> Rows:
    both = (pet >= 0) & (aet >= 0)
    return [aet * both, pet * both, both]


PLAIN = (
    Window(SHORT_DAYS, 3, lambda pet, aet, gpp: _paired(pet, aet) + _alone(gpp)),
    Window(LONG_DAYS, 1, _alone),
)
EXTENDED = (
    *PLAIN,
    Window(SHORT_DAYS, 4, lambda _pet, _aet, _gpp, fapar: _alone(fapar)),
    Window(WEEK_DAYS, 2, _paired),
)


def windows_for(extended: bool) -> Sequence[Window]:
    return EXTENDED if extended else PLAIN


def window_means(sums: Sequence[Rows]) -> tuple[Field, Field]:
    """`[variable, pixel]` from the sums of each window, and the mean PET of 28 days. A window needs half its days."""
    short, long, *more = sums
    with np.errstate(all="ignore"):
        ratio, mean_pet = _ratio(short[:3], SHORT_DAYS)
        means = [ratio, _mean(short[3:], SHORT_DAYS, "GPP"), _mean(long, LONG_DAYS, "PET")]
        if more:
            canopy, week = more
            means += [_mean(canopy, SHORT_DAYS, "FAPAR"), _ratio(week, WEEK_DAYS)[0]]
    return np.array(means), mean_pet


def _mean(sums: Rows, length: int, layer: str) -> Field:
    total, days = sums
    mean: Field = np.divide(total, days * np.float32(SCALES[layer]), dtype=np.float32)
    mean[days < (length + 1) // 2] = np.nan
    return mean


def _ratio(sums: Rows, length: int) -> tuple[Field, Field]:
    """The ratio of sums, since a mean of daily ratios is ruled by the dullest days. Also the mean PET."""
    ratio, mean_pet = np.divide(sums[0], sums[1], dtype=np.float32), _mean(sums[1:], length, "PET")
    ratio[~(mean_pet >= LEAST_PET_MM)] = np.nan
    return ratio, mean_pet
