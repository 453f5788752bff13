"""A day's normals, interpolated between the two knots of a stored baseline that lie around it."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gppchain.drought.anomalies import Extension, Normals
from gppchain.drought.baseline_file import CHANGES, MORE_NORMALS, NORMALS, SCALE, SCALES, Baseline, KnotReader
from gppchain.drought.normals import GPP, KNOT_DAYS, KNOTS, OUTLOOK_DAYS, RATIO, YEAR_DAYS, days_apart, knots_around
from gppchain.drought.trends import Trends
from gppchain.plugin.arrays import Field


class _Between(NamedTuple):
    """A dataset at the knots before and after a day, which are `days` apart; and how far along the day is."""

    first: NDArray[np.int16]
    second: NDArray[np.int16]
    days: int
    along: float

    def at(self, piece: Any) -> "_Between":
        """At a slice or the indices of some pixels."""
        first, second = (one[..., piece] if isinstance(piece, slice) else one.take(piece, -1) for one in self[:2])
        return _Between(first, second, self.days, self.along)

    def of(self, variable: int) -> "_Between":
        return self._replace(first=self.first[:, variable, None], second=self.second[:, variable, None])

    def blend(self, scale: Any) -> Field:
        blend: Field = self.first * (np.float32(1 - self.along) / scale)
        blend += self.second * (np.float32(self.along) / scale)
        return blend

    def statistics(self) -> Field:
        blend = self.blend(SCALES)
        np.copyto(blend[:2], np.nan, where=(self.first[0] | self.second[0]) < 0)
        return blend

    def slope(self) -> Field:
        return np.asarray((self.second[1] - self.first[1]) / np.float32(SCALE * self.days))


def normals_on(baseline: Baseline, day: date, extended: bool = False) -> Callable[[Any], Normals]:
    """From a slice or the indices of some pixels to their normals for the day; NaN where there are none."""
    read = baseline.reader()
    today = _between(read, NORMALS, day)

    def plain(piece: Any) -> Normals:
        there = today.at(piece)
        return Normals(there.statistics(), there.slope(), baseline.peak[piece])

    if not extended:
        return plain
    more, changes = _between(read, MORE_NORMALS, day), _between(read, CHANGES, day)
    ahead = _between(read, NORMALS, day + timedelta(OUTLOOK_DAYS))
    spans, places = baseline.trends

    def with_extension(piece: Any) -> Normals:
        normals, there, trending = plain(piece), more.at(piece), np.flatnonzero(spans[0, piece])
        trends = Trends(trending, spans[:, piece][:, trending], changes.at(places[piece][trending]).blend(SCALE))
        return replace(
            normals,
            statistics=np.concatenate([normals.statistics, there.statistics()], axis=1),
            slope=np.concatenate([normals.slope, there.slope()]),
            extension=Extension(ahead.at(piece).of(GPP).statistics()[1, 0], trends, day.year),
        )

    return with_extension


def _between(read: KnotReader, name: str, day: date) -> _Between:
    day_of_year = min(day.timetuple().tm_yday, YEAR_DAYS)
    before, after, _ = map(int, knots_around(day_of_year))
    # A stored baseline of three years may have an empty knot after the new year. Its neighbours bridge it.
    if read(NORMALS, before)[0, RATIO].max() < 0:
        before = (before - 1) % KNOTS
    elif read(NORMALS, after)[0, RATIO].max() < 0:
        after = (after + 1) % KNOTS
    days = int(days_apart(before, after))
    return _Between(read(name, before), read(name, after), days, (day_of_year - KNOT_DAYS[before]) % YEAR_DAYS / days)
