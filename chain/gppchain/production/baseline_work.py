"""What a worker is asked about the baseline. It builds one in steps, so that no call runs into the time limit."""

import time
from collections.abc import Callable, Iterator
from datetime import date

from gppchain.drought.baseline_file import BaselineDamaged
from gppchain.errors import InputError
from gppchain.production.baseline import Build
from gppchain.production.baseline_use import require_usable_baseline
from gppchain.production.workspace import Workspace


class BaselineWork:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._building: Iterator[date] | None = None

    def fault(self) -> tuple[str, bool]:
        """Why the baseline cannot be used, or an empty text; and whether that is because it is lost or damaged."""
        try:
            require_usable_baseline(self._workspace)
        except InputError as error:
            return str(error), isinstance(error, BaselineDamaged) or not self._workspace.config.baseline_path.exists()
        return "", False

    def build(self, years: list[int], seconds: float) -> bool:
        """Work for about this long, and return whether the baseline is finished. The next call goes on with it."""

        def start() -> Iterator[date]:
            build = Build(self._workspace, min(years), max(years))
            if gone := [year for year in years if not build.years[year]]:
                raise InputError(f"the products of {gone[0]} are gone. Make them again with `gppchain run`.")
            return build.run(force=True)

        self._go_on(start, seconds)
        return self._building is None

    def build_band(self, years: list[int], band: int, seconds: float) -> tuple[int, bool]:
        """Likewise for one band's totals. It also returns how many days it has added."""
        days = self._go_on(lambda: Build(self._workspace, min(years), max(years)).add_up(band), seconds)
        return days, self._building is None

    def _go_on(self, start: Callable[[], Iterator[date]], seconds: float) -> int:
        building, self._building = self._building, None
        building, limit, days = building or start(), time.monotonic() + seconds, 0
        for _day in building:
            days += 1
            if time.monotonic() > limit:
                self._building = building
                break
        return days
