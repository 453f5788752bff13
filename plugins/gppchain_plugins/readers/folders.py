"""What each file under a folder holds, for readers of files that may have any name."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from gppchain.plugin import InputError

T = TypeVar("T")

FEW_FILES = 60  # among more, a year in a name is trusted, so that an archive is not opened file by file
MOST_REMEMBERED = 3000


@dataclass(frozen=True)
class _Known(Generic[T]):
    state: tuple[int, int, int]
    contents: T | None
    fault: str


class Folder(Generic[T]):
    """`describe` is called once for each state of a file, and may raise InputError."""

    def __init__(self, root: Path, suffixes: tuple[str, ...], describe: Callable[[Path], T]) -> None:
        self.root = root
        self._suffixes = suffixes
        self._describe = describe
        self._known: dict[Path, _Known[T]] = {}
        self._listed: dict[Path, tuple[object, list[tuple[Path, list[int]]], list[Path]]] = {}

    def near(self, year: int | None) -> list[Path]:
        """The files that may hold this year, by name."""
        files = self._files()
        if year is None or len(files) <= FEW_FILES:
            return [path for path, _ in files]
        return [path for path, years in files if not years or min(years) <= year <= max(years)]

    def ends(self) -> list[Path]:
        """The files that may hold the first and the last day."""
        years = [year for _, years in self._files() for year in years]
        return sorted({*self.near(min(years, default=None)), *self.near(max(years, default=None))})

    def contents(self, path: Path) -> T | None:
        """None if the file cannot be read; then `why_none` has the reason."""
        try:
            status = path.stat()
        except FileNotFoundError:
            return None
        state = status.st_size, status.st_ctime_ns, status.st_ino
        if (known := self._known.get(path)) is None or known.state != state:
            try:
                known = _Known(state, self._describe(path), "")
            except InputError as error:
                known = _Known(state, None, str(error))
            if len(self._known) >= MOST_REMEMBERED:
                self._known.clear()
            self._known[path] = known
        return known.contents

    def why_none(self, what: str, files: list[Path]) -> str:
        if not self.root.exists():
            return f"{self.root} does not exist. Create it, or correct `path`."
        faults = [known.fault for path in files if (known := self._known.get(path)) and known.fault]
        return " ".join([f"no {what} in {self.root}. Add it there.", *faults[:3]])

    def _files(self) -> list[tuple[Path, list[int]]]:
        if self.root.is_file():
            return [(self.root, [])]
        files, folders = [], [self.root]
        while folders:
            its_files, its_folders = self._list(folders.pop())
            files += its_files
            folders += reversed(its_folders)
        return files

    def _list(self, folder: Path) -> tuple[list[tuple[Path, list[int]]], list[Path]]:
        try:
            names = sorted(name for name in os.listdir(folder) if not name.startswith("."))  # noqa: PTH208 - quicker
        except (FileNotFoundError, NotADirectoryError):
            return [], []
        if (known := self._listed.get(folder)) is None or known[0] != names:
            paths = [folder / name for name in names]
            files = [(path, self._years(path)) for path in paths if path.suffix.lower() in self._suffixes]
            folders = [path for path in paths if not path.suffix and path.is_dir() and not path.is_symlink()]
            known = self._listed[folder] = names, files, folders
        return known[1], known[2]

    def _years(self, path: Path) -> list[int]:
        name = str(path.relative_to(self.root))
        return [int(year) for year in re.findall(r"(?<![0-9])((?:19|20)\d\d)(?:\d{2,8})?(?![0-9])", name)]
