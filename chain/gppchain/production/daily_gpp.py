"""Makes the daily GPP product: decodes the inputs, computes the equation, and publishes the layers."""

import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from gppchain.archive.provenance import recipe_of
from gppchain.config.method import Method
from gppchain.errors import InputError
from gppchain.gpp.whole_area import compute_area
from gppchain.inputs.availability import Availability
from gppchain.inputs.catalogue import STATIC, Found, Key
from gppchain.inputs.decoded_days import Day, Window
from gppchain.inputs.land import Land
from gppchain.plugin.arrays import Flags
from gppchain.plugin.flags import Flag
from gppchain.plugin.pixels import BLOCK_PIXELS
from gppchain.plugin.quantities import FAPAR
from gppchain.plugin.records import Stage
from gppchain.plugin.threads import in_parallel
from gppchain.production.maker import Hold, Job, Maker
from gppchain.production.outcome import Outcome
from gppchain.production.planner import revision_mark
from gppchain.production.publishing import Content, publish
from gppchain.production.remakes import require_no_worse, same_as_stored
from gppchain.production.workspace import Workspace

log = structlog.get_logger()

Decoded = dict[Key, Day | InputError]


class DayUnusable(InputError):
    """Files of the product's own day cannot be used; `reasons` says why, by input."""

    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(" ".join(reasons.values()))
        self.reasons = reasons


class DailyGpp(Maker):
    arriving = True

    def __init__(self, workspace: Workspace, product: str, fallback: Method | None = None) -> None:
        super().__init__(workspace, product)
        self._method, self._decoder = fallback or self.config.method, workspace.decoder
        self._available = Availability(workspace.catalogue)
        self.recipe = recipe_of(self.config, self._method)
        readers = {name: self.config.inputs[name].reader.plugin for name in self.config.inputs_of(self._method)}
        self.revisions = {name: reader.revision for name, reader in readers.items() if reader.revision}
        if self.config.fallback and not fallback:
            self.fallback = DailyGpp(workspace, product, self.config.fallback)

    def hold(self, day: date, stage: Stage, unusable: dict[str, str]) -> Hold | None:
        if stage not in self._method.stages:
            return Hold("early", f"has no stage {stage}.")
        if awaited := self._available.awaited(self._method, day, stage):
            return Hold("early", f"needs {awaited[0]} up to {awaited[1]}.", awaited[:1])
        absent = self._available.absent(self._method, day, stage)
        absent = {name: why for name, why in absent.items() if name not in self.lacking(day, stage)}
        absent |= {name: why for name, why in unusable.items() if name in self._method.needs[stage]}
        reason = " ".join(f"{name}: {why}" for name, why in absent.items())
        return Hold("waiting", reason, tuple(absent)) if absent else None

    def inputs(self, day: date, stage: Stage) -> dict[Key, Found | None]:
        return self._available.files(self._method, day, stage)

    def lacking(self, day: date, stage: Stage) -> tuple[str, ...]:
        return (FAPAR.name,) if self._available.is_cloudy(self._method, day, stage) else ()

    def make(self, outcome: Outcome, job: Job, staging: Path) -> Outcome:
        day, started = str(outcome.day), time.perf_counter()
        statics = {found.name: found for found in job.inputs.values() if found.day is None}
        with ExitStack() as cleanup:
            cleanup.callback(self._decoder.trim)
            land = self._decoder.land(statics)
            decoded = self._decode(job, outcome, land, statics, cleanup)
            faults = {key: fault for key, fault in decoded.items() if isinstance(fault, InputError)}
            if own := {name: str(fault) for (name, when), fault in faults.items() if when in (STATIC, day)}:
                raise DayUnusable(own)
            if lost := sorted(job.relied_on & faults.keys()):
                raise InputError(f"a remake would lose {faults[lost[0]]}")
            if empty := [key for key in job.reissued if isinstance(one := decoded.get(key), Day) and not one.valid]:
                raise InputError(
                    f"{job.inputs[min(empty)].files[0].path} has been reissued with no values. Get another copy."
                )
            read = time.perf_counter()
            result = compute_area(self._method, outcome.day, outcome.stage, land, self._windows(outcome, decoded))
        todays = {key: entry for key, entry in decoded.items() if key[1] == day and isinstance(entry, Day)}
        if FAPAR.name in outcome.lacking and not (result.flags & np.uint16(Flag.COMPUTED | Flag.SNOW)).any():
            return replace(outcome, state="waiting", reason=f"fapar: none for {day}, nor near enough to fill it in.")
        _require_values(result.flags, [job.inputs[key] for key, entry in todays.items() if not entry.valid])

        flags = land.flag_image(result.flags | np.uint16(Flag.FALLBACK * outcome.degraded))
        seconds = {"read": read - started, "compute": time.perf_counter() - read} | result.seconds
        about: dict[Key, dict[str, Any]] = {key: {"unusable": True} for key in faults}
        about |= {key: {"notes": entry.notes} for key, entry in todays.items() if entry.notes}
        notes = {name: entry.notes for (name, _), entry in todays.items()}
        content = Content(land, self._method.layers, result.stored, flags, outcome.day, seconds, about, notes)
        if job.only_if_different:
            if same_as_stored(self.workspace, outcome, content):
                self.workspace.marks.add(outcome.paths[0], revision_mark(self))
                return outcome
            outcome = replace(outcome, reason="an earlier release misread one of its inputs")
        elif job.reissued:
            require_no_worse(self.workspace, outcome, content)
        return publish(outcome, job, content, staging)

    def _decode(self, job: Job, outcome: Outcome, land: Land, statics: dict[str, Found], cleanup: ExitStack) -> Decoded:
        def decode(key: Key) -> Day | InputError:
            try:
                entry = self._decoder.decoded(job.inputs[key], land, statics)
            except InputError as fault:
                return fault
            cleanup.callback(entry.close)
            return entry

        keys = [key for key in job.inputs if key[0] in self._method.needs[outcome.stage]]
        if outcome.day.toordinal() % 2:
            keys.reverse()  # two workers that begin on neighbouring days then decode half the window each
        # h5py's lock makes threads a loss where both the region and the files are small.
        large = len(land) > 4 * BLOCK_PIXELS or any(job.inputs[key].files[0].signature.size > 1 << 20 for key in keys)
        decoded = dict(zip(keys, in_parallel(decode, keys) if large else map(decode, keys), strict=True))
        return {key: decoded[key] for key in job.inputs if key in decoded}

    def _windows(self, outcome: Outcome, decoded: Decoded) -> dict[str, Window]:
        windows: dict[str, Window] = {}
        for name, need in self._method.needs[outcome.stage].items():
            days = [str(outcome.day + timedelta(offset)) for offset in range(-need.before, need.after + 1)]
            entries = [decoded.get((name, day)) for day in ([STATIC] if need.quantity.static else days)]
            windows[name] = [entry if isinstance(entry, Day) else None for entry in entries]
        return windows


def _require_values(flags: Flags, empty: list[Found]) -> None:
    """Raises InputError if the product would hold nothing."""
    if not (flags & np.uint16(Flag.COMPUTED)).any():
        # A region under snow has no GPP and no fAPAR, and that is a true result.
        snowy = 2 * np.count_nonzero(flags & np.uint16(Flag.SNOW)) > len(flags)
        if not snowy or any(found.name != FAPAR.name for found in empty):
            causes = [f"{found.files[0].path}: {found.name} is missing at every vegetated pixel." for found in empty]
            raise InputError(
                " ".join(causes or ["No pixel has a value from all inputs and plugins."])
                + " The product would be empty. Get another copy, or check the region."
            )
    for found in empty:
        log.warning("input_suspect", input=found.name, path=found.files[0].path, reason="all values are missing.")
