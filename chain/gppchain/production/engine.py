"""Plans a product and, under a lock, has it made. Every command and the service go through here."""

import time
from collections.abc import Collection
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from gppchain.archive.paths import day_of
from gppchain.archive.provenance import Record
from gppchain.archive.reading import ProductDamaged
from gppchain.config.checked import Config
from gppchain.errors import ChainError, InputAbsent, InputError, PluginError, StorageError
from gppchain.files.array_files import Damaged
from gppchain.files.fingerprints import signature
from gppchain.logs.secrets import scrub
from gppchain.plugin.records import Stage
from gppchain.plugin.threads import thread_limit
from gppchain.production.daily_gpp import DayUnusable
from gppchain.production.downloading import Downloading
from gppchain.production.input_cleanup import InputCleanup
from gppchain.production.kinds import Kinds
from gppchain.production.maker import Maker
from gppchain.production.outcome import Fault, Outcome, Policy, Verdict
from gppchain.production.planner import MAY_BE_WRONG, Plan, plan, unmended
from gppchain.production.version_changes import version_changes
from gppchain.production.workspace import Workspace

if TYPE_CHECKING:
    from gppchain.production.baseline_work import BaselineWork
    from gppchain.production.seasons_products import Rows

log = structlog.get_logger()

LOCKS = 366  # days share them, so that their number stays fixed


class Engine:
    def __init__(self, config: Config, *, read_only: bool = False) -> None:
        self.config = config
        self.kinds = Kinds(config)
        self._workspace = Workspace(config, read_only=read_only)
        self._catalogue = self._workspace.catalogue
        self.downloading = Downloading(self._workspace)
        self._makers: dict[str, Maker] = {}
        self._looked = time.monotonic()

    def _plan(self, asked: Outcome, policy: Policy, unusable: dict[str, str] | None = None) -> Plan:
        if asked.product not in self._makers:
            self._makers[asked.product] = self.kinds.maker(asked.product)(self._workspace, asked.product)
        asked = replace(asked, paths=self.kinds.paths(asked.day, asked.stage, asked.product))
        planned = plan(self._makers[asked.product], asked, policy, unusable or {})
        provisional = self.downloading.provisional(asked.day, asked.stage) if asked.product == "GPP" else ()
        return replace(planned, outcome=replace(planned.outcome, provisional=provisional))

    def close(self) -> None:
        self._workspace.close()

    def refresh(self, inputs_after_s: float = 0) -> None:
        """Look at the products afresh; and at the inputs and past years, if the last look is at least so old."""
        if time.monotonic() - self._looked >= inputs_after_s:
            self._looked = time.monotonic()
            self._catalogue.refresh()
            self._workspace.day_marks.forget()
        self._workspace.marks.refresh()
        self._workspace.refresh_archive()

    def spans(self) -> dict[str, tuple[date, date]]:
        """The first and last day of each daily input that has files."""
        names = [name for name, configured in self.config.inputs.items() if not configured.quantity.static]
        return {name: span for name in names if (span := self._catalogue.span(name))}

    def plan(self, day: date, stage: Stage, policy: Policy, product: str = "GPP") -> Verdict:
        """What would be done. It writes no product."""
        asked = Outcome(day, stage, "failed", product=product)
        try:
            return self._with_changes(_verdict(self._plan(asked, policy)), policy)
        except (ChainError, OSError) as error:
            return _failed(Verdict(asked), error)

    def make(self, day: date, stage: Stage, policy: Policy, product: str = "GPP") -> Verdict:
        """Plan, and make the product if it is due."""
        verdict = Verdict(Outcome(day, stage, "failed", product=product))
        limit = thread_limit.set(self.config.settings.threads)
        self._workspace.day_marks.forget(day)  # another worker may have just stored this day's other products
        try:
            with structlog.contextvars.bound_contextvars(date=day, stage=stage):
                planned = self._plan(verdict.outcome, policy)
                verdict = _verdict(planned)
                if planned.job is None:
                    return self._with_changes(verdict, policy)
                replaced = self._workspace.daily_record(day, stage) if product == "GPP" else None
                with self._workspace.locked(str(day.toordinal() % LOCKS)) as staging:
                    # Another instance may have been quicker.
                    if tuple(map(signature, planned.outcome.paths)) != planned.job.existing:
                        self.refresh()
                        planned = self._plan(planned.outcome, policy)
                    outcome = unmended(self._carry_out(planned, policy, staging))
                return self._with_changes(_verdict(replace(planned, outcome=outcome)), policy, replaced)
        except InputAbsent as error:
            return Verdict(replace(verdict.outcome, state="waiting", reason=str(error)), settling=True)
        except (ChainError, OSError, MemoryError) as error:
            return _failed(verdict, error)
        finally:
            self._workspace.day_marks.forget(day)
            thread_limit.reset(limit)

    def _carry_out(self, planned: Plan, policy: Policy, staging: Path) -> Outcome:
        """Make the product, and plan again whenever something that it needs turns out to be damaged."""
        for _attempt in range(len(planned.job.inputs) + 3 if planned.job else 1):
            if (job := planned.job) is None:
                return planned.outcome
            try:
                return job.maker.make(planned.outcome, job, staging)
            except Damaged as entry:
                log.warning("cache_entry_damaged", path=str(entry))
            except ProductDamaged:
                self._workspace.refresh_archive()
                planned = self._plan(planned.outcome, policy)
            except InputError as error:
                second = (
                    self._plan(planned.outcome, policy, error.reasons) if isinstance(error, DayUnusable) else planned
                )
                if second.outcome.degraded and not planned.outcome.degraded:
                    planned = second
                elif job.relied_on:  # the stored product is good, and stays
                    reason = f"{MAY_BE_WRONG} {error}" if job.only_if_different else str(error)
                    return replace(planned.outcome, state="kept", reason=reason)
                else:
                    raise
            finally:
                self._workspace.refresh_archive()
        raise StorageError(f"{self.config.state_dir}: files do not read back as written. Check the disk.")

    def _with_changes(self, verdict: Verdict, policy: Policy, replaced: Record | None = None) -> Verdict:
        outcome = verdict.outcome
        if (outcome.product, outcome.stage) != ("GPP", "nrt") or not (
            policy.redo or policy.verify or outcome.state == "written"
        ):
            return verdict
        return replace(
            verdict, outcome=replace(outcome, changes=version_changes(self._workspace, outcome.day, replaced))
        )

    def delete_old_inputs(self, unfinished: Collection[date]) -> None:
        """Apply `keep_inputs`. The inputs of the `unfinished` days stay, whatever their products look like."""
        if (keep := self.config.settings.keep_inputs) is not None:
            with self._workspace.locked("download"):
                self.refresh()
                InputCleanup(self._workspace, self.downloading, self.plan, unfinished).run(keep)
            self.refresh()

    def damaged_days(self) -> list[date]:
        """The days of the files that are known to be damaged."""
        return sorted({day_of(path) for path in self._workspace.marks.damaged()})

    @cached_property
    def _baseline(self) -> "BaselineWork":
        from gppchain.production.baseline_work import BaselineWork  # daily GPP starts sooner without it

        return BaselineWork(self._workspace)

    def baseline_fault(self) -> tuple[str, bool]:
        return self._baseline.fault()

    def baseline_years(self) -> list[int]:
        from gppchain.production.baseline_use import accepted_baseline

        counts = accepted_baseline(self._workspace)[0].facts["products_by_year"]
        return [int(year) for year, count in counts.items() if count]

    def baseline_years_to_build(self) -> list[int]:
        from gppchain.production.baseline_choice import years_to_build

        return years_to_build(self._workspace)

    def build_baseline(self, years: list[int], seconds: float) -> bool:
        return self._baseline.build(years, seconds)

    def build_baseline_band(self, years: list[int], band: int, seconds: float) -> tuple[int, bool]:
        return self._baseline.build_band(years, band, seconds)

    def rows_for_seasons(self, days: list[date]) -> list[tuple[date, "Rows"]]:
        from gppchain.production.seasons_record import record_of

        thread_limit.set(self.config.settings.threads)
        products = record_of(self._workspace).products
        return [(day, products.rows(day)) for day in days]


def _verdict(planned: Plan) -> Verdict:
    if planned.outcome.state == "failed":  # a damaged product; each tick plans it again, to see if its inputs are back
        return Verdict(planned.outcome, planned.job.fingerprint if planned.job else "damaged", "input")
    return Verdict(
        planned.outcome,
        planned.job.fingerprint if planned.job else "",
        settling=planned.settling,
        work=bool(planned.job),
    )


def _failed(verdict: Verdict, error: Exception) -> Verdict:
    log.debug("traceback", exc_info=error)
    reason = str(error)
    fault: Fault = "input" if isinstance(error, InputError) else "job" if isinstance(error, PluginError) else "machine"
    if isinstance(error, MemoryError):
        reason, fault = "out of memory. Lower `threads`, or allow more memory.", "job"
    elif isinstance(error, OSError):
        reason = f"{error.filename or 'a file'}: {error.strerror}. Check the disk or the mount."
    return replace(verdict, outcome=replace(verdict.outcome, state="failed", reason=scrub(reason)), fault=fault)
