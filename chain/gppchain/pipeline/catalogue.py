"""Which input files are there."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from gppchain.config.checked import Config
from gppchain.errors import ConfigError, InputAbsent
from gppchain.grid import Grid
from gppchain.pipeline.fingerprints import InputFile, signature
from gppchain.plugin.calls import calling
from gppchain.plugin.records import Source


@dataclass(frozen=True)
class Found:
    """The files of one input for one day; the day is None for a static input."""

    name: str
    day: date | None
    files: tuple[InputFile, ...]

    def unchanged(self) -> bool:
        return all(signature(file.path) == file.signature for file in self.files)


def found_file(name: str, path: Path, day: date | None = None) -> Found | None:
    state = signature(path)
    return Found(name, day, (InputFile(path, state),)) if state else None


def grid_of(config: Config) -> Grid:
    region, longitude = config.settings.region, config.settings.satellite_longitude
    if region.bbox is None:
        return Grid.named(region.name, longitude)
    try:
        return Grid.around(region.name, region.bbox, longitude)
    except ValueError as error:
        raise ConfigError(f"{config.file}: region: {error}. The order is west, south, east, north.") from None


class Catalogue:
    """Asks the readers, and remembers their answers until `refresh`."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.grid = grid_of(config)
        self.sources: dict[str, Source] = {}
        for name, configured in config.inputs.items():
            reader = configured.reader
            try:
                self.sources[name] = reader.plugin.open(configured.quantity, self.grid, reader.options)
            except Exception as error:
                raise ConfigError(f"{config.file}: inputs.{name}: {error}") from error
        self.refresh()

    def refresh(self) -> None:
        self._found: dict[tuple[str, date | None], Found | str] = {}
        self._spans: dict[str, tuple[date, date] | None] = {}

    def find(self, name: str, day: date | None) -> Found | str:
        """The files, or why there are none."""
        key = name, None if self.config.inputs[name].quantity.static else day
        if key not in self._found:
            self._found[key] = self._ask(*key)
        return self._found[key]

    def forget(self, name: str, day: date) -> None:
        self._found.pop((name, day), None)
        self._spans.pop(name, None)

    def span(self, name: str) -> tuple[date, date] | None:
        if name not in self._spans:
            with calling(self.config.inputs[name].reader.plugin):
                self._spans[name] = self.sources[name].span()
        return self._spans[name]

    def _ask(self, name: str, day: date | None) -> Found | str:
        try:
            with calling(self.config.inputs[name].reader.plugin):
                paths = list(self.sources[name].find(day))
        except InputAbsent as absent:
            return str(absent)
        files = []
        for path in paths:
            if (state := signature(path)) is None:
                return f"{path} is a broken link, or has just been removed. Put the file back."
            files.append(InputFile(path, state))
        return Found(name, day, tuple(files)) if files else "the reader found no file."
