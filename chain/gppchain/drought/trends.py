"""Finds lasting changes among a baseline's years, such as clearing, irrigation or a new sensor, and takes them out.

A change is a straight line through all the years, or a step between two of them. Either is described by its span:
the last year of the old state, and the first of the new one.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gppchain.drought.normals import DORMANT_SHARE, GPP, LEAST_SPREADS, POOL_LENGTH, WEEK, as_normal_deviate
from gppchain.plugin.arrays import Field

LEAST_YEARS_EACH_SIDE = 3  # so that two bad years in a row stay a drought
SIGNIFICANT_Z = 3.2


class Trends(NamedTuple):
    """The pixels that have a trend.

    Attributes:
        spans: `[2, pixel]`, in years.
        changes: `[..., 3, variable, pixel]`: what is to be added to the mean at the start of the span, the same at its
            end, and the standard deviation that the trend accounts for.
    """

    pixels: NDArray[np.intp]
    spans: NDArray[Any]
    changes: Field


def pool_means(sums: Field) -> Field:
    """One year's means around a knot, from its added `moments`; NaN unless it has half the days."""
    return np.asarray(sums[1] / np.where(2 * sums[0] > POOL_LENGTH, sums[0], np.float32("nan")))


def find_trends(years: NDArray[Any], means: Field) -> Trends:
    """`means` is `[year, knot, variable, pixel]` for consecutive years. The changes are by knot."""
    spans = np.array([(years[0] - 1, years[-1] + 1), *pairwise(years)])
    yearly = _yearly_departures(means)
    significance = np.array([_significance(_progress(years, *span), yearly) for span in spans])
    pixels = np.flatnonzero(significance.max(0) > SIGNIFICANT_Z)
    best = spans[significance.argmax(0)[pixels]].T
    progress = _progress(years[:, None], *best)[:, None]
    changes = []
    # Each knot gets a change of its own, since irrigation may raise the dry season and leave the wet one alone.
    for knot in range(means.shape[1]):
        line = _fit(progress, means[:, knot][..., pixels].astype(np.float32))
        changes.append([-line.slope * line.centre, line.slope * (1 - line.centre), np.sqrt(line.explained)])
    return Trends(pixels, best, np.array(changes, np.float32))


def without_trends(statistics: Field, trends: Trends, year: Any) -> Field:
    """The normals `[statistic, variable, pixel]` as they apply in a year. `trends` has the changes for one day."""
    if not len(trends.pixels):
        return statistics
    samples, mean, spread = statistics[..., trends.pixels]
    at_start, at_end, explained = trends.changes
    moved = np.maximum(mean + at_start + (at_end - at_start) * _progress(year, *trends.spans), 0)
    # Less vegetation also varies less. The fit has used up one year of the sample.
    left = np.sqrt(np.maximum(spread**2 - explained**2, 0)) * moved / np.maximum(mean, 1e-3)
    adjusted = statistics.copy()
    adjusted[..., trends.pixels] = samples - POOL_LENGTH, moved, left
    return adjusted


def _progress(year: Any, start: Any, end: Any) -> Field:
    """From 0 to 1 over a span. A line is thus carried one year beyond the baseline, and no further."""
    return np.asarray(np.clip((year - start) / (end - start), 0, 1), np.float32)


def _yearly_departures(means: Field) -> Field:
    """`[year, variable, pixel]`: how far each year's growing season was from normal, as a share of normal."""
    normals = np.array([_mean(knot.astype(np.float32)) for knot in means[:, :, :WEEK].swapaxes(0, 1)])
    growing = normals[:, GPP] >= DORMANT_SHARE * np.fmax.reduce(normals[:, GPP])
    normals = np.where(growing[:, None], normals, np.float32("nan"))
    season, departures = np.nansum(normals, 0), []
    for year in means[:, :, :WEEK]:
        difference = year - normals
        covered = np.nansum(normals + 0 * difference, 0)
        departures.append(np.nansum(difference, 0) / np.where(2 * covered > season, covered, np.float32("nan")))
    return np.array(departures)


def _significance(progress: Field, yearly: Field) -> Field:
    """For each pixel, the highest z-score among the variables that change by more than a trifle."""
    line = _fit(progress[:, None, None], yearly)
    freedom = np.maximum(line.years - 2, 1)
    z = as_normal_deviate(np.sqrt(freedom * line.explained / np.maximum(line.unexplained, 1e-8)), freedom)
    # Half a year of slack lets a line through six years count, and changes nothing for a step.
    lasting = line.years * np.minimum(line.centre, 1 - line.centre) > LEAST_YEARS_EACH_SIDE - 0.5
    return np.asarray(np.where(lasting & (np.abs(line.slope) > LEAST_SPREADS[:WEEK]), z, 0).max(0))


class _Line(NamedTuple):
    """`centre` is the mean progress of the `years` that have values. The last two fields are variances."""

    years: Field
    centre: Field
    slope: Field
    explained: Field
    unexplained: Field


def _fit(progress: Field, values: Field) -> _Line:
    """Least squares along the first axis, which may have gaps. Where no line can be fitted, its slope is 0."""
    progress = progress + 0 * values
    centre = np.nan_to_num(_mean(progress))
    x, y = progress - centre, values - _mean(values)
    variance = np.nan_to_num(_mean(x * x))
    slope = np.nan_to_num(_mean(x * y) / np.where(variance > 1e-6, variance, np.float32("nan")))
    explained = slope**2 * variance
    return _Line(np.isfinite(values).sum(0, np.float32), centre, slope, explained, _mean(y * y) - explained)


def _mean(values: Field) -> Field:
    """Like `np.nanmean` along the first axis, without its warning where there are no values."""
    count = np.isfinite(values).sum(0, np.float32)
    return np.asarray(np.nansum(values, 0) / np.where(count > 0, count, np.float32("nan")))
