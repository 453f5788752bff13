"""Builds a baseline from the archive, a day at a time, and picks up where an interrupted build stopped."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import structlog
from filelock import FileLock, Timeout

from gppchain.config.checked import Config
from gppchain.config.loading import load_config
from gppchain.config.times import days_between
from gppchain.drought import normals
from gppchain.drought.baseline import Baseline, write_baseline
from gppchain.drought.running import RunningSums, day_reader, science_difference
from gppchain.errors import ChainError, ConfigError, InputError
from gppchain.logs import log_unless_configured
from gppchain.operations.archive import Archive, flag_image, vegetated
from gppchain.pipeline.bundles import load_bundle, save_bundle
from gppchain.pipeline.cache import blocks
from gppchain.pipeline.fingerprints import digest_of
from gppchain.plugin.arrays import Field
from gppchain.plugin.flags import Flag
from gppchain.plugin.pixels import Pixels
from gppchain.storage import atomic, writing
from gppchain.threads import in_parallel, thread_limit
from gppchain.version import __version__

log = structlog.get_logger()

AGAINST = "in chain.yaml. A baseline needs one method: remake the products with `run --reprocess`."


def build_baseline(config: str | os.PathLike[str], first_year: int, last_year: int, *, force: bool = False) -> Path:
    """Do what `gppchain baseline` does, and return the file. Raises ChainError if it cannot."""
    log_unless_configured()
    build = Build(load_config(Path(config).expanduser()), first_year, last_year)
    for _day in build.run(force=force):
        pass
    return build.path


def science_in(config: Config) -> dict[str, Any]:
    return {step.plugin.kind: step.describe() for step in config.method.steps}


class Build:
    def __init__(self, config: Config, first_year: int, last_year: int) -> None:
        if not 1900 <= first_year <= last_year <= 2200:
            raise ConfigError(f"{first_year} to {last_year} is not a range of years. Give them as 2004 and 2023.")
        config.require_drought_layers()
        self._config, self._archive, self._stage = config, Archive(config), config.drought_settings.stage
        self.path = config.baseline_path
        self.days = days_between(date(first_year, 1, 1), date(last_year, 12, 31))
        found = {day: one.files[0] for day in self.days if (one := self._archive.find(day, self._stage))}
        self._marks = {str(day): str(file.signature[:2]) for day, file in found.items()}
        self.years = {year: sum(day.year == year for day in found) for year in range(first_year, last_year + 1)}
        enough = sum(2 * count >= normals.SHORT_DAYS for count in self.years.values())
        if enough < normals.LEAST_YEARS:
            raise InputError(
                f"{config.settings.output_dir / self._stage}: {enough} of the years {first_year} to {last_year} have "
                f"products, and a baseline needs {normals.LEAST_YEARS}. Make more with `gppchain run`."
            )
        self._newest = found[max(found)].path
        self._facts = {
            "grid": asdict(self._archive.grid),
            "stage": self._stage,
            "years": [first_year, last_year],
            "products_by_year": {str(year): count for year, count in self.years.items()},
            "products": digest_of(self._marks),
            **science_in(config),
        }
        self._folder = self.path.with_name(f".{self.path.name}.unfinished")

    def run(self, *, force: bool) -> Iterator[date]:
        """Yields each day as it is added; none if the baseline is up to date."""
        if self.path.exists() and not force:
            old = Baseline(self.path).facts
            if all(old.get(key) == value for key, value in self._facts.items()):
                return
            difference = science_difference(self._facts, old) or "other years or products"
            raise ConfigError(f"{self.path} exists, made with {difference}. Use --force to replace it.")
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
        thread_limit.set(self._config.settings.threads)
        try:
            with FileLock(self._folder / "lock", timeout=0):
                yield from self._build()
                shutil.rmtree(self._folder, ignore_errors=True)
        except Timeout:
            raise ChainError(f"{self.path} is being built by another process. Wait for it.") from None

    def _build(self) -> Iterator[date]:
        with self._archive.open(self._newest) as stored:
            surface = flag_image(stored) & np.uint16(Flag.NOT_VEGETATED | 3)
        pixels = Pixels(self._archive.grid, vegetated(surface))
        for leftover in self._folder.glob("*.part"):
            leftover.unlink()
        done = {(year, knot) for knot in range(normals.KNOTS) for year in self._totals(knot, 0)[1]}
        read = day_reader(self._archive, self._stage, pixels, self._facts, AGAINST)
        sums, pools = RunningSums(len(pixels)), dict[tuple[int, int], Field]()
        for day in self.days:
            open_pools = [pool for pool in _pools_of(day) if pool not in done]
            if open_pools and any(
                str(day - timedelta(back)) in self._marks for back in range(normals.SHORT_DAYS // 2 + 1)
            ):
                sums.move_to(day, self._marks, read)
                for pool in set(open_pools) - pools.keys():
                    pools[pool] = np.zeros((3, 3, len(pixels)), np.float32)
                _add_day(sums, [pools[pool] for pool in open_pools])
            tomorrows = _pools_of(day + timedelta(1)) if day != self.days[-1] else []
            for year, knot in sorted(pools.keys() - set(tomorrows)):
                totals, years = self._totals(knot, len(pixels))
                facts = {"key": digest_of(self._facts), "years": [*years, year]}
                save_bundle(
                    self._folder / str(knot),
                    self._folder,
                    {"totals": totals + pools.pop((year, knot))},
                    facts,
                    durable=True,
                )
            yield day

        facts = self._facts | {
            "software": f"gppchain {__version__}",
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        with atomic(self.path, self._folder, durable=True) as temporary:
            write_baseline(
                temporary, facts, surface, lambda knot: normals.summarise(self._totals(knot, len(pixels))[0])
            )
            baseline = Baseline(temporary)
            if not baseline.peak.any():
                raise InputError(
                    f"no season has products in {normals.LEAST_YEARS} of the years. Make more with `gppchain run`."
                )
        log.info("baseline_written", path=self.path, stage=self._stage, pixels=len(pixels), days=len(self._marks))

    def _totals(self, knot: int, count: int) -> tuple[Field, list[int]]:
        """What is stored for a knot so far, and from which years."""
        bundle = load_bundle(self._folder / str(knot))
        if bundle and bundle[1]["key"] == digest_of(self._facts):
            return bundle[0]["totals"], bundle[1]["years"]
        return np.zeros((3, 3, count), np.float32), []


def _pools_of(day: date) -> list[tuple[int, int]]:
    """The knots that a day counts toward, each with the year in which that knot lies."""
    offsets = normals.days_from_knots(day.timetuple().tm_yday)
    return [
        ((day - timedelta(int(offsets[knot]))).year, int(knot))
        for knot in np.flatnonzero(np.abs(offsets) <= normals.POOL_DAYS)
    ]


def _add_day(sums: RunningSums, pools: list[Field]) -> None:
    def add(piece: slice) -> None:
        moments = normals.moments(sums.means(piece)[0])
        for pool in pools:
            pool[..., piece] += moments

    in_parallel(add, blocks(len(sums.short[0])))
