"""Carries out a plan: decodes the inputs, computes the product and publishes it."""

import json
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from gppchain.config.checked import Config
from gppchain.config.method import Method
from gppchain.config.selection import Selected
from gppchain.errors import InputError
from gppchain.operations.outcome import Outcome
from gppchain.operations.planner import Job
from gppchain.operations.provenance import PRODUCT_FORMAT, STATIC, Key, sidecar_of
from gppchain.pipeline.cache import BLOCK_PIXELS, Entry
from gppchain.pipeline.catalogue import Found
from gppchain.pipeline.decoding import Decoder
from gppchain.pipeline.fingerprints import Digests
from gppchain.pipeline.land import Land
from gppchain.pipeline.sweep import Swept, Window, sweep
from gppchain.plugin.calls import calling
from gppchain.plugin.flags import Flag
from gppchain.plugin.product import Product
from gppchain.plugin.records import ProductId, Stage, Writer
from gppchain.storage import atomic
from gppchain.threads import in_parallel
from gppchain.version import __version__

log = structlog.get_logger()

Decoded = dict[Key, Entry | InputError]


class DayUnusable(InputError):
    """Files of the product's own day cannot be used; `reasons` says why, by input."""

    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(" ".join(reasons.values()))
        self.reasons = reasons


class Maker:
    def __init__(self, config: Config, decoder: Decoder, digests: Digests) -> None:
        self._config = config
        self._decoder = decoder
        self._digests = digests

    def make(self, outcome: Outcome, job: Job, staging: Path) -> Outcome:
        """Raises ChainError if the product cannot be made; then nothing stored has changed."""
        day, stage, method = outcome.day, outcome.stage, job.method
        started = time.perf_counter()
        statics = {found.name: found for found in job.inputs.values() if found.day is None}
        land = self._decoder.land(statics)
        with ExitStack() as entries:
            decoded = self._decode(job, stage, land, statics, entries)
            faults = {key: fault for key, fault in decoded.items() if isinstance(fault, InputError)}
            if own := {name: str(fault) for (name, when), fault in faults.items() if when in (STATIC, str(day))}:
                raise DayUnusable(own)
            if lost := sorted(job.relied_on & faults.keys()):
                return replace(outcome, state="kept", reason=f"a remake would lose {faults[lost[0]]}")
            read = time.perf_counter()
            swept = sweep(method, day, stage, land, _windows(outcome, method, decoded))
        computed = time.perf_counter()
        usable = {key: entry for key, entry in decoded.items() if isinstance(entry, Entry)}
        todays = {key: entry for key, entry in usable.items() if key[1] == day.isoformat()}
        counts = _count(swept, [job.inputs[key] for key, entry in todays.items() if not entry.valid])

        if outcome.degraded:
            np.bitwise_or(swept.flags, np.uint16(Flag.FALLBACK), out=swept.flags)
        created = datetime.now(UTC)
        settings = self._config.settings
        product = Product(
            ProductId(land.grid.name, day, stage),
            land,
            method.layers,
            swept.stored,
            land.flag_image(swept.flags),
            settings.centre,
            settings.comment,
            created,
            {name: entry.notes for (name, _), entry in todays.items()},
            self._provenance(outcome, job, decoded, created),
        )
        for number in job.writers:
            self._publish(product, self._config.writers[number], outcome.paths[number], staging)
        ended = time.perf_counter()
        seconds = {"read": read - started, "compute": computed - read, "write": ended - computed}
        for number in job.writers:
            log.info(
                "product_written",
                path=outcome.paths[number],
                plugin=self._config.writers[number].plugin.name,
                reason=outcome.reason,
                degraded=outcome.degraded,
                **counts,
                seconds={step: round(spent, 3) for step, spent in (seconds | swept.seconds).items()},
                latency_hours=round((created.timestamp() - _end_of(outcome)) / 3600, 2),
            )
        return replace(outcome, state="written")

    def _decode(self, job: Job, stage: Stage, land: Land, statics: dict[str, Found], entries: ExitStack) -> Decoded:
        needs = job.method.needs[stage]

        def decode(key: Key) -> Entry | InputError:
            found = job.inputs[key]
            try:
                entry = self._decoder.entry(found, land, statics)
            except InputError as fault:
                return fault
            entries.callback(entry.close)
            return entry

        keys = [key for key in job.inputs if key[0] in needs]
        # h5py's lock makes threads a loss where both the region and the files are small.
        large = len(land) > 4 * BLOCK_PIXELS or any(job.inputs[key].files[0].signature.size > 1 << 20 for key in keys)
        return dict(zip(keys, in_parallel(decode, keys) if large else map(decode, keys), strict=True))

    def _provenance(self, outcome: Outcome, job: Job, decoded: Decoded, created: datetime) -> str:
        inputs: dict[str, dict[str, Any]] = {}
        for (name, day), found in job.inputs.items():
            files = [{"name": file.path.name, "xxh128": self._digests.of(file)} for file in found.files]
            facts: dict[str, Any] = {"files": files}
            entry = decoded.get((name, day))
            if isinstance(entry, InputError):
                facts["unusable"] = True
            elif entry and entry.notes and day == outcome.day.isoformat():
                facts["notes"] = entry.notes
            inputs.setdefault(name, {})[day] = facts
        return json.dumps(
            {
                "format": PRODUCT_FORMAT,
                "software": f"gppchain {__version__}",
                "created": created.isoformat(timespec="seconds"),
                "date": outcome.day.isoformat(),
                "stage": outcome.stage,
                "recipe": job.recipe,
                "instead_of": job.instead_of,
                "inputs": inputs,
            },
            separators=(",", ":"),
        )

    def _publish(self, product: Product, writer: Selected[Writer], path: Path, staging: Path) -> None:
        with atomic(path, staging, durable=True) as temporary, calling(writer.plugin):
            writer.plugin.write(product, temporary, writer.options)
            if not temporary.exists():
                raise ValueError("it wrote no file")
        if writer.plugin.provenance is None:
            with atomic(sidecar_of(path), staging, durable=True) as temporary:
                temporary.write_text(product.provenance, "utf-8")


def _end_of(outcome: Outcome) -> float:
    return datetime.combine(outcome.day + timedelta(1), datetime.min.time(), UTC).timestamp()


def _windows(outcome: Outcome, method: Method, decoded: Decoded) -> dict[str, Window]:
    windows: dict[str, Window] = {}
    for name, need in method.needs[outcome.stage].items():
        days = [(outcome.day + timedelta(n)).isoformat() for n in range(-need.before, need.after + 1)]
        entries = [decoded.get((name, day)) for day in ([STATIC] if need.quantity.static else days)]
        windows[name] = [entry if isinstance(entry, Entry) else None for entry in entries]
    return windows


def _count(swept: Swept, empty: list[Found]) -> dict[str, float]:
    """Pixel counts for the log. Raises InputError if the product would hold nothing."""
    valid, snow, filled = (
        int(np.count_nonzero(swept.flags & np.uint16(flag))) for flag in (Flag.COMPUTED, Flag.SNOW, Flag.FAPAR_FILLED)
    )
    # A region under snow has no GPP and no fAPAR, and that is a true result.
    if not valid and (snow * 2 <= len(swept.flags) or any(found.name != "fapar" for found in empty)):
        causes = [f"{found.files[0].path}: {found.name} is missing at every vegetated pixel." for found in empty]
        raise InputError(
            " ".join(causes or ["No pixel has a value from all inputs and plugins."])
            + " The product would be empty. Get another copy, or check the region."
        )
    for found in empty:
        log.warning("input_suspect", input=found.name, path=found.files[0].path, reason="all values are missing.")
    return {
        "pixels": len(swept.flags),
        "valid_pixels": valid,
        "filled_pixels": filled,
        "valid_share": round(valid / len(swept.flags), 4),
    }
