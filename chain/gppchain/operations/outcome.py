"""What became of a product."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

from gppchain.plugin.records import Stage

State = Literal["written", "current", "kept", "due", "early", "waiting", "failed"]


@dataclass(frozen=True)
class Outcome:
    """One day and stage.

    Attributes:
        state: `written`; `current` (already up to date); `kept` (differs from what would be made now,
            and is left alone); `due` (would be made, in a dry run); `early` (a `final` whose later days
            have not come); `waiting` (an input is absent); or `failed`.
        paths: Where the product's files are or will be, one for each writer.
        lacking: The inputs that are absent.
    """

    day: date
    stage: Stage
    state: State
    reason: str = ""
    paths: tuple[Path, ...] = ()
    lacking: tuple[str, ...] = ()
