"""The copy of the newest bulletin that lies at the top of the output folder."""

import re
from contextlib import suppress
from datetime import date

import structlog

from gppchain.archive.bulletin_index import update_index
from gppchain.archive.paths import bulletin_days, bulletin_paths
from gppchain.config.checked import Config
from gppchain.files.atomic import atomic


def _day_of(page: bytes) -> date:
    """date.min for a page that is cut short or has no date."""
    match = re.search(rb'<meta name="date" content="([\d-]{10})">', page[:500])
    with suppress(ValueError):
        return date.fromisoformat(match[1].decode()) if match and page.rstrip().endswith(b"</html>") else date.min
    return date.min


def _copy(config: Config) -> bytes:
    with suppress(OSError):
        return config.latest_bulletin.read_bytes()
    return b""


def offer_as_latest(config: Config, page: bytes) -> bool:
    """Make this page the copy, unless the copy is the same or newer. Returns whether it was written."""
    copy = _copy(config)
    if page == copy or _day_of(page) < _day_of(copy) or _day_of(page) == date.min:
        return False
    with atomic(config.latest_bulletin, config.work_dir / "staging", durable=True) as temporary:
        temporary.write_bytes(page)
    return True


def restore_latest(config: Config) -> bool:
    """Put the copy back if it has been deleted or damaged, and return whether it had. Also update the index."""
    if config.indicator and (day := next(bulletin_days(config), None)):
        update_index(config)
        with suppress(OSError):
            if offer_as_latest(config, bulletin_paths(config, day, config.drought_settings.stage).html.read_bytes()):
                reason = "it was missing or damaged, and has been copied again from the newest bulletin."
                structlog.get_logger().warning("stored_file_damaged", path=config.latest_bulletin, reason=reason)
                return True
    return False
