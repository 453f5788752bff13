"""Makes the daily drought product from the last months of daily GPP and the baseline."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from itertools import chain
from pathlib import Path

import numpy as np

from gppchain.dates.days import days_between
from gppchain.drought import normals
from gppchain.drought.anomalies import Standing, standing_of
from gppchain.drought.day_normals import normals_on
from gppchain.drought.layers import layers_for, layers_of
from gppchain.drought.levels import history_days, remember
from gppchain.drought.window_sums import Layers, WindowSums
from gppchain.drought.windows import LAYERS, windows_for
from gppchain.files.array_files import Arrays
from gppchain.files.cache import DERIVED
from gppchain.files.fingerprints import digest_of
from gppchain.inputs.catalogue import STATIC, Found, Key, found_file
from gppchain.plugin.pixels import STACKED_PIXELS, blocks
from gppchain.plugin.records import Stage
from gppchain.plugin.threads import in_parallel
from gppchain.production.baseline_use import AGAINST, accepted_baseline, read_day
from gppchain.production.maker import Hold, Job, Maker
from gppchain.production.outcome import Outcome
from gppchain.production.publishing import Content, publish
from gppchain.production.workspace import Workspace
from gppchain.version import __version__


class DroughtProduct(Maker):
    """Each day's memory and the window sums are cached, so the next day reads a few products and not a hundred."""

    def __init__(self, workspace: Workspace, product: str) -> None:
        super().__init__(workspace, product)
        assert self.config.indicator
        self._indicator, self._archive, self._cache = self.config.indicator, workspace.archive, workspace.cache
        self._extended = self._indicator.plugin.extended
        self._sums: tuple[str, WindowSums] | None = None
        self.recipe = {"grid": asdict(self.config.grid), "indicator": self._indicator.describe()}

    def hold(self, day: date, stage: Stage, unusable: dict[str, str]) -> Hold | None:
        if not self.config.baseline_path.exists():
            return Hold("early", f"{self.config.baseline_path} does not exist. Make it with `gppchain baseline`.")
        # Past the deadline, silence would pass for good news, so the day is made and reads unknown.
        days = normals.LONG_DAYS if self.config.overdue(day, stage) else 1
        if any(self._archive.find(day - timedelta(back), stage) for back in range(days)):
            return None
        return Hold("early", "needs the day's GPP product.")

    def inputs(self, day: date, stage: Stage) -> dict[Key, Found | None]:
        days = days_between(day - timedelta(history_days(self._indicator) + normals.LONG_DAYS - 2), day)
        return self._archive.over(days, stage) | {
            ("baseline", STATIC): found_file("baseline", self.config.baseline_path)
        }

    def make(self, outcome: Outcome, job: Job, staging: Path) -> Outcome:
        started = time.perf_counter()
        baseline, baseline_digest = accepted_baseline(self.workspace)
        today, history = self._up_to(outcome.day, job.inputs)
        loaded = time.perf_counter()

        stored, flags = layers_of(self._indicator, today, history)
        image = baseline.surface.copy()
        image[baseline.pixels.mask] = flags
        seconds = {"read": loaded - started, "compute": time.perf_counter() - loaded}
        content = Content(baseline.pixels, layers_for(self._indicator), stored, image, outcome.day, seconds)
        outcome = publish(outcome, job, content, staging)
        written = (found_file(self.product, outcome.paths[number]) for number in job.writers)
        self.workspace.just_made = {(found.files[0], baseline_digest): stored for found in written if found}
        return outcome

    def fill_cache(self, day: date, stage: Stage) -> None:
        """As making the day's product would."""
        self._up_to(day, {key: found for key, found in self.inputs(day, stage).items() if found})

    def _up_to(self, last: date, inputs: Mapping[Key, Found]) -> tuple[list[Standing], list[Arrays]]:
        """The standing of each block of pixels on the last day, and what the indicator remembers of each day."""
        digest, (baseline, baseline_digest) = self.workspace.digests.of, accepted_baseline(self.workspace)
        digests = {day: digest(found.files[0]) for (name, day), found in inputs.items() if name == "GPP"}
        identity = digest_of([__version__, baseline_digest, self.recipe])
        sums, pieces = self._take_sums(identity, len(baseline.pixels)), blocks(len(baseline.pixels), STACKED_PIXELS)

        def read(day: date, count: int) -> Layers:
            path = inputs["GPP", str(day)].files[0].path
            return read_day(self._archive, path, LAYERS[:count], baseline.pixels, baseline.facts, AGAINST)[0]

        def anomalies_on(day: date) -> tuple[list[Standing], Arrays]:
            sums.move_to(day, digests, read)
            normal, observed = normals_on(baseline, day, self._extended), sums.observed(day, digests, read)

            def one(piece: slice) -> tuple[Standing, Arrays]:
                standing = standing_of(*sums.means(piece), normal(piece))
                return standing, remember(self._indicator, standing, observed[piece])

            standings, parts = zip(*in_parallel(one, pieces), strict=True)
            return list(standings), {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

        history: list[Arrays] = []
        days = days_between(last - timedelta(history_days(self._indicator) + normals.LONG_DAYS - 2), last)
        sources = [digests.get(str(day), "") for day in days]
        for number, day in enumerate(days[normals.LONG_DAYS - 1 :]):
            window = " ".join(sources[number : number + normals.LONG_DAYS])
            name = f"{DERIVED}/memory-{digest_of([identity, str(day), window])}"
            if day != last and (cached := self._cache.load(name)):
                memory = cached[0]
            else:
                today, memory = anomalies_on(day)
                self._cache.save(name, memory)
            history.append(memory)
        self._keep_sums(identity, sums)
        self._cache.keep_newest(f"{DERIVED}/memory-*", len(history) + 3)
        return today, history

    def _take_sums(self, identity: str, count: int) -> WindowSums:
        """The sums are forgotten until `_keep_sums`, so that a job that fails cannot leave them half moved."""
        held, self._sums = self._sums, None
        if held and held[0] == identity:
            return held[1]
        sums, cached = WindowSums(count, windows_for(self._extended)), self._cache.load(f"{DERIVED}/sums")
        if cached and cached[1]["identity"] == identity:
            rows = iter(cached[0].values())
            sums.rows, sums.members = [[next(rows) for _ in window] for window in sums.rows], cached[1]["members"]
        return sums

    def _keep_sums(self, identity: str, sums: WindowSums) -> None:
        rows = {str(number): row for number, row in enumerate(chain.from_iterable(sums.rows))}
        self._cache.save(f"{DERIVED}/sums", rows, {"identity": identity, "members": sums.members})
        self._sums = identity, sums
