"""Make the products of a range of days."""

import os
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from pathlib import Path

import structlog

from gppchain.config.loading import Config, load_config
from gppchain.config.times import days_between, parse_day
from gppchain.errors import ConfigError
from gppchain.operations.engine import Engine
from gppchain.operations.outcome import Outcome
from gppchain.operations.planner import Policy
from gppchain.plugin.records import Stage

log = structlog.get_logger()


def run(
    config: str | os.PathLike[str],
    first: date | str,
    last: date | str | None = None,
    *,
    stage: Stage | None = None,
    force: bool = False,
) -> list[Outcome]:
    """Do what `gppchain run` does, and return one outcome for each day and stage.

    A day that fails does not raise. A wrong configuration or range raises ConfigError.
    """
    try:
        days = checked_range(parse_day(first), parse_day(last or first))
    except ValueError as error:
        raise ConfigError(str(error)) from None
    loaded = load_config(Path(config))
    return list(backfill(loaded, days, checked_stages(loaded, stage), Policy(force=force)))


def checked_range(first: date, last: date) -> list[date]:
    if first > last:
        raise ConfigError(f"the first day ({first}) is after the last ({last}). Swap them.")
    return days_between(first, last)


def checked_stages(config: Config, stage: Stage | None) -> list[Stage]:
    if stage and stage not in config.method.stages:
        raise ConfigError(
            f"{config.file}: filter {config.method.filter.plugin.name!r} gives no stage {stage!r}, only "
            f"{' and '.join(config.method.stages)}. Leave the stage out, or select a filter that uses later days."
        )
    return [stage] if stage else config.method.stages


def backfill(
    config: Config, days: list[date], stages: list[Stage], policy: Policy, *, dry_run: bool = False
) -> Iterator[Outcome]:
    with closing(Engine(config, read_only=dry_run)) as engine:
        for day in days:
            engine.catalogue.refresh()
            for stage in stages:
                plan = engine.plan(day, stage, policy)
                outcome = engine.make(plan) if plan.outcome.state == "due" and not dry_run else plan.outcome
                report(outcome)
                yield outcome


def report(outcome: Outcome) -> None:
    facts = {"date": outcome.day, "stage": outcome.stage, "reason": outcome.reason}
    if outcome.state == "failed":
        log.error("day_failed", **facts)
    elif outcome.state == "waiting":
        log.warning("day_waiting", inputs=outcome.lacking, **facts)
    elif outcome.state == "kept":
        log.warning("product_kept", **facts)
