"""A whole, checked configuration."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from gppchain.config.method import Method
from gppchain.config.selection import Selected
from gppchain.config.settings import Settings
from gppchain.plugin.quantities import LAND_COVER, WATER_MASK, Quantity
from gppchain.plugin.records import Downloader, Notifier, ProductId, Reader, Stage, Writer

HIDDEN = ".gppchain"
USUAL_DEADLINE = timedelta(2)


@dataclass(frozen=True)
class Input:
    quantity: Quantity
    reader: Selected[Reader]
    downloader: Selected[Downloader] | None


@dataclass(frozen=True)
class Config:
    """`inputs` holds only what the selected plugins use. `state_dir` is the region's own."""

    file: Path
    document: dict[str, Any] = field(repr=False)
    settings: Settings
    method: Method
    fallback: Method | None
    inputs: dict[str, Input]
    writers: list[Selected[Writer]]
    notifiers: list[Selected[Notifier]]
    state_dir: Path

    @property
    def methods(self) -> list[Method]:
        return [self.method, self.fallback] if self.fallback else [self.method]

    @property
    def work_dir(self) -> Path:
        """What must be shared by all who write these products: locks and unfinished files."""
        return self.settings.output_dir / HIDDEN / self.settings.region.name

    def inputs_of(self, method: Method) -> list[str]:
        """The method's needs, what their readers use, and the maps of the land."""
        names = [name for needs in method.needs.values() for name in needs]
        names += [used.name for name in names for used in self.inputs[name].reader.plugin.uses]
        return [name for name in dict.fromkeys([*names, LAND_COVER.name, WATER_MASK.name]) if name in self.inputs]

    def product_paths(self, day: date, stage: Stage) -> tuple[Path, ...]:
        product = ProductId(self.settings.region.name, day, stage)
        folder = self.settings.output_dir / f"{stage}/{day:%Y/%m/%d}"
        return tuple(folder / writer.plugin.file_name(product, writer.options) for writer in self.writers)

    def deadline(self, day: date, stage: Stage) -> datetime:
        allowed = self.settings.schedule.deadline
        if allowed is None:
            delays = (self.inputs[name].reader.plugin.delay_days for name in self.method.needs[stage])
            allowed = USUAL_DEADLINE + timedelta(max(delays))
        return datetime.combine(day, time(), UTC) + allowed + timedelta(self.method.days_after(stage))

    def overdue(self, day: date, stage: Stage) -> bool:
        return datetime.now(UTC) > self.deadline(day, stage)
