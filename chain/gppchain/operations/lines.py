"""A production line: one kind of product, as the planner sees it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from gppchain.operations.outcome import Outcome, State
from gppchain.operations.provenance import Key, Record
from gppchain.pipeline.catalogue import Found
from gppchain.pipeline.fingerprints import Signature
from gppchain.plugin.records import Stage


class Hold(NamedTuple):
    """Why a product cannot be made yet."""

    state: State
    reason: str
    lacking: tuple[str, ...] = ()


class Line(ABC):
    """
    Attributes:
        recipe: All of the configuration that decides the values.
        fallback: What may stand in for it past the deadline.
        arriving: Its inputs come from outside, so they may be half written.
    """

    recipe: dict[str, Any]
    fallback: "Line | None" = None
    arriving = False

    @abstractmethod
    def hold(self, day: date, stage: Stage, unusable: dict[str, str]) -> Hold | None:
        """`unusable` names inputs of the day that turned out to be corrupt, with the reason."""

    @abstractmethod
    def present(self, day: date, stage: Stage) -> dict[Key, Found]:
        """The inputs that it would be made from now."""

    def uses(self, name: str) -> bool:
        return True

    @abstractmethod
    def record(self, number: int, path: Path) -> Record | None:
        """The provenance of one of its stored files; None if other software wrote it. Raises Unreadable."""

    @abstractmethod
    def make(self, outcome: Outcome, job: "Job", staging: Path) -> Outcome:
        """Raises ChainError if the product cannot be made; then nothing stored has changed."""


@dataclass(frozen=True)
class Job:
    """A product to make.

    Attributes:
        instead_of: For a product made with the fallback, the recipe that it stands in for.
        writers: Which of the product's files are to be written.
        existing: The state of the product's files when the job was planned.
        relied_on: Inputs that the stored product used, so that a remake without them would be worse.
    """

    line: Line
    instead_of: dict[str, Any] | None
    inputs: dict[Key, Found]
    writers: tuple[int, ...]
    existing: tuple[Signature | None, ...]
    relied_on: frozenset[Key]
    fingerprint: str
