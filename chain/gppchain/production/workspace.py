"""What the makers of all kinds of product share."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property, lru_cache, partial
from pathlib import Path

from gppchain.archive.day_marks import DayMarks
from gppchain.archive.marks import Marks
from gppchain.archive.paths import product_path
from gppchain.archive.provenance import Record, Records, Unreadable
from gppchain.archive.reading import Archive
from gppchain.archive.versions import Versions, versions_by_input
from gppchain.config.checked import Config
from gppchain.drought.baseline_file import Baseline
from gppchain.drought.window_sums import Layers
from gppchain.files.array_files import Arrays
from gppchain.files.cache import Cache
from gppchain.files.day_tables import Held
from gppchain.files.fingerprints import Digests, InputFile
from gppchain.inputs.catalogue import Catalogue
from gppchain.inputs.decoding import Decoder
from gppchain.inputs.download_journal import DownloadJournal
from gppchain.inputs.settling import Settling
from gppchain.plugin.records import Stage


class Workspace:
    def __init__(self, config: Config, *, read_only: bool = False) -> None:
        self.config = config
        self.catalogue = Catalogue(config)
        self.cache = Cache(config.state_dir / "cache")
        self.digests = Digests(self.cache.folder, read_only=read_only)
        self.decoder = Decoder(self.catalogue, self.cache, self.digests)
        self.journal = DownloadJournal(config, read_only=read_only)
        self.settling = Settling(self.journal.has)
        self.records = Records()
        self.marks = Marks(self.cache.folder, read_only=read_only)
        self.day_marks = DayMarks(config)
        self.held_tables: Held = {}  # the seasons' tables, for the next bulletin
        self._first_path = lru_cache(maxsize=256)(partial(product_path, config, writer=config.writers[0]))
        self.open_baseline = lru_cache(maxsize=1)(lambda file: Baseline(file.path))
        # The layers of the drought product that was made last, so that its bulletin need not read them back.
        self.just_made: dict[tuple[InputFile, str], Arrays] = {}
        # Likewise the layers that a small region's baseline was just built from, for the record of its seasons.
        self.just_read: dict[InputFile, Layers] = {}

    @cached_property
    def archive(self) -> Archive:
        return Archive(self.config, self.marks)

    def daily_record(self, day: date, stage: Stage, product: str = "GPP") -> Record | None:
        """The provenance of a day's product, if it is there and can be read."""
        with suppress(Unreadable):
            if (path := self._first_path(day, stage, product)).exists():
                return self.records.of(path, self.config.writers[0].plugin.provenance)
        return None

    def versions_of(
        self, days: Iterable[date], stage: Stage, known: Mapping[date, Versions] = {}
    ) -> dict[str, list[str]]:
        """The versions of each input that went into these days' products, less those made with the fallback."""

        def read(day: date) -> Versions:
            return record.versions if (record := self.daily_record(day, stage)) and not record.instead_of else {}

        return versions_by_input(known[day] if day in known else read(day) for day in days)

    @contextmanager
    def locked(self, name: str) -> Iterator[Path]:
        """Hold a lock, and yield the holder's staging folder, cleared of what a killed holder left."""
        work, lock = self.config.work_dir, self.config.lock(name)
        lock.acquire()
        self.cache.staging = self.cache.folder / ".staging" / name
        folders = work / "staging" / name, self.cache.staging
        try:
            for folder in folders:
                shutil.rmtree(folder, ignore_errors=True)
            yield folders[0]
        finally:
            for folder in folders:
                shutil.rmtree(folder, ignore_errors=True)
            lock.close()

    def close(self) -> None:
        self.digests.close()
        self.marks.close()
        self.journal.close()

    def refresh_archive(self) -> None:
        if "archive" in vars(self):  # daily GPP does without one
            self.archive.refresh()
