"""Gets each pixel's drought level from the indicator plugin, and checks what the plugin returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gppchain.config.selection import Selected
from gppchain.drought.anomalies import Standing
from gppchain.drought.normals import FRESH_DAYS, LEVELS
from gppchain.files.array_files import Arrays
from gppchain.plugin.arrays import as_field
from gppchain.plugin.calls import calling
from gppchain.plugin.drought import Evidence, Judgement
from gppchain.plugin.records import Indicator

OBSERVED = "_observed"


def history_days(indicator: Selected[Indicator]) -> int:
    """How many days `judge` is given, the day itself among them."""
    return max(indicator.plugin.before + 1, FRESH_DAYS)


def is_fresh(history: Sequence[Mapping[str, NDArray[Any]]]) -> NDArray[np.bool_]:
    """Which pixels have had a value in the last days."""
    return np.asarray(np.logical_or.reduce([day[OBSERVED] for day in history[-FRESH_DAYS:]]))


def remember(indicator: Selected[Indicator], standing: Standing, observed: NDArray[np.bool_]) -> Arrays:
    with calling(indicator.plugin), np.errstate(all="ignore"):
        memory = {
            name: np.asarray(one)
            for name, one in indicator.plugin.remember(standing.anomalies, indicator.options).items()
        }
        if any(one.shape != observed.shape or one.dtype.kind not in "biuf" for one in memory.values()):
            raise ValueError("remember must give one number for each pixel, under each name")
    return memory | {OBSERVED: observed}


def judge(indicator: Selected[Indicator], history: Sequence[Mapping[str, NDArray[Any]]]) -> Judgement:
    shape = history[-1][OBSERVED].shape
    with calling(indicator.plugin), np.errstate(all="ignore"):
        given = indicator.plugin.judge(history[-indicator.plugin.before - 1 :], indicator.options)
        level, flash = np.asarray(given.level, np.int16), np.asarray(given.flash, bool)
        if not (level.shape == flash.shape == shape and 0 <= level.min() <= level.max() < len(LEVELS)):
            raise ValueError("judge must give a level from 0 to 3, and a flash, for each pixel")
        if not indicator.plugin.extended:
            return Judgement(level, flash)
        outlook = None if given.outlook is None else as_field(given.outlook)
        if outlook is not None and (outlook.shape != shape or ((outlook < 0) | (outlook > 1)).any()):
            raise ValueError("an outlook must be a probability from 0 to 1, or NaN, for each pixel")
        evidence = None if given.evidence is None else np.asarray(given.evidence, np.int16)
        if evidence is not None and (evidence.shape != shape or (evidence & ~sum(Evidence)).any()):
            raise ValueError("evidence must be a sum of Evidence flags for each pixel")
    return Judgement(level, flash, outlook, evidence)
