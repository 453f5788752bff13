"""Checks that a stored baseline goes with the configuration and with the products that it is to judge."""

import json
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from gppchain.archive.paths import edge_of_archive
from gppchain.archive.provenance import science_difference, science_in, versions_in
from gppchain.archive.reading import Archive
from gppchain.archive.versions import Versions
from gppchain.config.checked import Config
from gppchain.dates.days import days_between
from gppchain.drought.baseline_file import Baseline
from gppchain.drought.normals import LONG_DAYS
from gppchain.drought.window_sums import Layers
from gppchain.errors import InputError
from gppchain.inputs.catalogue import found_file
from gppchain.plugin.pixels import BLOCK_PIXELS, Pixels
from gppchain.plugin.threads import in_parallel
from gppchain.production.workspace import Workspace

AGAINST = "in the baseline. Remake the products with `run --reprocess`, or the baseline with `baseline --force`."


def accepted_baseline(workspace: Workspace) -> tuple[Baseline, str]:
    """The configured baseline and its digest. Raises InputError if it does not go with the configuration."""
    config = workspace.config
    path, stage, grid = config.baseline_path, config.drought_settings.stage, config.grid
    if (found := found_file("baseline", path)) is None:
        raise InputError(f"{path} does not exist. Make it with `gppchain baseline`.")
    baseline = workspace.open_baseline(found.files[0])
    difference = science_difference(config.method.describe(), baseline.facts)
    if baseline.facts["stage"] != stage:
        difference = f"stage {baseline.facts['stage']}, not {stage}"
    if not (baseline.pixels.grid.covers(grid) and grid.covers(baseline.pixels.grid)):
        difference = f"the region {baseline.pixels.grid.name}, not {grid.name}"
    if difference:
        raise InputError(
            f"{path}: made with {difference} as in chain.yaml, so its normals do not apply. Make it again."
        )
    if lacks_extension(config, baseline):
        first, last = baseline.facts["years"]
        raise InputError(
            f"{path}: it has format 1, which lacks the canopy and the trends that this indicator needs. Make it again "
            f"from the stored products with `gppchain baseline --from {first} --to {last} --force`."
        )
    return baseline, workspace.digests.of(found.files[0])


def lacks_extension(config: Config, baseline: Baseline) -> bool:
    return bool(config.indicator and config.indicator.plugin.extended) and not baseline.extended


def read_day(
    archive: Archive, path: Path, names: Sequence[str], pixels: Pixels, science: Mapping[str, Any], against: str
) -> tuple[Layers, Versions]:
    """A daily product's layers, and the versions of its inputs. Raises InputError if its `science` is another.

    A product that was made with the fallback gives neither, since its PET is of another kind.
    """
    with archive.open(path) as stored:
        facts = json.loads(stored.provenance or "{}")
        if (its_science := science_in(facts))["fallback"]:
            return [], {}
        if difference := science_difference(science, its_science):
            raise InputError(f"{path}: made with {difference} as {against}")
        if len(pixels) <= BLOCK_PIXELS:
            return [stored.read(name, pixels) for name in names], versions_in(facts)
        return in_parallel(lambda name: stored.read(name, pixels), names), versions_in(facts)


def require_usable_baseline(workspace: Workspace) -> None:
    """Raises the InputError that making the newest day's drought product would raise, or that a later day would."""
    baseline, stage = accepted_baseline(workspace)[0], workspace.config.drought_settings.stage
    if newest := edge_of_archive(workspace.config, newest=True, stage=stage):
        for day in days_between(newest - timedelta(LONG_DAYS - 1), newest):
            record = workspace.daily_record(day, stage)
            if record and not record.instead_of and (difference := science_difference(baseline.facts, record.recipe)):
                raise InputError(f"the product of {day} was made with {difference} as {AGAINST}")
    baseline.verify()


def versions_of_normals(workspace: Workspace, baseline: Baseline) -> dict[str, list[str]]:
    """A baseline that does not record them is judged by a day a month of the products that it was built from."""
    first, last = baseline.facts["years"]
    months = (date(year, month, 15) for year in range(first, last + 1) for month in range(1, 13))
    return baseline.facts.get("input_versions") or workspace.versions_of(months, baseline.facts["stage"])
