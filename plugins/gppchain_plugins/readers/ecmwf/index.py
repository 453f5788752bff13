"""Which file holds which hours."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

from gppchain.plugin import InputAbsent, InputError
from gppchain_plugins.readers.ecmwf.netcdf import temperature_times

SUFFIXES = (".nc", ".nc4", ".netcdf", ".grib", ".grb", ".zip")
FEW_FILES = 60  # among more, a year in a name is trusted, so that an archive is not opened file by file
LEAST_STEPS = 4  # ERA-Interim, which the paper used, has four a day
MOST_REMEMBERED = 3000


@dataclass(frozen=True)
class Contents:
    """{day: {time of day: step}}, or why the file cannot be read."""

    state: tuple[int, int, int]
    days: dict[date, dict[time, int]]
    fault: str = ""


class Index:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._contents: dict[Path, Contents] = {}

    def steps(self, day: date, files: list[Path] | None = None) -> dict[Path, list[int]]:
        """The steps that make the day's mean. Of two files with the same hour, the last by name wins."""
        files = self._files_near(day.year) if files is None else files
        contents = {path: self._of(path) for path in files}
        hours = {at: (path, step) for path, held in contents.items() for at, step in held.days.get(day, {}).items()}
        if not _whole_day(sorted(hours)):
            raise InputAbsent(self._why_not(day, hours, contents))
        steps: dict[Path, list[int]] = {}
        for path, step in sorted(hours.values()):
            steps.setdefault(path, []).append(step)
        return steps

    def span(self) -> tuple[date, date] | None:
        files = self._files()
        if len(files) > FEW_FILES:
            years = sorted(year for path in files for year in self._years(path))
            files = sorted({path for year in years[:1] + years[-1:] for path in self._files_near(year)}) or files
        days = [day for path in files for day in self._of(path).days]
        return (min(days), max(days)) if days else None

    def _files(self) -> list[Path]:
        if self.root.is_file():
            return [self.root]
        return sorted(path for path in self.root.rglob("*") if path.suffix.lower() in SUFFIXES and path.name[0] != ".")

    def _files_near(self, year: int) -> list[Path]:
        files = self._files()
        if len(files) <= FEW_FILES:
            return files
        return [path for path in files if not (years := self._years(path)) or min(years) <= year <= max(years)]

    def _years(self, path: Path) -> list[int]:
        name = str(path.relative_to(self.root))
        return [int(year) for year in re.findall(r"(?<![0-9])((?:19|20)\d\d)(?:\d\d){0,4}(?![0-9])", name)]

    def _of(self, path: Path) -> Contents:
        try:
            status = path.stat()
        except FileNotFoundError:
            return Contents((0, 0, 0), {})
        state = status.st_size, status.st_ctime_ns, status.st_ino
        if (known := self._contents.get(path)) and known.state == state:
            return known
        days: dict[date, dict[time, int]] = {}
        fault = ""
        try:
            for step, at in enumerate(temperature_times(path)):
                at = (at + timedelta(seconds=30)).replace(second=0, microsecond=0)
                days.setdefault(at.date(), {})[at.time()] = step
        except InputError as error:
            fault = str(error)
        if len(self._contents) >= MOST_REMEMBERED:
            self._contents.clear()
        contents = self._contents[path] = Contents(state, days, fault)
        return contents

    def _why_not(self, day: date, hours: dict[time, tuple[Path, int]], contents: dict[Path, Contents]) -> str:
        if not self.root.exists():
            return f"{self.root} does not exist. Create it, or correct `path`."
        if hours:
            held = ", ".join(f"{at:%H:%M}" for at in sorted(hours)) if len(hours) < 5 else f"{len(hours)} steps"
            return (
                f"{next(iter(hours.values()))[0]} holds only {held} of {day}, which is not a daily mean. "
                f"Supply at least {LEAST_STEPS} evenly spaced steps over the whole day."
            )
        faults = [held.fault for held in contents.values() if held.fault]
        return " ".join([f"no 2 m temperature (t2m) for {day} in {self.root}. Add it there.", *faults[:3]])


def _whole_day(times: list[time]) -> bool:
    moments = [datetime.combine(date.min, at) for at in times]
    return len(times) >= LEAST_STEPS and all(
        later - earlier == timedelta(days=1) / len(times) for earlier, later in pairwise(moments)
    )
