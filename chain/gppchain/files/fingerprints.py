"""Digests of files' contents, so that a touched or renamed file counts as unchanged."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import xxhash

from gppchain.files.database import Database

MOST_REMEMBERED = 100_000
LEAST_REMEMBERED_BYTES = 100_000  # a smaller file is read sooner than its digest is stored
SCHEMA = """
PRAGMA synchronous = OFF;
CREATE TABLE IF NOT EXISTS digests (path BLOB PRIMARY KEY, signature TEXT, digest TEXT);
"""


class Signature(NamedTuple):
    """What changes when a file is written."""

    size: int
    modified_ns: int
    changed_ns: int
    inode: int


def signature(path: Path) -> Signature | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return Signature(status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


def digest_of(facts: Any) -> str:
    return xxhash.xxh3_128_hexdigest(json.dumps(facts, sort_keys=True, default=str).encode())


def digest_of_file(path: Path) -> str:
    digest = xxhash.xxh3_128()
    with path.open("rb", buffering=0) as stream:
        while piece := stream.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()


@dataclass(frozen=True)
class InputFile:
    path: Path
    signature: Signature


class Digests:
    """XXH3-128 of files, worked out once for each state of a file."""

    def __init__(self, cache_dir: Path, *, read_only: bool = False) -> None:
        self._database = Database(cache_dir / "digests-1.sqlite", SCHEMA, read_only=read_only)
        self.of = lru_cache(maxsize=2048)(self._look_up)

    def close(self) -> None:
        self._database.close()

    def _look_up(self, file: InputFile) -> str:
        try:
            return (
                self._remembered(file) if file.signature.size >= LEAST_REMEMBERED_BYTES else digest_of_file(file.path)
            )
        except PermissionError:
            return "unreadable"  # the reader will say so; mending it changes the signature

    def _remembered(self, file: InputFile) -> str:
        key = (bytes(file.path), str(tuple(file.signature)))
        for (known,) in self._database.query("SELECT digest FROM digests WHERE path=? AND signature=?", key):
            return str(known)
        digest = digest_of_file(file.path)
        self._database.query("REPLACE INTO digests VALUES (?, ?, ?)", (*key, digest))
        self._database.query(
            "DELETE FROM digests WHERE rowid <= (SELECT max(rowid) FROM digests) - ?", (MOST_REMEMBERED,)
        )
        return digest
