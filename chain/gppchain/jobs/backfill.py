"""Make the products of a range of days."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import date
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from gppchain.archive.latest_bulletin import restore_latest
from gppchain.archive.versions import mixed
from gppchain.config.checked import Config
from gppchain.config.loading import load_config
from gppchain.dates.days import checked_range
from gppchain.errors import ConfigError
from gppchain.jobs.ledger import Ledger
from gppchain.logs.stream import log_unless_configured
from gppchain.plugin.records import Stage
from gppchain.production.kinds import Kinds, ProductKey
from gppchain.production.outcome import MENDED, Outcome, Policy, facts_of, facts_of_change

if TYPE_CHECKING:
    from gppchain.jobs.worker import Worker
    from gppchain.production.engine import Engine

log = structlog.get_logger()

FRESH_S = 3.0  # the input folders are looked at again for each day, unless the days go by quicker than this


def run(
    config: str | os.PathLike[str],
    first: date | str,
    last: date | str | None = None,
    *,
    stage: Stage | None = None,
    force: bool = False,
    reprocess: bool = False,
) -> list[Outcome]:
    """Do what `gppchain run` does, in this process, and return one outcome for each day and stage.

    A day that fails does not raise. A wrong configuration or range raises ConfigError.
    """
    from gppchain.production.engine import Engine

    days = checked_range(first, last or first)
    log_unless_configured()
    loaded = load_config(Path(config).expanduser())
    with closing(Engine(loaded)) as engine:
        policy = Policy(force=force, reprocess=reprocess)
        return list(recorded(loaded, in_turn(engine, days, checked_stages(loaded, stage), policy)))


def checked_stages(config: Config, stage: Stage | None) -> list[Stage]:
    if stage and stage not in config.method.stages:
        raise ConfigError(
            f"{config.file}: filter {config.method.filter.plugin.name!r} gives no stage {stage!r}, only "
            f"{' and '.join(config.method.stages)}. Leave the stage out, or select a filter that uses later days."
        )
    return [stage] if stage else config.method.stages


def in_turn(
    engine: "Engine | Worker", days: list[date], stages: list[Stage], policy: Policy, *, dry_run: bool = False
) -> Iterator[Outcome]:
    """Every product of these days, each after those that it is made from."""
    kinds = Kinds(engine.config)
    for day in days:
        yield from make_each(kinds.due_on(day, stages), policy, engine, dry_run=dry_run)
    if not dry_run:
        restore_latest(engine.config)


def make_each(
    products: Iterable[ProductKey], policy: Policy, engine: "Engine | Worker", *, dry_run: bool = False
) -> Iterator[Outcome]:
    for _, of_a_day in groupby(products, itemgetter(0)):
        engine.refresh(FRESH_S)
        for day, stage, product in of_a_day:
            yield (engine.plan if dry_run else engine.make)(day, stage, policy, product).outcome


def recorded(config: Config, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Log each outcome, and note it in the ledger, as it passes."""
    told: set[tuple[str, ...]] = set()
    with closing(Ledger(config)) as ledger:
        for outcome in outcomes:
            _report(outcome)
            for change in outcome.changes or ():
                if change[:3] not in told and mixed([change.old, change.new], config.settings.accepted_versions):
                    told.add(change[:3])
                    log.warning("input_version_changed", **facts_of_change(change))
            ledger.record(outcome)
            yield outcome


def _report(outcome: Outcome) -> None:
    facts = facts_of(outcome)
    if outcome.damaged and outcome.state == "written":
        log.warning("stored_file_damaged", **facts | {"path": outcome.damaged[0], "reason": MENDED})
    if outcome.state == "failed":
        log.error("day_failed", **facts)
    elif outcome.state == "waiting":
        log.warning("day_waiting", inputs=outcome.lacking, **facts)
    elif outcome.state == "kept":
        log.warning("product_kept", **facts)
