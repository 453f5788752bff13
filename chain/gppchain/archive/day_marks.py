"""A number for each stored day that changes with its file. Twenty years of them must cost little, every day."""

import os
from collections.abc import Callable
from datetime import date

from gppchain.archive.paths import bulletin_stem, day_folder
from gppchain.config.checked import Config
from gppchain.dates.days import days_between
from gppchain.dates.periods import period_of
from gppchain.plugin.records import ProductId, Stage


def first_stored_year(config: Config, stage: Stage) -> int | None:
    years = (int(folder.name) for folder in (config.settings.output_dir / stage).glob("[12][0-9][0-9][0-9]"))
    return min((year for year in years if year >= 1900), default=None)


class DayMarks:
    """Gives the mark of each day of a month, or 0 for a day without a file, and remembers it until `forget`."""

    def __init__(self, config: Config) -> None:
        self._config, self._stage = config, config.drought_settings.stage
        self._known: dict[date, dict[str, list[int]]] = {}

    def forget(self, day: date | None = None) -> None:
        """The month of a day, or else all of them."""
        if day:
            self._known.pop(day.replace(day=1), None)
        else:
            self._known.clear()

    def of_products(self, month: date) -> list[int]:
        writer, area = self._config.archive_writer(), self._config.settings.region.name
        return self._marks(
            month, "GPP", lambda day: writer.plugin.file_name(ProductId(area, day, self._stage), writer.options)
        )

    def of_reports(self, month: date) -> list[int]:
        return self._marks(month, "BULLETIN", lambda day: f"{bulletin_stem(self._config, day)}.json")

    def _marks(self, month: date, product: str, name_of: Callable[[date], str | None]) -> list[int]:
        if product not in (known := self._known.setdefault(month, {})):
            days, folder = days_between(*period_of(month, "month")), day_folder(self._config, month, self._stage).parent
            there = folder.is_dir()
            known[product] = [mark_of(f"{folder}/{day.day:02}/{name_of(day)}") if there else 0 for day in days]
        return known[product]


def mark_of(path: str) -> int:
    try:
        state = os.stat(path)  # noqa: PTH116 - making a Path takes several times as long
    except (FileNotFoundError, NotADirectoryError):
        return 0
    return hash((state.st_size, state.st_mtime_ns, state.st_ctime_ns)) | 1
