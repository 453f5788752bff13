"""A whole, checked configuration."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from gppchain.config.method import Method
from gppchain.config.selection import Selected
from gppchain.config.settings import Drought, Settings
from gppchain.errors import ConfigError
from gppchain.periods import period_of
from gppchain.plugin.quantities import LAND_COVER, WATER_MASK, Quantity
from gppchain.plugin.records import Downloader, Indicator, Notifier, ProductId, Reader, Stage, Writer

HIDDEN = ".gppchain"
USUAL_DEADLINE = timedelta(2)
DROUGHT_WINDOW = 88  # the long window, and the days that a value stays fresh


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
    indicator: Selected[Indicator] | None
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

    def writers_of(self, product: str) -> list[Selected[Writer]]:
        sample = ProductId(self.settings.region.name, date(2000, 1, 1), "nrt", product)
        return [writer for writer in self.writers if writer.plugin.file_name(sample, writer.options)]

    def archive_writer(self) -> Selected[Writer]:
        """The writer whose files are read back."""
        for writer in self.writers:
            if writer.plugin.open:
                return writer
        raise ConfigError(f"{self.file}: writers: none of them can read its products back. Add lsasaf-hdf5.")

    def folder_of(self, day: date, stage: Stage) -> Path:
        return self.settings.output_dir / f"{stage}/{day:%Y/%m/%d}"

    def product_path(self, day: date, stage: Stage, product: str, writer: Selected[Writer]) -> Path:
        name = writer.plugin.file_name(ProductId(self.settings.region.name, day, stage, product), writer.options)
        return self.folder_of(day, stage) / str(name)

    def product_paths(self, day: date, stage: Stage, product: str = "GPP") -> tuple[Path, ...]:
        if product == "BULLETIN":
            stem = f"{self.folder_of(day, stage)}/DROUGHT_{self.settings.region.name}_{day:%Y%m%d}"
            return tuple(Path(f"{stem}.{kind}") for kind in ("html", "json", "csv", "geojson"))
        return tuple(self.product_path(day, stage, product, writer) for writer in self.writers_of(product))

    def derived(self, day: date, stage: Stage) -> list[tuple[date, str]]:
        """The products that are made from the daily ones and end with this day, each with its own date."""
        periods = [(period_of(day, one.period), one.product) for one in self.settings.composites]
        products = [(first, product) for (first, last), product in periods if last == day]
        drought = self.settings.drought
        if drought and stage == drought.stage and day >= (drought.start or day):
            products += [(day, "DROUGHT"), (day, "BULLETIN")]
        return products

    @property
    def derived_reach(self) -> timedelta:
        """How many earlier days a derived product can need."""
        lengths = {"8d": 8, "10d": 11, "month": 31, "year": 366}
        drought = self.indicator.plugin.before + DROUGHT_WINDOW if self.indicator else 0
        return timedelta(max([drought, *(lengths[one.period] for one in self.settings.composites)]))

    @cached_property
    def drought_settings(self) -> Drought:
        """The defaults if the section is left out, since a baseline comes first."""
        return self.settings.drought or Drought()

    @property
    def baseline_path(self) -> Path:
        name = f"{self.settings.region.name}_{self.drought_settings.stage}.h5"
        return self.drought_settings.baseline or self.settings.output_dir / "baseline" / name

    @property
    def latest_bulletin(self) -> Path:
        return self.settings.output_dir / f"bulletin_{self.settings.region.name}.html"

    def require_drought_layers(self) -> None:
        if lack := self.method.lacks_for_drought(self.drought_settings.stage):
            raise ConfigError(f"{self.file}: drought: {lack}")

    def deadline(self, day: date, stage: Stage) -> datetime:
        allowed = self.settings.schedule.deadline
        if allowed is None:
            delays = (self.inputs[name].reader.plugin.delay_days for name in self.method.needs[stage])
            allowed = USUAL_DEADLINE + timedelta(max(delays))
        return datetime.combine(day, time(), UTC) + allowed + timedelta(self.method.days_after(stage))

    def overdue(self, day: date, stage: Stage) -> bool:
        return datetime.now(UTC) > self.deadline(day, stage)
