"""The page that lists all the stored bulletins, at the top of the output folder."""

import json
from collections import Counter
from contextlib import closing, suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from gppchain.archive.day_marks import mark_of
from gppchain.archive.paths import bulletin_days, bulletin_paths
from gppchain.config.checked import Config
from gppchain.files.atomic import atomic, writing

COUNTED = ("alert", "warning", "watch", "unknown")


class Entry(NamedTuple):
    """`stem` leads from the output folder to the bulletin's files. `counts` is empty if its report is damaged."""

    stem: str
    mark: int
    counts: dict[str, int]


def index_path(config: Config) -> Path:
    return config.settings.output_dir / f"index_{config.settings.region.name}.html"


def note_for_index(config: Config, day: date) -> None:
    """A day's bulletin has been stored. `update_index` lists it, once for all the bulletins of a run."""
    with writing(note := _notes(config) / str(day)):
        note.parent.mkdir(parents=True, exist_ok=True)
        note.touch()


def _notes(config: Config) -> Path:
    return config.work_dir / "for-the-index"


def update_index(config: Config) -> None:
    """What it says of each report is cached, so only new and changed reports are read."""
    if not (notes := list(_notes(config).glob("????-??-??"))) and index_path(config).exists():
        return
    from gppchain.pages.html import render  # every `run` imports this module, and few of them need Jinja

    settings, cache = config.settings, config.state_dir / "cache" / f"index-1-{config.drought_settings.stage}.json"
    with closing(config.lock("index")) as lock:
        lock.acquire()
        known = _cached(cache) if notes else {}
        for day in [date.fromisoformat(note.name) for note in notes] if known else bulletin_days(config):
            known[str(day)] = _entry(config, day)
        entries = {}
        for key, entry in sorted(known.items(), reverse=True):
            if mark := mark_of(f"{settings.output_dir}/{entry.stem}.json"):
                entries[key] = entry if mark == entry.mark else _entry(config, date.fromisoformat(key))
        page = render(
            "bulletin_index.html",
            settings=settings,
            entries=entries,
            latest=config.latest_bulletin.name,
            counted=COUNTED,
        )
        with atomic(cache, cache.parent / ".staging" / "index", durable=False) as temporary:
            temporary.write_text(json.dumps(entries))
        with atomic(index_path(config), config.work_dir / "staging" / "index", durable=True) as temporary:
            temporary.write_bytes(page)
        for note in notes:
            note.unlink(missing_ok=True)


def _cached(path: Path) -> dict[str, Entry]:
    with suppress(OSError, ValueError, TypeError, AttributeError):
        return {str(date.fromisoformat(day)): Entry(*entry) for day, entry in json.loads(path.read_bytes()).items()}
    return {}


def _entry(config: Config, day: date) -> Entry:
    path, counts = bulletin_paths(config, day, config.drought_settings.stage).json, {}
    mark = mark_of(str(path))
    with suppress(OSError, ValueError, KeyError, TypeError):
        regions = json.loads(path.read_bytes())["regions"]
        statuses = Counter(one["status"] for one in regions)
        counts = {status: statuses[status] for status in COUNTED}
        if all("failed_in_a_row" in one for one in regions):
            counts["failed"] = sum(one["failed_in_a_row"] > 0 and not one["recovering"] for one in regions)
    return Entry(str(path.relative_to(config.settings.output_dir).with_suffix("")), mark, counts)
