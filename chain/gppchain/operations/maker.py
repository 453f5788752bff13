"""Carries out a plan: decodes the inputs, computes the product and publishes it."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from gppchain.config.loading import Config
from gppchain.config.method import Method
from gppchain.config.selection import Selected
from gppchain.errors import InputError
from gppchain.operations.outcome import Outcome
from gppchain.operations.planner import Plan
from gppchain.operations.provenance import PRODUCT_FORMAT, STATIC, Key, sidecar_of
from gppchain.pipeline.cache import Entry
from gppchain.pipeline.catalogue import Found, calling
from gppchain.pipeline.decoding import Decoder
from gppchain.pipeline.fingerprints import Digests
from gppchain.pipeline.land import Land
from gppchain.pipeline.sweep import Swept, Window, sweep
from gppchain.plugin.flags import Flag
from gppchain.plugin.product import Product
from gppchain.plugin.records import ProductId, Writer
from gppchain.storage import atomic
from gppchain.threads import in_parallel
from gppchain.version import __version__

log = structlog.get_logger()

Decoded = dict[Key, Entry | InputError]


class Maker:
    def __init__(self, config: Config, decoder: Decoder, digests: Digests, first_time: Callable[[str], bool]) -> None:
        self._config = config
        self._decoder = decoder
        self._digests = digests
        self._first_time = first_time

    def make(self, plan: Plan, method: Method, recipe: dict[str, Any]) -> Outcome:
        """Raises ChainError if the product cannot be made; then nothing stored has changed."""
        day, stage = plan.outcome.day, plan.outcome.stage
        started = time.perf_counter()
        statics = {found.name: found for found in plan.inputs.values() if found.day is None}
        land = self._decoder.land(statics)
        with ExitStack() as entries:
            decoded = self._decode(plan, land, statics, entries)
            faults = {key: fault for key, fault in decoded.items() if isinstance(fault, InputError)}
            if own := [str(fault) for key, fault in faults.items() if key[1] in (STATIC, day.isoformat())]:
                raise InputError(" ".join(own))
            if lost := sorted(plan.relied_on & faults.keys()):
                return replace(plan.outcome, state="kept", reason=f"a remake would lose {faults[lost[0]]}")
            read = time.perf_counter()
            swept = sweep(method, day, stage, land, _windows(plan, method, decoded))
        computed = time.perf_counter()
        usable = {key: entry for key, entry in decoded.items() if isinstance(entry, Entry)}
        todays = {key: entry for key, entry in usable.items() if key[1] == day.isoformat()}
        counts = _count(swept, [plan.inputs[key] for key, entry in todays.items() if not entry.valid])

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
            self._provenance(plan, recipe, decoded, created),
        )
        for number in plan.writers:
            self._publish(product, self._config.writers[number], plan.outcome.paths[number])
        ended = time.perf_counter()
        seconds = {"read": read - started, "compute": computed - read, "write": ended - computed}
        for number in plan.writers:
            log.info(
                "product_written",
                path=plan.outcome.paths[number],
                plugin=self._config.writers[number].plugin.name,
                reason=plan.outcome.reason,
                **counts,
                seconds={step: round(spent, 3) for step, spent in (seconds | swept.seconds).items()},
                latency_hours=round((created.timestamp() - _end_of(plan.outcome)) / 3600, 2),
            )
        return replace(plan.outcome, state="written")

    def _decode(self, plan: Plan, land: Land, statics: dict[str, Found], entries: ExitStack) -> Decoded:
        needs = self._config.method.needs[plan.outcome.stage]

        def decode(key: Key) -> Entry | InputError:
            found = plan.inputs[key]
            try:
                entry = self._decoder.entry(found, land, statics)
            except InputError as fault:
                if self._first_time(f"{found.files} {fault}"):
                    log.error("input_unusable", input=found.name, path=found.files[0].path, reason=str(fault))
                return fault
            entries.callback(entry.close)
            return entry

        keys = [key for key in plan.inputs if key[0] in needs]
        return dict(zip(keys, in_parallel(decode, keys), strict=True))

    def _provenance(self, plan: Plan, recipe: dict[str, Any], decoded: Decoded, created: datetime) -> str:
        inputs: dict[str, dict[str, Any]] = {}
        for (name, day), found in plan.inputs.items():
            files = [{"name": file.path.name, "xxh128": self._digests.of(file)} for file in found.files]
            facts: dict[str, Any] = {"files": files}
            entry = decoded.get((name, day))
            if isinstance(entry, InputError):
                facts["unusable"] = True
            elif entry and entry.notes and day == plan.outcome.day.isoformat():
                facts["notes"] = entry.notes
            inputs.setdefault(name, {})[day] = facts
        return json.dumps(
            {
                "format": PRODUCT_FORMAT,
                "software": f"gppchain {__version__}",
                "created": created.isoformat(timespec="seconds"),
                "date": plan.outcome.day.isoformat(),
                "stage": plan.outcome.stage,
                "recipe": recipe,
                "inputs": inputs,
            },
            separators=(",", ":"),
        )

    def _publish(self, product: Product, writer: Selected[Writer], path: Path) -> None:
        staging = self._config.work_dir / "staging"
        with atomic(path, staging, durable=True) as temporary, calling(writer.plugin):
            writer.plugin.write(product, temporary, writer.options)
            if not temporary.exists():
                raise ValueError("it wrote no file")
        if writer.plugin.provenance is None:
            with atomic(sidecar_of(path), staging, durable=True) as temporary:
                temporary.write_text(product.provenance, "utf-8")


def _end_of(outcome: Outcome) -> float:
    return datetime.combine(outcome.day + timedelta(1), datetime.min.time(), UTC).timestamp()


def _windows(plan: Plan, method: Method, decoded: Decoded) -> dict[str, Window]:
    windows: dict[str, Window] = {}
    for name, need in method.needs[plan.outcome.stage].items():
        days = [(plan.outcome.day + timedelta(n)).isoformat() for n in range(-need.before, need.after + 1)]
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
