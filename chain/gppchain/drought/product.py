"""The daily drought product."""

import time
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from gppchain.config.times import days_between
from gppchain.drought import normals
from gppchain.drought.baseline import Baseline
from gppchain.drought.building import science_in
from gppchain.drought.judging import OBSERVED, history_days, judge, remember
from gppchain.drought.running import RunningSums, day_reader, science_difference
from gppchain.errors import InputError
from gppchain.operations.archive import Archive
from gppchain.operations.lines import Hold, Job, Line
from gppchain.operations.outcome import Outcome
from gppchain.operations.provenance import STATIC, Key, Record
from gppchain.operations.publisher import Content, Publisher
from gppchain.pipeline.bundles import Arrays, load_bundle, save_bundle
from gppchain.pipeline.cache import DERIVED, Cache, blocks, keep_newest
from gppchain.pipeline.catalogue import Found, found_file
from gppchain.pipeline.fingerprints import Digests, InputFile, digest_of
from gppchain.pipeline.sweep import store
from gppchain.plugin.arrays import flag_where
from gppchain.plugin.flags import Flag, Surface
from gppchain.plugin.records import Layer, Stage
from gppchain.threads import in_parallel
from gppchain.version import __version__

CLASS_LIMITS = (-0.524, -0.842, -1.282, -1.645, -2.054)  # the 30th, 20th, 10th, 5th and 2nd percentile
LAYERS = (
    Layer("LEVEL", "1", 1, "Drought level", -1, normals.LEVELS),
    Layer("STATE", "1", 1, "Whether the pixel was judged", -1, normals.STATES),
    Layer("FLASH", "1", 1, "Flash-drought onset", -1, ("no", "yes")),
    Layer("CLASS", "1", 1, "Drought class of AET/PET", -1, ("none", "D0", "D1", "D2", "D3", "D4")),
    Layer("RATIO", "1", 200, "AET/PET of the last 28 days"),
    Layer("RATIO_Z", "1", 50, "Standardised anomaly of the 28-day AET/PET"),
    Layer("GPP_Z", "1", 50, "Standardised anomaly of the 28-day GPP"),
    Layer("DEFICIT", "g C m-2", 5, "Normal minus actual GPP over the last 28 days"),
)
AGAINST = "in the baseline. Remake the products with `run --reprocess`, or the baseline with `baseline --force`."


class DroughtLine(Line):
    """Each day's memory and the running sums are cached, so the next day reads three products and not a hundred."""

    def __init__(self, archive: Archive, cache: Cache, digests: Digests, publisher: Publisher) -> None:
        self._archive, self._cache, self._digests, self._publisher = archive, cache, digests, publisher
        self._config = archive.config
        assert self._config.indicator
        self._indicator = self._config.indicator
        self._folder = cache.folder / DERIVED
        self._baseline: tuple[InputFile, Baseline] | None = None
        self._sums: tuple[str, RunningSums] | None = None
        self._made: tuple[list[InputFile], Baseline, Arrays] | None = None
        self.recipe = {"grid": asdict(archive.grid), "indicator": self._indicator.describe()}

    def hold(self, day: date, stage: Stage, unusable: dict[str, str]) -> Hold | None:
        if not self._config.baseline_path.exists():
            return Hold("early", f"{self._config.baseline_path} does not exist. Make it with `gppchain baseline`.")
        if self._archive.find(day, stage):
            return None
        # Past the deadline, silence would pass for good news, so the day is made and reads unknown.
        if self._config.overdue(day, stage) and any(
            self._archive.find(day - timedelta(n), stage) for n in range(normals.LONG_DAYS)
        ):
            return None
        return Hold("early", "needs the day's GPP product.")

    def present(self, day: date, stage: Stage) -> dict[Key, Found]:
        days = days_between(day - timedelta(history_days(self._indicator) + normals.LONG_DAYS - 2), day)
        inputs = {("GPP", str(one)): found for one in days if (found := self._archive.find(one, stage))}
        return inputs | (
            {("baseline", STATIC): found} if (found := found_file("baseline", self._config.baseline_path)) else {}
        )

    def record(self, number: int, path: Path) -> Record | None:
        return self._publisher.records.of(path, self._config.writers_of("DROUGHT")[number].plugin.provenance)

    def baseline(self) -> tuple[Baseline, str]:
        """With its digest. Raises InputError if it does not go with the configuration."""
        path, stage = self._config.baseline_path, self._config.drought_settings.stage
        if (found := found_file("baseline", path)) is None:
            raise InputError(f"{path} does not exist. Make it with `gppchain baseline`.")
        if self._baseline is None or self._baseline[0] != found.files[0]:
            self._baseline = found.files[0], Baseline(path)
        baseline = self._baseline[1]
        difference = science_difference(science_in(self._config), baseline.facts)
        if baseline.facts["stage"] != stage:
            difference = f"stage {baseline.facts['stage']}, not {stage}"
        if not (baseline.pixels.grid.covers(self._archive.grid) and self._archive.grid.covers(baseline.pixels.grid)):
            difference = f"the region {baseline.pixels.grid.name}, not {self._archive.grid.name}"
        if difference:
            raise InputError(
                f"{path}: made with {difference} as in chain.yaml, so its normals do not apply. Make it again."
            )
        return baseline, self._digests.of(found.files[0])

    def make(self, outcome: Outcome, job: Job, staging: Path) -> Outcome:
        started, (baseline, identity) = time.perf_counter(), self.baseline()
        digests = {day: self._digests.of(found.files[0]) for (name, day), found in job.inputs.items() if name == "GPP"}
        identity = digest_of([__version__, identity, self.recipe])
        sums = self._take_sums(identity, len(baseline.pixels))
        read = day_reader(self._archive, outcome.stage, baseline.pixels, baseline.facts, AGAINST)
        pieces = blocks(len(baseline.pixels))

        def standings(day: date) -> list[normals.Standing]:
            sums.move_to(day, digests, read)
            normal = baseline.on(day.timetuple().tm_yday)

            def one(piece: slice) -> normals.Standing:
                return normals.standing(*sums.means(piece), normal(piece), baseline.peak[piece])

            return in_parallel(one, pieces)

        history: list[Arrays] = []
        for day in days_between(outcome.day - timedelta(history_days(self._indicator) - 1), outcome.day):
            window = [digests.get(str(day - timedelta(back))) for back in range(normals.LONG_DAYS)]
            path = self._folder / f"memory-{digest_of([identity, day, window])}"
            if day != outcome.day and (bundle := load_bundle(path)):
                history.append(bundle[0])
                continue
            today = standings(day)
            observed = sums.observed(day, digests, read)
            parts = in_parallel(lambda n: remember(self._indicator, today[n], observed[pieces[n]]), range(len(pieces)))  # noqa: B023
            history.append({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
            save_bundle(path, self._cache.staging, history[-1])
        self._keep_sums(identity, sums)
        keep_newest(self._folder.glob("memory-*"), len(history) + 3)
        loaded = time.perf_counter()

        stored, flags = self._layers(today, history, pieces)
        image = baseline.surface.copy()
        image[baseline.pixels.mask] = flags
        seconds = {"read": loaded - started, "compute": time.perf_counter() - loaded}
        content = Content(baseline.pixels, LAYERS, stored, image, outcome.day, seconds)
        outcome = self._publisher.publish(outcome, job, content, staging)
        written = (found_file("DROUGHT", outcome.paths[number]) for number in job.writers)
        self._made = [found.files[0] for found in written if found], baseline, stored
        return outcome

    def take_layers(self, file: InputFile, baseline: Baseline) -> Arrays | None:
        """The layers of a product that has just been made, so that its bulletin need not read them back."""
        made, self._made = self._made, None
        return made[2] if made and file in made[0] and made[1] is baseline else None

    def _layers(self, today: list[normals.Standing], history: list[Arrays], pieces: list[slice]) -> tuple[Arrays, Any]:
        count, silent = pieces[-1].stop, not history[-1][OBSERVED].any()
        stored = {layer.name: np.empty(count, np.int16) for layer in LAYERS}
        flags = np.empty(count, np.uint16)

        def one(number: int) -> None:
            piece, now = pieces[number], today[number].anomalies
            days = [{name: values[piece] for name, values in day.items()} for day in history]
            if silent:  # a day with no product at all is not bridged
                days = [day | {OBSERVED: days[-1][OBSERVED]} for day in days]
            stored["STATE"][piece], stored["LEVEL"][piece], stored["FLASH"][piece] = judge(
                self._indicator, today[number], days
            )
            judged, unknown = (stored["STATE"][piece] == state for state in (normals.JUDGED, normals.UNKNOWN))
            flags[piece] = (
                flag_where(judged, Flag.COMPUTED) | flag_where(unknown, Flag.NO_OTHER_INPUT) | np.uint16(Surface.LAND)
            )
            only_judged = np.where(judged, np.float32(0), np.float32("nan"))
            classes = sum((now.ratio_z <= limit).view(np.uint8) for limit in CLASS_LIMITS)
            values: tuple[Any, ...] = (
                classes,
                now.ratio,
                now.ratio_z,
                now.gpp_z,
                (now.gpp_normal - now.gpp) * normals.SHORT_DAYS,
            )
            for layer, field in zip(LAYERS[3:], values, strict=True):
                store(field + only_judged, layer, stored[layer.name][piece], flags[piece])

        in_parallel(one, range(len(pieces)))
        return stored, flags

    def _take_sums(self, identity: str, count: int) -> RunningSums:
        """Taken, not lent: a job that fails half way must not leave them half moved."""
        held, self._sums = self._sums, None
        if held and held[0] == identity:
            return held[1]
        sums, bundle = RunningSums(count), load_bundle(self._folder / "sums")
        if bundle and bundle[1]["identity"] == identity:
            rows, split = list(bundle[0].values()), len(sums.short)
            sums.short, sums.long, sums.members = rows[:split], rows[split:], bundle[1]["members"]
        return sums

    def _keep_sums(self, identity: str, sums: RunningSums) -> None:
        facts = {"identity": identity, "members": sums.members}
        save_bundle(
            self._folder / "sums",
            self._cache.staging,
            {str(n): row for n, row in enumerate(sums.short + sums.long)},
            facts,
        )
        self._sums = identity, sums
