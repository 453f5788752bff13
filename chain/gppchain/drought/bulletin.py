"""The day's regional report, as JSON, CSV and GeoJSON, and its page."""

import json
import re
import time
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import structlog
from pydantic_core import from_json

from gppchain.config.times import days_between
from gppchain.drought import normals
from gppchain.drought.page import page_of
from gppchain.drought.product import LAYERS, DroughtLine
from gppchain.drought.regions import Atlas, atlas_for
from gppchain.drought.report import HISTORY_DAYS, REPORT_FORMAT, Figures, figures_of, with_level
from gppchain.errors import InputError
from gppchain.operations.archive import Archive
from gppchain.operations.lines import Hold, Job, Line
from gppchain.operations.outcome import Outcome
from gppchain.operations.provenance import STATIC, Key, Record, sidecar_of
from gppchain.operations.publisher import Publisher
from gppchain.pipeline.cache import DERIVED, Cache, keep_newest
from gppchain.pipeline.catalogue import Found, found_file
from gppchain.pipeline.fingerprints import Digests, digest_of
from gppchain.plugin.records import Stage
from gppchain.storage import atomic
from gppchain.tables.writing import csv_text
from gppchain.version import __version__

log = structlog.get_logger()

READ = ("DEFICIT", "RATIO", "LEVEL", "STATE", "FLASH")


def _hidden(path: Path) -> Path:
    """The four files share one record of provenance, which is written last."""
    return path.with_name(f".{path.stem}")


class BulletinLine(Line):
    def __init__(
        self, drought: DroughtLine, archive: Archive, cache: Cache, digests: Digests, publisher: Publisher
    ) -> None:
        self._drought, self._archive, self._cache, self._digests, self._publisher = (
            drought,
            archive,
            cache,
            digests,
            publisher,
        )
        self._config, self._settings = archive.config, archive.config.drought_settings
        self.recipe = {"regions": {"name_property": self._settings.name_property, "own": bool(self._settings.regions)}}

    def hold(self, day: date, stage: Stage, unusable: dict[str, str]) -> Hold | None:
        return None if self._archive.find(day, stage, "DROUGHT") else Hold("early", "needs the day's drought product.")

    def present(self, day: date, stage: Stage) -> dict[Key, Found]:
        earlier = days_between(day - timedelta(HISTORY_DAYS), day - timedelta(1))
        found = {("report", str(one)): self._archive.find(one, stage, "BULLETIN") for one in earlier}
        found["DROUGHT", str(day)] = self._archive.find(day, stage, "DROUGHT")
        found["regions", STATIC] = found_file("regions", self._settings.regions) if self._settings.regions else None
        return {key: one for key, one in found.items() if one}

    def record(self, number: int, path: Path) -> Record | None:
        return self._publisher.records.of(_hidden(path), None)

    def make(self, outcome: Outcome, job: Job, staging: Path) -> Outcome:
        started, day, (baseline, identity) = time.perf_counter(), outcome.day, self._drought.baseline()
        own = job.inputs.get(("regions", STATIC))
        key = digest_of([__version__, identity, self.recipe, own and self._digests.of(own.files[0])])
        folder = self._cache.folder / DERIVED
        atlas = atlas_for(
            baseline.pixels,
            self._settings.regions,
            self._settings.name_property,
            folder / f"atlas-{key}",
            self._cache.staging,
        )
        keep_newest(folder.glob("atlas-*"), 1)
        file, history = job.inputs["DROUGHT", str(day)].files[0], _history(job)
        if (stored := self._drought.take_layers(file, baseline)) is None:
            with self._archive.open(file.path) as product:
                stored = {name: product.read(name, baseline.pixels) for name in READ}
        stored["STATE"] = stored["STATE"].clip(0)  # a pixel that only a newer baseline has is unknown

        normal, layers = baseline.on(day.timetuple().tm_yday), {layer.name: layer for layer in LAYERS}
        regions = [
            with_level(figures_of(one, stored, layers, normal), day, history.get(one.name, [])) for one in atlas.regions
        ]
        report = {**self._about(day, outcome.stage, baseline.facts), "regions": regions}
        created = datetime.now(UTC)
        contents = [
            page_of(report, history, atlas, baseline, stored, created),
            json.dumps(report, ensure_ascii=False, allow_nan=False).encode(),
            csv_text(["date", *regions[0]], ([day, *one.values()] for one in regions)).encode("utf-8-sig"),
            _geojson(report, atlas),
        ]
        provenance = self._publisher.provenance(outcome, job, {}, created).encode()
        files = [*zip(outcome.paths, contents, strict=True), (sidecar_of(_hidden(outcome.paths[0])), provenance)]
        if day >= self._latest_day():
            files.insert(0, (self._config.latest_bulletin, contents[0]))
        for path, content in files:
            with atomic(path, staging, durable=True) as temporary:
                temporary.write_bytes(content)
        warned = sum(bool(one["level"]) for one in regions)
        log.info(
            "bulletin_written",
            path=outcome.paths[0],
            warned_regions=warned,
            duration=round(time.perf_counter() - started, 3),
        )
        return replace(outcome, state="written")

    def _about(self, day: date, stage: Stage, baseline: dict[str, Any]) -> dict[str, Any]:
        having = [back for back in range(normals.LONG_DAYS) if self._archive.find(day - timedelta(back), stage)]
        settings = self._config.settings
        return {
            "format": REPORT_FORMAT,
            "date": str(day),
            "stage": stage,
            "area": settings.region.name,
            "centre": settings.centre,
            "comment": settings.comment,
            "newest_product": str(day - timedelta(having[0])) if having else None,
            "products_in_28_days": sum(back < normals.SHORT_DAYS for back in having),
            "baseline_years": [int(year) for year, count in baseline["products_by_year"].items() if count],
            "plugins": {kind: baseline[kind]["name"] for kind in ("filter", "water_stress", "efficiency")}
            | {"indicator": self._drought.recipe["indicator"]["name"]},
        }

    def _latest_day(self) -> date:
        with suppress(OSError, ValueError), self._config.latest_bulletin.open("rb") as page:
            if match := re.search(rb'<meta name="date" content="([\d-]{10})">', page.read(500)):
                return date.fromisoformat(match[1].decode())
        return date.min


def _history(job: Job) -> dict[str, list[tuple[date, Figures]]]:
    history: dict[str, list[tuple[date, Figures]]] = {}
    for found in (found for (name, _), found in job.inputs.items() if name == "report"):
        assert found.day
        try:
            for region in from_json(found.files[0].path.read_bytes())["regions"]:
                history.setdefault(region["name"], []).append((found.day, region))
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{found.files[0].path}: the report is damaged. Delete it, and run its day again."
            ) from None
    return history


def _geojson(report: dict[str, Any], atlas: Atlas) -> bytes:
    properties = (json.dumps({"date": report["date"]} | figures) for figures in report["regions"])
    features = (  # joined as text, since the geometries are the same every day
        f'{{"type":"Feature","properties":{facts},"geometry":{region.geometry}}}'
        for facts, region in zip(properties, atlas.regions, strict=True)
    )
    return ('{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n").encode()
