"""The daily GPP product: what it waits for, and its making."""

import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from gppchain.config.method import Method
from gppchain.errors import InputError
from gppchain.operations.lines import Hold, Job, Line
from gppchain.operations.outcome import Outcome
from gppchain.operations.provenance import STATIC, Key, Record, recipe_of
from gppchain.operations.publisher import Content, Publisher
from gppchain.operations.supply import Supply
from gppchain.pipeline.cache import BLOCK_PIXELS, Entry
from gppchain.pipeline.catalogue import Catalogue, Found
from gppchain.pipeline.decoding import Decoder
from gppchain.pipeline.land import Land
from gppchain.pipeline.sweep import Window, sweep
from gppchain.plugin.arrays import Flags
from gppchain.plugin.flags import Flag
from gppchain.plugin.quantities import FAPAR
from gppchain.plugin.records import Stage
from gppchain.threads import in_parallel

log = structlog.get_logger()

Decoded = dict[Key, Entry | InputError]


class DayUnusable(InputError):
    """Files of the product's own day cannot be used; `reasons` says why, by input."""

    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(" ".join(reasons.values()))
        self.reasons = reasons


class DailyLine(Line):
    arriving = True

    def __init__(self, method: Method, catalogue: Catalogue, decoder: Decoder, publisher: Publisher) -> None:
        self._method, self._config, self._decoder, self._publisher = method, catalogue.config, decoder, publisher
        self._supply = Supply(catalogue)
        self.recipe = recipe_of(self._config, method, catalogue.grid)
        if self._config.fallback and method is not self._config.fallback:
            self.fallback = DailyLine(self._config.fallback, catalogue, decoder, publisher)

    def hold(self, day: date, stage: Stage, unusable: dict[str, str]) -> Hold | None:
        if stage not in self._method.stages:
            return Hold("early", f"has no stage {stage}.")
        if awaited := self._supply.awaited(self._method, day, stage):
            return Hold("early", f"needs {awaited[0]} up to {awaited[1]}.", awaited[:1])
        absent = self._supply.absent(self._method, day, stage)
        absent |= {name: why for name, why in unusable.items() if name in self._method.needs[stage]}
        reason = " ".join(f"{name}: {why}" for name, why in absent.items())
        return Hold("waiting", reason, tuple(absent)) if absent else None

    def present(self, day: date, stage: Stage) -> dict[Key, Found]:
        return self._supply.present(self._method, day, stage)

    def uses(self, name: str) -> bool:
        return name in self._config.inputs_of(self._method)

    def record(self, number: int, path: Path) -> Record | None:
        return self._publisher.records.of(path, self._config.writers_of("GPP")[number].plugin.provenance)

    def make(self, outcome: Outcome, job: Job, staging: Path) -> Outcome:
        day, started = str(outcome.day), time.perf_counter()
        statics = {found.name: found for found in job.inputs.values() if found.day is None}
        with ExitStack() as cleanup:
            cleanup.callback(self._decoder.trim)
            land = self._decoder.land(statics)
            decoded = self._decode(job, outcome.stage, land, statics, cleanup)
            faults = {key: fault for key, fault in decoded.items() if isinstance(fault, InputError)}
            if own := {name: str(fault) for (name, when), fault in faults.items() if when in (STATIC, day)}:
                raise DayUnusable(own)
            if lost := sorted(job.relied_on & faults.keys()):
                return replace(outcome, state="kept", reason=f"a remake would lose {faults[lost[0]]}")
            read = time.perf_counter()
            swept = sweep(self._method, outcome.day, outcome.stage, land, self._windows(outcome, decoded))
        todays = {key: entry for key, entry in decoded.items() if key[1] == day and isinstance(entry, Entry)}
        _require_values(swept.flags, [job.inputs[key] for key, entry in todays.items() if not entry.valid])

        flags = land.flag_image(swept.flags | np.uint16(Flag.FALLBACK * outcome.degraded))
        seconds = {"read": read - started, "compute": time.perf_counter() - read} | swept.seconds
        about: dict[Key, dict[str, Any]] = {key: {"unusable": True} for key in faults}
        about |= {key: {"notes": entry.notes} for key, entry in todays.items() if entry.notes}
        notes = {name: entry.notes for (name, _), entry in todays.items()}
        content = Content(land, self._method.layers, swept.stored, flags, outcome.day, seconds, about, notes)
        return self._publisher.publish(outcome, job, content, staging)

    def _decode(self, job: Job, stage: Stage, land: Land, statics: dict[str, Found], cleanup: ExitStack) -> Decoded:
        def decode(key: Key) -> Entry | InputError:
            try:
                entry = self._decoder.entry(job.inputs[key], land, statics)
            except InputError as fault:
                return fault
            cleanup.callback(entry.close)
            return entry

        keys = [key for key in job.inputs if key[0] in self._method.needs[stage]]
        # h5py's lock makes threads a loss where both the region and the files are small.
        large = len(land) > 4 * BLOCK_PIXELS or any(job.inputs[key].files[0].signature.size > 1 << 20 for key in keys)
        return dict(zip(keys, in_parallel(decode, keys) if large else map(decode, keys), strict=True))

    def _windows(self, outcome: Outcome, decoded: Decoded) -> dict[str, Window]:
        windows: dict[str, Window] = {}
        for name, need in self._method.needs[outcome.stage].items():
            days = [str(outcome.day + timedelta(offset)) for offset in range(-need.before, need.after + 1)]
            entries = [decoded.get((name, day)) for day in ([STATIC] if need.quantity.static else days)]
            windows[name] = [entry if isinstance(entry, Entry) else None for entry in entries]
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
