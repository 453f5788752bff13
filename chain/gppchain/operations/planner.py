"""Compares the product that should exist with the one that does."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from gppchain.config.checked import Config
from gppchain.operations.lines import Job, Line
from gppchain.operations.outcome import Outcome, Policy, State
from gppchain.operations.provenance import STATIC, Key, Record, Unreadable, files_digest
from gppchain.operations.settling import Settling
from gppchain.pipeline.fingerprints import Digests, Signature, digest_of, signature

FORCE_ADVICE = "Use `run --force` to remake it."
REPROCESS_ADVICE = "Use `run --reprocess` or `--force` to remake it."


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


def _stored(line: Line, paths: tuple[Path, ...], signatures: tuple[Signature | None, ...]) -> _Stored:
    stored = _Stored(signatures)
    for number, path in enumerate(paths):
        if signatures[number]:
            try:
                record = line.record(number, path)
            except Unreadable:
                stored.damaged.append(path)
                continue
            stored.foreign |= record is None
            stored.records |= {number: record} if record else {}
    return stored


def _listing(keys: list[Key]) -> str:
    named = [name if day == STATIC else f"{name} of {day}" for name, day in sorted(keys)]
    return ", ".join(named[:3]) + (f" and {len(named) - 3} more" if len(named) > 3 else "")


def _say(outcome: Outcome, state: State, reason: str) -> Plan:
    return Plan(replace(outcome, state=state, reason=reason))


class Planner:
    def __init__(self, config: Config, digests: Digests, line: Callable[[str], Line]) -> None:
        self._config = config
        self._digests = digests
        self._line = line
        self._settling = Settling()

    def plan(self, asked: Outcome, policy: Policy, unusable: dict[str, str] | None = None) -> Plan:
        """`asked` names the product; `unusable` any inputs of its day that turned out to be corrupt."""
        day, stage, line, unusable = asked.day, asked.stage, self._line(asked.product), unusable or {}
        paths = self._config.product_paths(day, stage, asked.product)
        outcome = Outcome(day, stage, "current", paths=paths, product=asked.product)
        signatures = tuple(map(signature, paths))
        if all(signatures) and not (policy.redo or policy.force or line.fallback):
            return Plan(outcome)
        stored = _stored(line, paths, signatures)
        outcome = replace(outcome, degraded=stored.degraded)
        if not policy.force:
            if stored.whole and not (policy.redo or stored.degraded):
                return Plan(outcome)
            if stored.foreign:
                return _say(outcome, "kept", f"made by other or newer software. {FORCE_ADVICE}")
            for record in stored.records.values():
                if changed := record.differences(line.recipe):
                    return self._outdated(outcome, ", ".join(changed), policy, unusable)

        hold = line.hold(day, stage, unusable)
        # Of a stored product whose inputs are gone, only the comparison can tell whether it is stale.
        if hold is None or (stored.records and not (stored.degraded or policy.force)):
            return self._compare(replace(outcome, degraded=False), line, stored, policy)
        held = replace(outcome, state=hold.state, reason=hold.reason, lacking=hold.lacking)
        if line.fallback and self._may_fall_back(held, line.fallback, stored, policy, unusable):
            return self._compare(replace(held, state="current", degraded=True), line.fallback, stored, policy)
        return Plan(replace(held, state="current") if stored.whole and not policy.force else held)

    def _outdated(self, outcome: Outcome, what: str, policy: Policy, unusable: dict[str, str]) -> Plan:
        if not policy.reprocess:
            return _say(outcome, "kept", f"made with another {what}. {REPROCESS_ADVICE}")
        plan = self.plan(outcome, replace(policy, force=True), unusable)
        return replace(plan, outcome=replace(plan.outcome, reason=f"made with another {what}")) if plan.job else plan

    def _may_fall_back(
        self, held: Outcome, fallback: Line, stored: _Stored, policy: Policy, unusable: dict[str, str]
    ) -> bool:
        return (
            held.state == "waiting"
            and self._config.overdue(held.day, held.stage)
            and all(old.instead_of for old in stored.records.values())  # never in place of the real thing
            and (policy.force or all(old.recipe == fallback.recipe for old in stored.records.values()))
            and fallback.hold(held.day, held.stage, unusable) is None
        )

    def _compare(self, outcome: Outcome, line: Line, stored: _Stored, policy: Policy) -> Plan:
        as_it_is = replace(outcome, degraded=stored.degraded)
        inputs = line.present(outcome.day, outcome.stage)
        for found in inputs.values() if line.arriving else ():
            if not self._settling.settled(found, policy.settle):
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
        relied_on = frozenset(key for old in records.values() for key in old.used if line.uses(key[0]))
        if statics := [key for key in changed if key[1] == STATIC and key in relied_on]:
            return self._outdated(as_it_is, _listing(statics), policy, {})
        if purged := sorted(relied_on - digests.keys()):
            return _say(as_it_is, "kept", f"a remake would lose {_listing(purged)}, which is gone. {FORCE_ADVICE}")

        reason = "forced" if policy.force else "new"
        if changed or stored.damaged:
            reason = f"late or changed: {_listing(changed)}" if changed else f"{stored.damaged[0].name} is damaged"
        instead_of = self._line(outcome.product).recipe if outcome.degraded else None
        if instead_of:
            reason += f"; with the fallback, for lack of {', '.join(outcome.lacking)}"
        fingerprint = digest_of([line.recipe, sorted(digests.items()), stored.signatures])
        job = Job(line, instead_of, inputs, writers, stored.signatures, relied_on, fingerprint)
        return Plan(replace(outcome, state="due", reason=reason), job)
