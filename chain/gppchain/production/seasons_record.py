"""Gathers each region's daily GPP and levels of all the years, from which its seasons are worked out.

Both are cached, so a day's bulletin reads one product, and only glances at the sizes and times of the others.
"""

import math
from calendar import isleap
from datetime import date, timedelta

import numpy as np
from xxhash import xxh3_64_intdigest

from gppchain.archive.day_marks import first_stored_year
from gppchain.bulletin.region_pixels import RegionalMeans
from gppchain.bulletin.regions import Atlas
from gppchain.bulletin.season_figures import RECENT_YEARS
from gppchain.dates.days import months_between
from gppchain.drought import normals
from gppchain.drought.baseline_file import NORMALS, SCALE, Baseline
from gppchain.drought.seasons import RegionRecord
from gppchain.drought.seasons_calendar import daily_normals
from gppchain.files.cache import DERIVED
from gppchain.plugin.arrays import Field
from gppchain.production.baseline_use import accepted_baseline
from gppchain.production.bulletin_regions import BulletinRegions
from gppchain.production.seasons_levels import PastLevels
from gppchain.production.seasons_products import OutOfTime, PastProducts
from gppchain.production.workspace import Workspace

NORMAL_PIXELS = 2000


class SeasonsRecord:
    """`seconds` limits the time that is spent on reading products. What was read by then is kept for the next call."""

    def __init__(self, workspace: Workspace, baseline: Baseline, atlas: Atlas, seconds: float = math.inf) -> None:
        self._workspace, self._baseline, self.atlas = workspace, baseline, atlas
        self.products = PastProducts(workspace, baseline, atlas, seconds)
        self.complete = True  # it did not run out of time

    def months(self, day: date) -> list[date]:
        """The first day of each month that the record up to this day rests on."""
        stored = first_stored_year(self._workspace.config, self.products.stage) or day.year
        first, last = min(stored, day.year - RECENT_YEARS), max(day.year, self._baseline.facts["years"][1])
        return months_between(date(first, 1, 1), date(last, 12, 31))

    def up_to(self, day: date, *, for_bulletin: bool = False) -> list[RegionRecord]:
        """A record for each region. A bulletin gets only the levels that it shows, less that of its own day."""
        months = self.months(day)
        first_year, gpp = months[0].year, self._daily_gpp(months, day)
        levels = np.full(((day - months[0]).days + 1, gpp.shape[1]), -1, np.int8)
        if self.complete:
            # A product that is made again with the same values leaves the past levels as they are.
            known = ~np.isnan(gpp).all(1, keepdims=True)
            contents = [xxh3_64_intdigest(row) if has else 0 for row, has in zip(gpp, known.flat, strict=True)]
            past = PastLevels(self._workspace, self._baseline, self.atlas, self.products, months[0], contents)
            # A season that ended two years ago may have begun a year before that.
            first = max(date(day.year - RECENT_YEARS - 1, day.month, 1), months[0]) if for_bulletin else months[0]
            last = day - timedelta(for_bulletin)
            try:
                levels[(first - months[0]).days : (last - months[0]).days + 1] = past.between(first, last)
            except OutOfTime:
                self.complete = False
        leap_days = [(date(year, 2, 29) - months[0]).days for year in range(first_year, day.year + 1) if isleap(year)]
        kept = np.setdiff1d(np.arange(len(levels)), leap_days, assume_unique=True)
        return [
            RegionRecord(first_year, its_gpp, its_levels, daily_normals(knots))
            for its_gpp, its_levels, knots in zip(gpp[kept].T, levels[kept].T, self._normals(), strict=True)
        ]

    def _daily_gpp(self, months: list[date], newest: date) -> Field:
        """`[day, region]`. The newest months are read first, since the bulletin needs them most."""
        products, rows = self.products, []
        for month in reversed(months):
            marks = products.marks(month)
            try:
                # The past days' samples are taken on the way. The newest needs none, since it will have a report.
                past = (day for day in products.means.lacking(month, marks) if day != newest)
                products.keep(month, ((day, products.rows(day)) for day in past))
                rows.append(products.means.month(month, marks))
            except OutOfTime:
                self.complete = False
                rows.append(np.stack([products.means.blank] * len(marks)))
        return np.concatenate(rows[::-1])

    def _normals(self) -> Field:
        """`[region, knot]`: the baseline's GPP, over an even sample of each region's pixels."""
        cache, name = self._workspace.cache, f"{DERIVED}/regional-normals-1-{self.atlas.key}"
        if cached := cache.load(name):
            return cached[0]["normals"]
        picks = [(region, region.sample(NORMAL_PIXELS)) for region in self.atlas.regions]
        means_of = RegionalMeans([one.members[at] for one, at in picks], [one.areas[at] for one, at in picks])
        knots = [
            means_of(self._baseline.reader()(NORMALS, knot)[1, normals.GPP]) / SCALE for knot in range(normals.KNOTS)
        ]
        cache.save(name, {"normals": np.transpose(knots)})
        cache.keep_newest(f"{DERIVED}/regional-normals-*", 1)
        return np.transpose(knots)


def record_of(workspace: Workspace) -> SeasonsRecord:
    """For the configured baseline and regions, with no limit on time."""
    regions = BulletinRegions(workspace)
    return SeasonsRecord(workspace, accepted_baseline(workspace)[0], regions.atlas(regions.find()))
