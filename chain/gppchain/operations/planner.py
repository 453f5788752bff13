"""Compares the product that should exist with the one that does."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from gppchain.config.method import Method
from gppchain.operations.outcome import Outcome, Policy, State
from gppchain.operations.provenance import STATIC, Key, Record, Records, Unreadable, files_digest, recipe_of
from gppchain.operations.supply import Supply
from gppchain.pipeline.catalogue import Catalogue, Found
from gppchain.pipeline.fingerprints import Digests, Signature, digest_of, signature
from gppchain.plugin.records import Stage

FORCE_ADVICE = "Use `run --force` to remake it."
REPROCESS_ADVICE = "Use `run --reprocess` or `--force` to remake it."


@dataclass(frozen=True)
class Job:
    """A product to make.

    Attributes:
        instead_of: For a product made with the fallback, the recipe that it stands in for.
        writers: Which of the configured writers have a file to write.
        existing: The state of the product's files when the job was planned.
        relied_on: Inputs that the stored product used, so that a remake without them would be worse.
    """

    method: Method
    recipe: dict[str, Any]
    instead_of: dict[str, Any] | None
    inputs: dict[Key, Found]
    writers: tuple[int, ...]
    existing: tuple[Signature | None, ...]
    relied_on: frozenset[Key]
    fingerprint: str


@dataclass(frozen=True)
class Plan:
    """`job` is there when the outcome is `due`."""

    outcome: Outcome
    job: Job | None = None
    settling: bool = False


@dataclass
class _Stored:
    """The product's files as they are. A file that is absent or damaged has no record."""

    signatures: tuple[Signature | None, ...]
    records: dict[int, Record] = field(default_factory=dict)
    damaged: list[Path] = field(default_factory=list)
    foreign: bool = False

    @property
    def whole(self) -> bool:
        return len(self.records) == len(self.signatures)

    @property
    def degraded(self) -> bool:
        return any(record.instead_of for record in self.records.values())


def _listing(keys: list[Key]) -> str:
    named = [name if day == STATIC else f"{name} of {day}" for name, day in sorted(keys)]
    return ", ".join(named[:3]) + (f" and {len(named) - 3} more" if len(named) > 3 else "")


def _say(outcome: Outcome, state: State, reason: str) -> Plan:
    return Plan(replace(outcome, state=state, reason=reason))


class Planner:
    def __init__(self, catalogue: Catalogue, digests: Digests) -> None:
        self._config = config = catalogue.config
        self._digests = digests
        self._records = Records(config.writers)
        self.supply = Supply(catalogue)
        self._recipe = recipe_of(config, config.method, catalogue.grid)
        self._fallback_recipe = config.fallback and recipe_of(config, config.fallback, catalogue.grid)

    def plan(self, day: date, stage: Stage, policy: Policy, unusable: dict[str, str] | None = None) -> Plan:
        """`unusable` names inputs of the day that turned out to be corrupt, with the reason."""
        config = self._config
        paths = config.product_paths(day, stage)
        outcome = Outcome(day, stage, "current", paths=paths)
        signatures = tuple(map(signature, paths))
        if all(signatures) and not (policy.redo or policy.force or config.fallback):
            return Plan(outcome)
        stored = self._stored(paths, signatures)
        outcome = replace(outcome, degraded=stored.degraded)
        if not policy.force:
            if stored.whole and not (policy.redo or stored.degraded):
                return Plan(outcome)
            if stored.foreign:
                return _say(outcome, "kept", f"made by other or newer software. {FORCE_ADVICE}")
            for record in stored.records.values():
                if changed := record.differences(self._recipe):
                    return self._outdated(outcome, ", ".join(changed), policy, unusable)

        hold = self._hold(outcome, config.method, unusable or {})
        # Of a stored product whose inputs are gone, only the comparison can tell whether it is stale.
        if hold is None or (stored.records and not (stored.degraded or policy.force)):
            return self._compare(replace(outcome, degraded=False), config.method, stored, policy)
        if config.fallback and self._may_fall_back(hold, config.fallback, stored, policy, unusable or {}):
            degraded = replace(outcome, degraded=True, lacking=hold.lacking, reason=hold.reason)
            return self._compare(degraded, config.fallback, stored, policy)
        return Plan(replace(hold, state="current") if stored.whole and not policy.force else hold)

    def _outdated(self, outcome: Outcome, what: str, policy: Policy, unusable: dict[str, str] | None) -> Plan:
        if not policy.reprocess:
            return _say(outcome, "kept", f"made with another {what}. {REPROCESS_ADVICE}")
        plan = self.plan(outcome.day, outcome.stage, replace(policy, force=True), unusable)
        return replace(plan, outcome=replace(plan.outcome, reason=f"made with another {what}")) if plan.job else plan

    def _stored(self, paths: tuple[Path, ...], signatures: tuple[Signature | None, ...]) -> _Stored:
        stored = _Stored(signatures)
        for writer, path in enumerate(paths):
            if signatures[writer]:
                try:
                    record = self._records.of(writer, path)
                except Unreadable:
                    stored.damaged.append(path)
                    continue
                stored.foreign |= record is None
                stored.records |= {writer: record} if record else {}
        return stored

    def _hold(self, outcome: Outcome, method: Method, unusable: dict[str, str]) -> Outcome | None:
        """Why the method cannot make the product yet."""
        if awaited := self.supply.awaited(method, outcome.day, outcome.stage):
            name, last = awaited
            return replace(outcome, state="early", reason=f"needs {name} up to {last}.", lacking=(name,))
        absent = self.supply.absent(method, outcome.day, outcome.stage)
        absent |= {name: why for name, why in unusable.items() if name in method.needs[outcome.stage]}
        if absent:
            reason = " ".join(f"{name}: {why}" for name, why in absent.items())
            return replace(outcome, state="waiting", reason=reason, lacking=tuple(absent))
        return None

    def _may_fall_back(
        self, hold: Outcome, fallback: Method, stored: _Stored, policy: Policy, unusable: dict[str, str]
    ) -> bool:
        return (
            hold.state == "waiting"
            and hold.stage in fallback.stages
            and self._config.overdue(hold.day, hold.stage)
            and all(old.instead_of for old in stored.records.values())  # never in place of the real thing
            and (policy.force or all(old.recipe == self._fallback_recipe for old in stored.records.values()))
            and self._hold(hold, fallback, unusable) is None
        )

    def _compare(self, outcome: Outcome, method: Method, stored: _Stored, policy: Policy) -> Plan:
        as_it_is = replace(outcome, degraded=stored.degraded)
        inputs = self.supply.present(method, outcome.day, outcome.stage)
        for found in inputs.values():
            if not self.supply.settled(found, policy.settle):
                reason = f"{found.files[0].path} is still being written."
                waiting = replace(as_it_is, state="waiting", reason=reason, lacking=(found.name,))
                return Plan(as_it_is if stored.whole else waiting, settling=True)
        digests = {key: files_digest([self._digests.of(file) for file in one.files]) for key, one in inputs.items()}

        records = {} if policy.force else stored.records
        upgrade = stored.degraded and not outcome.degraded
        news = {w: [key for key in digests if digests[key] != old.inputs.get(key)] for w, old in records.items()}
        writers = tuple(
            w for w in range(len(outcome.paths)) if news.get(w, True) or (upgrade and records[w].instead_of)
        )
        if not writers:
            return Plan(as_it_is)

        changed = sorted({key for keys in news.values() for key in keys})
        names = self._config.inputs_of(method)
        relied_on = frozenset(key for old in records.values() for key in old.used if key[0] in names)
        if statics := [key for key in changed if key[1] == STATIC and key in relied_on]:
            return self._outdated(as_it_is, _listing(statics), policy, None)
        if purged := sorted(relied_on - digests.keys()):
            return _say(as_it_is, "kept", f"a remake would lose {_listing(purged)}, which is gone. {FORCE_ADVICE}")

        reason = "forced" if policy.force else "new"
        if changed or stored.damaged:
            reason = f"late or changed: {_listing(changed)}" if changed else f"{stored.damaged[0].name} is damaged"
        recipe, instead_of = self._recipe, None
        if outcome.degraded and self._fallback_recipe:
            recipe, instead_of = self._fallback_recipe, self._recipe
            reason += f"; with the fallback, for lack of {', '.join(outcome.lacking)}"
        fingerprint = digest_of([recipe, sorted(digests.items()), stored.signatures])
        job = Job(method, recipe, instead_of, inputs, writers, stored.signatures, relied_on, fingerprint)
        return Plan(replace(outcome, state="due", reason=reason), job)
