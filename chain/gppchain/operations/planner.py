"""Compares the product that should exist with the one that does."""

import time
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from gppchain.config.method import Method
from gppchain.config.times import today
from gppchain.operations.outcome import Outcome, State
from gppchain.operations.provenance import STATIC, Key, Record, Records, Unreadable, files_digest, recipe_of
from gppchain.pipeline.catalogue import Catalogue, Found
from gppchain.pipeline.fingerprints import Digests, InputFile, Signature, digest_of, signature
from gppchain.plugin.records import ProductId, Stage


@dataclass(frozen=True)
class Policy:
    """How eagerly to make products.

    Attributes:
        force: Remake a product whatever it was made from.
        redo: Remake a product whose inputs have changed.
        settle: Wait for files that were written less than this many seconds ago.
    """

    force: bool = False
    redo: bool = True
    settle: float = 0.0


@dataclass(frozen=True)
class Plan:
    """What to do about one product. Only a `due` plan has the fields after `outcome`.

    Attributes:
        writers: Which of the configured writers have a file to write.
        existing: The state of the product's files when the plan was made.
        relied_on: Inputs that the stored product used, so that a remake without them would be worse.
        fingerprint: The same for two plans that would make the same product.
    """

    outcome: Outcome
    policy: Policy = field(default_factory=Policy)
    inputs: dict[Key, Found] = field(default_factory=dict)
    writers: tuple[int, ...] = ()
    existing: tuple[Signature | None, ...] = ()
    relied_on: frozenset[Key] = frozenset()
    fingerprint: str = ""


def key_of(found: Found) -> Key:
    return found.name, found.day.isoformat() if found.day else STATIC


def _listing(keys: list[Key]) -> str:
    named = [name if day == STATIC else f"{name} of {day}" for name, day in sorted(keys)]
    return ", ".join(named[:3]) + (f" and {len(named) - 3} more" if len(named) > 3 else "")


class Planner:
    def __init__(self, catalogue: Catalogue, digests: Digests) -> None:
        self._catalogue = catalogue
        self._config = catalogue.config
        self._digests = digests
        self._records = Records(self._config.writers)
        self._ahead_of_clock: dict[InputFile, float] = {}
        self.recipe = recipe_of(self._config, self._config.method, catalogue.grid)

    def plan(self, day: date, stage: Stage, policy: Policy) -> Plan:
        product = ProductId(self._catalogue.grid.name, day, stage)
        paths = tuple(self._config.product_path(product, writer) for writer in self._config.writers)
        existing = tuple(map(signature, paths))
        current = Outcome(day, stage, "current", paths=paths)

        def verdict(state: State, reason: str, lacking: tuple[str, ...] = ()) -> Plan:
            return Plan(replace(current, state=state, reason=reason, lacking=lacking))

        if all(existing) and not (policy.redo or policy.force):
            return Plan(current)
        records: dict[int, Record] = {}
        reason = "forced" if policy.force else "new"
        for writer, path in enumerate(paths):
            if existing[writer] and not policy.force:
                try:
                    record = self._records.of(writer, path)
                except Unreadable:
                    reason = f"{path.name} is damaged"
                    continue
                if record is None:
                    return verdict("kept", "made by other or newer software. Use --force to replace it.")
                if changed := record.differences(self.recipe):
                    return verdict("kept", f"made with another {', '.join(changed)}. Use --force to remake it.")
                records[writer] = record

        method = self._config.method
        absent = self._absent(method, day, stage)
        if not records and (hold := self._hold(current, absent, method)):
            return Plan(hold)
        inputs = self._present(method, day, stage)
        if unsettled := [found for found in inputs.values() if not self._settled(found, policy.settle)]:
            if len(records) == len(paths):
                return Plan(current)
            return verdict("waiting", f"{unsettled[0].files[0].path} is still being written.", (unsettled[0].name,))
        digests = dict(zip(inputs, self._digest_all(list(inputs.values())), strict=True))

        news = {w: [key for key in digests if digests[key] != old.inputs.get(key)] for w, old in records.items()}
        writers = tuple(writer for writer in range(len(paths)) if news.get(writer, True))
        if not writers:
            return Plan(current)
        changed_inputs = sorted({key for keys in news.values() for key in keys})
        relied_on = frozenset(key for old in records.values() for key in old.inputs.keys() - old.unusable)
        if statics := [key for key in changed_inputs if key[1] == STATIC]:
            return verdict("kept", f"made with another {_listing(statics)}. Use --force to remake it.")
        if purged := sorted(relied_on - digests.keys()):
            return verdict(
                "kept",
                f"a remake would lose {_listing(purged)}, no longer there. Restore it, or use --force.",
            )
        if changed_inputs:
            reason = f"late or changed: {_listing(changed_inputs)}"
        fingerprint = digest_of([self.recipe, sorted(digests.items())])
        due = replace(current, state="due", reason=reason)
        return Plan(due, policy, inputs, writers, existing, relied_on, fingerprint)

    def _absent(self, method: Method, day: date, stage: Stage) -> dict[str, str]:
        """Why each of the day's own inputs, and each static one, is not there."""
        answers = {name: self._catalogue.find(name, day) for name in self._names(method, stage)}
        return {name: answer for name, answer in answers.items() if isinstance(answer, str)}

    def _names(self, method: Method, stage: Stage) -> list[str]:
        statics = [name for name, configured in self._config.inputs.items() if configured.quantity.static]
        return list(dict.fromkeys([*method.needs[stage], *statics]))

    def _hold(self, outcome: Outcome, absent: dict[str, str], method: Method) -> Outcome | None:
        """Why the product cannot be made yet."""
        for name, need in method.needs[outcome.stage].items():
            last = outcome.day + timedelta(need.after)
            if need.after and isinstance(self._catalogue.find(name, last), str):
                # A day that never came must not hold `final` back for ever: a later one will do.
                span = self._catalogue.span(name)
                if not (span and last < min(span[1], today())):
                    return replace(outcome, state="early", reason=f"needs {name} up to {last}.", lacking=(name,))
        if absent:
            reason = " ".join(f"{name}: {why}" for name, why in absent.items())
            return replace(outcome, state="waiting", reason=reason, lacking=tuple(absent))
        return None

    def _present(self, method: Method, day: date, stage: Stage) -> dict[Key, Found]:
        needs = method.needs[stage]
        answers = (
            self._catalogue.find(name, day + timedelta(offset))
            for name in self._names(method, stage)
            for offset in (range(-needs[name].before, needs[name].after + 1) if name in needs else [0])
        )
        return {key_of(answer): answer for answer in answers if isinstance(answer, Found)}

    def _digest_all(self, inputs: list[Found]) -> list[str]:
        return [files_digest([self._digests.of(file) for file in found.files]) for found in inputs]

    def _settled(self, found: Found, seconds: float) -> bool:
        now = time.time()
        for file in found.files if seconds else ():
            written = file.signature.modified_ns / 1e9
            if written > now:  # the sender's clock is ahead: count from when the file was first seen
                if len(self._ahead_of_clock) > 10_000:
                    self._ahead_of_clock.clear()
                written = self._ahead_of_clock.setdefault(file, now)
            if now - written < seconds:
                return False
        return True
