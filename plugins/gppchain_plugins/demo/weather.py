"""Simulated weather and vegetation on real land cover. It looks plausible and means nothing."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from gppchain.plugin import IGBP, Field, Pixels, top_of_atmosphere
from gppchain_plugins.readers.bilinear import bilinear

LATS, LONS = np.arange(84.0, -85, -2), np.arange(-84.0, 131, 2)
PEAK_FAPAR = np.array([0, 0.75, 0.85, 0.7, 0.85, 0.8, 0.5, 0.3, 0.68, 0.58, 0.48, 0.55, 0.6, 0.3, 0.62, 0, 0, 0])


@dataclass(frozen=True)
class Weather:
    """One day, at the pixels. `true_fapar` is what `fapar` would be without clouds and noise."""

    radiation: Field
    fapar: Field
    true_fapar: Field
    aet: Field
    reference_et: Field
    celsius: Field


def _pattern(*seed: int) -> Field:
    return np.random.default_rng(seed).random((len(LATS), len(LONS)), np.float32)


def _cloud(day: date) -> Field:
    """Weather systems last a few days."""
    return (_pattern(1, day.toordinal()) + _pattern(1, day.toordinal() - 1) * 0.5) / 1.5


def air_temperature(day: date) -> Field:
    """Daily means in deg C on the coarse grid, as a reanalysis has them."""
    warmth = top_of_atmosphere(LATS, day.timetuple().tm_yday - 25)[:, None]
    return np.asarray(0.7 * warmth - 0.1 * np.abs(LATS)[:, None] + 3 - 6 * _cloud(day))


class Climate:
    """Any day's weather depends on its date alone, so days can be made in any order."""

    def __init__(self, pixels: Pixels, land_cover: Field) -> None:
        self._pixels = pixels
        self._cover = land_cover.astype(np.uint8)
        self._canopy = PEAK_FAPAR.astype(np.float32)[self._cover] * (0.85 + 0.2 * self._at(_pattern(2)))
        self._canopy += self._noise(0.03, 3)
        self._soil = 0.25 + 0.5 * self._canopy + 0.2 * self._at(_pattern(4))

    def _at(self, coarse: Field) -> Field:
        return bilinear(coarse, LATS, LONS, self._pixels.latitude, self._pixels.longitude)

    def _noise(self, spread: float, *seed: int) -> Field:
        return spread * np.random.default_rng(seed).standard_normal(len(self._pixels), np.float32)

    def on(self, day: date, dryness: Field | float = 0.0) -> Weather:
        """`dryness`, 0 to 1, is the share of the usual soil water that a drought has taken."""
        number, doy, latitude = day.toordinal(), day.timetuple().tm_yday, self._pixels.latitude
        cloud, celsius = self._at(_cloud(day)), self._at(air_temperature(day))
        radiation = top_of_atmosphere(latitude, doy) * (0.8 - 0.6 * cloud**2 + self._noise(0.01, 5, number))
        reference_et = np.maximum(0.011 * (celsius + 3) * radiation / 1.45, 0.1)

        # Plants green up in spring; wet and dry years differ, smoothly from one season to the next.
        season = 0.5 + 0.5 * np.cos(2 * np.pi * (doy - 160) / 365) * (latitude / 35).clip(-1, 1)
        period, through = divmod(number / 60, 1)
        rains = self._at((1 - through) * _pattern(6, int(period)) + through * _pattern(6, int(period) + 1))
        water = (self._soil + 0.3 * (rains - 0.5) + 0.2 * (cloud - 0.5)) * (1 - dryness)
        true_fapar = (self._canopy * (0.45 + 0.55 * season) * (1 - 0.3 * dryness)).clip(0.02, 0.98)

        haze = (cloud > 0.6) * np.abs(self._noise(0.3, 7, number)).clip(0, 0.7)
        fapar = (true_fapar * (1 - haze) + self._noise(0.015, 8, number)).clip(0, 1)
        fapar[(cloud > 0.72) | (self._cover >= IGBP.SNO)] = np.nan
        aet = (reference_et * water + self._noise(0.05, 9, number)).clip(0)
        return Weather(radiation.clip(0), fapar, true_fapar, aet, reference_et, celsius)
