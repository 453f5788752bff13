"""Files that appear whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gppchain.errors import StorageError

UNFINISHED = ".part"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError in the block into a StorageError that names `path` and the way out."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "Free some space" if full else "Check the folder and its permissions"
        raise StorageError(f"{path}: cannot be written: {error.strerror or error}. {advice}.") from error


@contextmanager
def atomic(path: Path, staging: Path, *, durable: bool) -> Iterator[Path]:
    """Yield a path in `staging`, and move it to `path` if the body succeeds.

    A durable file is on the disk before it has its name, so a power cut cannot leave half of it.
    """
    temporary = staging / f"{uuid.uuid4().hex}{UNFINISHED}"
    try:
        with writing(path):
            _require_folder(staging)
            yield temporary
            if durable:
                _sync(temporary)
            _require_folder(path.parent)
            _move(temporary, path)
            if durable:
                with suppress(OSError):  # some file systems cannot sync a folder
                    _sync(path.parent)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _require_folder(folder: Path) -> None:
    if not folder.is_dir():  # far quicker than a mkdir that fails
        folder.mkdir(parents=True, exist_ok=True)


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # The target's folder is another mount, so the rename has to start there.
        beside = target.with_name(f".{source.name}")
        try:
            shutil.copyfile(source, beside)
            _sync(beside)
            beside.replace(target)
        finally:
            beside.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file that a user named. A pipe or a device, such as /dev/stdout, is written to as it is."""
    if path.exists() and not path.is_file():
        with writing(path):
            path.write_bytes(content)
        return
    with atomic(path.resolve(), path.resolve().parent, durable=False) as temporary:
        temporary.write_bytes(content)
