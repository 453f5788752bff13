"""Builds the baseline from the archive."""

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import asdict
from datetime import date
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from gppchain.archive.provenance import science_difference
from gppchain.archive.reading import ProductDamaged, flag_image
from gppchain.archive.versions import Versions, mixed, way_over
from gppchain.config.loading import load_config
from gppchain.dates.days import days_between
from gppchain.drought import normals
from gppchain.drought.bands import band_count, band_of
from gppchain.drought.baseline_file import BASELINE_FORMAT, Baseline, write_baseline
from gppchain.drought.window_sums import Layers
from gppchain.drought.windows import LAYERS
from gppchain.errors import ChainError, ConfigError, InputError
from gppchain.files.atomic import atomic
from gppchain.files.fingerprints import digest_of
from gppchain.logs.stream import log_unless_configured
from gppchain.plugin.arrays import Field, Flags, vegetated
from gppchain.plugin.flags import Flag
from gppchain.plugin.pixels import Pixels
from gppchain.plugin.threads import thread_limit
from gppchain.production.baseline_pools import StoredPools, add_days
from gppchain.production.baseline_use import lacks_extension, read_day
from gppchain.production.workspace import Workspace
from gppchain.version import __version__

log = structlog.get_logger()

AGAINST = "in chain.yaml. A baseline needs one method: remake the products with `run --reprocess`."
MOST_HANDED_ON = 12_000_000  # pixels times days, at eight bytes each


def build_baseline(config: str | os.PathLike[str], first_year: int, last_year: int, *, force: bool = False) -> Path:
    """Do what `gppchain baseline` does, and return the file. Raises ChainError if it cannot."""
    log_unless_configured()
    with closing(Workspace(load_config(Path(config).expanduser()))) as workspace:
        build = Build(workspace, first_year, last_year)
        for _day in build.run(force=force):
            pass
    return build.path


class Build:
    """One build of a baseline. It goes a band and a day at a time, and picks up where an interrupted build stopped.

    `for_seasons` says that the record of seasons is made next, in this process.
    """

    def __init__(self, workspace: Workspace, first_year: int, last_year: int, *, for_seasons: bool = False) -> None:
        self._workspace, self._for_seasons, config = workspace, for_seasons, workspace.config
        if not 1900 <= first_year <= last_year <= 2200:
            raise ConfigError(f"{first_year} to {last_year} is not a range of years. Give them as 2004 and 2023.")
        config.require_drought_layers()
        self._config, self._archive, self._stage = config, workspace.archive, config.drought_settings.stage
        self.path = config.baseline_path
        self.days = days_between(date(first_year, 1, 1), date(last_year, 12, 31))
        self._files = found = {day: one.files[0] for day in self.days if (one := self._archive.find(day, self._stage))}
        self._bands: list[StoredPools] = []  # that have been added up
        self._versions: dict[date, Versions] = {}  # of the products that have been read
        self._marks = {str(day): str(file.signature[:2]) for day, file in found.items()}
        self.years = {year: sum(day.year == year for day in found) for year in range(first_year, last_year + 1)}
        enough = sum(2 * count >= normals.SHORT_DAYS for count in self.years.values())
        if enough < normals.LEAST_YEARS:
            raise InputError(
                f"{config.settings.output_dir / self._stage}: {enough} of the years {first_year} to {last_year} have "
                f"products, and a baseline needs {normals.LEAST_YEARS}. Make more with `gppchain run`."
            )
        self._facts: dict[str, Any] = {
            "grid": asdict(self._archive.grid),
            "stage": self._stage,
            "years": [first_year, last_year],
            "products_by_year": {str(year): count for year, count in self.years.items()},
            "products": digest_of(self._marks),
            **config.method.describe(),
        }
        self._folder = self.path.with_name(f".{self.path.name}.unfinished")

    def is_due(self, *, force: bool) -> bool:
        """Raises ConfigError if another baseline is in the way."""
        if force or not self.path.exists():
            return True
        old = Baseline(self.path)
        if any(old.facts.get(key) != value for key, value in self._facts.items()):
            difference = science_difference(self._facts, old.facts) or "other years or products"
            raise ConfigError(f"{self.path} exists, made with {difference}. Use --force to replace it.")
        return lacks_extension(self._config, old)  # making it again only adds to what it holds

    def run(self, *, force: bool) -> Iterator[date]:
        """Yields each day as it is added to each band; none if the baseline is up to date."""
        if not self.is_due(force=force):
            return
        lock = self._config.lock(f"baseline-{self.path.name}")
        if not lock.acquire(wait=False):
            raise ChainError(f"{self.path} is being built by another process. Wait for it.")
        try:
            for band in range(band_count(self._archive.grid)):
                yield from self.add_up(band)
            self._write()
            shutil.rmtree(self._folder, ignore_errors=True)
        finally:
            lock.close()

    @cached_property
    def _surface(self) -> Flags:
        """The land, as the newest product that can be read has it."""
        for day in reversed(self.days):
            if found := self._archive.find(day, self._stage):
                with suppress(ProductDamaged), self._archive.open(found.files[0].path) as stored:
                    return flag_image(stored) & np.uint16(Flag.NOT_VEGETATED | 3)
        raise InputError(f"{self._config.settings.output_dir}: all products of these years are damaged. Remake them.")

    @cached_property
    def _pixels(self) -> Pixels:
        return Pixels(self._archive.grid, vegetated(self._surface))

    def add_up(self, band: int) -> Iterator[date]:
        """Store the band's totals, and yield each day as it is added."""
        thread_limit.set(self._config.settings.threads)
        pixels = band_of(self._pixels, band)
        whole_and_small = len(pixels) == len(self._pixels) and len(pixels) * len(self._files) <= MOST_HANDED_ON

        def read(day: date, count: int) -> Layers:
            with suppress(ProductDamaged):  # it has been reported, and is a hole
                file, names = self._files[day], LAYERS[:count]
                layers, self._versions[day] = read_day(self._archive, file.path, names, pixels, self._facts, AGAINST)
                if self._for_seasons and whole_and_small and len(layers) == len(LAYERS):
                    self._workspace.just_read[file] = layers
                return layers
            return []

        folder, key = self._folder / f"band-{band}", digest_of([BASELINE_FORMAT, self._facts, len(pixels)])
        with closing(self._config.lock(f"baseline-{self.path.name}-{band}")) as lock:
            lock.acquire()  # a cluster may run a job twice
            for leftover in folder.glob("*.part"):
                leftover.unlink()
            self._bands.append(stored := StoredPools(folder, key, len(pixels)))
            yield from add_days(stored, self.days, self._marks, read) if len(pixels) else self.days

    def _write(self) -> None:
        bands, years = self._bands, list(self.years)
        starts = accumulate(map(len, bands), initial=0)
        trends = (one for band, start in zip(bands, starts, strict=False) for one in band.trends(years, start))

        def normals_at(knot: int) -> Field:
            return np.concatenate([band.normals(knot) for band in bands], axis=-1)

        # It holds no time, so the same products give the same file, and a lost baseline can be made again.
        versions = self._workspace.versions_of(self.days, self._stage, self._versions)
        facts = self._facts | {"software": f"gppchain {__version__}", "input_versions": versions}
        for leftover in self._folder.glob("*.part"):
            leftover.unlink()
        with atomic(self.path, self._folder, durable=True) as temporary:
            write_baseline(temporary, facts, self._surface, normals_at, trends)
            if not Baseline(temporary).peak.any():
                raise InputError("no season has products in several of the years. Make more with `gppchain run`.")
        counts = {"pixels": len(self._pixels), "days": len(self._marks)}
        log.info("baseline_written", path=self.path, stage=self._stage, **counts)
        for name in (name for name, its in versions.items() if mixed(its, self._config.settings.accepted_versions)):
            reason = f"its years mix {' and '.join(versions[name])} for {name}. {way_over(versions[name][-1])}"
            log.warning("versions_mixed", path=self.path, input=name, reason=reason)
