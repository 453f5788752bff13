"""The kinds of product, and when each is due. A new kind gets an entry here, and a module with its `Maker`.

This module loads no numpy, so that `status` and the service's own process can use it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from gppchain.archive.paths import bulletin_paths, product_paths
from gppchain.config.checked import Config
from gppchain.dates.periods import Period, period_of
from gppchain.plugin.lazy_imports import deferred
from gppchain.plugin.records import Stage

ProductKey = tuple[date, Stage, str]

LONGEST_PERIOD = {"8d": 8, "10d": 11, "month": 31, "year": 366}
DROUGHT_WINDOW = 88  # the long window, and the days that a value stays fresh


@dataclass(frozen=True)
class Kind:
    """One kind of product.

    Attributes:
        maker: The `module:class` in this folder that makes it.
        dated: From a day and stage of daily GPP to the date of the product that it completes, or None.
        reach: How many days of daily GPP it can need.
        daily: There is one for each day.
        paths: Its files, unless the configured writers write it.
        in_order: Each is made from those of the days before, so the days cannot be shared out.
    """

    maker: str
    dated: Callable[[date, Stage], date | None] = lambda day, stage: None
    reach: int = 0
    daily: bool = False
    paths: Callable[[date, Stage], tuple[Path, ...]] | None = None
    in_order: bool = False


def _ended_period(period: Period, day: date, _stage: Stage) -> date | None:
    first, last = period_of(day, period)
    return first if day == last else None


class Kinds(dict[str, Kind]):
    """The kinds that a configuration asks for, by product name, in the order in which they are made."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self["GPP"] = Kind("daily_gpp:DailyGpp", daily=True)
        for one in config.settings.composites:
            self[one.product] = Kind(
                "composite:CompositeGpp", partial(_ended_period, one.period), LONGEST_PERIOD[one.period]
            )
        if config.indicator:
            reach = config.indicator.plugin.before + DROUGHT_WINDOW
            self["DROUGHT"] = Kind("drought_product:DroughtProduct", self._judged, reach, True)
            self["BULLETIN"] = Kind(
                "bulletin:Bulletin", self._judged, reach, True, partial(bulletin_paths, config), True
            )
        self.reach = timedelta(max(kind.reach for kind in self.values()))

    def _judged(self, day: date, stage: Stage) -> date | None:
        drought = self._config.drought_settings
        return day if stage == drought.stage and day >= (drought.start or day) else None

    def completed_by(self, day: date, stage: Stage) -> list[tuple[date, str]]:
        """The products that are made from the daily ones and end with this day, each with its own date."""
        return [(dated, product) for product, kind in self.items() if (dated := kind.dated(day, stage))]

    def due_on(self, day: date, stages: Sequence[Stage]) -> list[ProductKey]:
        """The day's GPP and all that it completes, in the order in which they are made."""
        return [
            (its_day, stage, product)
            for stage in stages
            for its_day, product in [(day, "GPP"), *self.completed_by(day, stage)]
        ]

    def paths(self, day: date, stage: Stage, product: str = "GPP") -> tuple[Path, ...]:
        own = self[product].paths
        return tuple(own(day, stage)) if own else product_paths(self._config, day, stage, product)

    def maker(self, product: str) -> Callable[..., Any]:
        return deferred(f"gppchain.production.{self[product].maker}")
