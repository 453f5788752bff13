"""`gppchain run`."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import date

from gppchain.config.loading import load_config
from gppchain.errors import ConfigError
from gppchain.operations.backfill import backfill, checked_range, checked_stages
from gppchain.operations.outcome import Outcome, Policy
from gppchain.operations.worker import Worker

WORDS = {"current": "up to date", "due": "to make", "early": "too early"}


def main(arguments: Namespace) -> int:
    days = requested_days(arguments)
    config = load_config(arguments.config)
    stages = checked_stages(config, arguments.stage)
    worker = Worker(config, read_only=arguments.dry_run, fork=True)
    outcomes = backfill(worker, days, stages, Policy(force=arguments.force), dry_run=arguments.dry_run)
    if len(days) > 1 and sys.stderr.isatty():
        outcomes = _with_progress(outcomes, len(days) * len(stages))
    counts: Counter[str] = Counter()
    with closing(worker):
        for outcome in outcomes:
            counts[outcome.state] += 1
            print(describe(outcome), flush=True)
    if len(days) > 1:
        print(", ".join(f"{count} {WORDS.get(state, state)}" for state, count in counts.items()))
    return int(bool(counts["failed"] or counts["waiting"] or (arguments.stage and counts["early"])))


def requested_days(arguments: Namespace) -> list[date]:
    if arguments.date and not (arguments.first or arguments.last):
        return [arguments.date]
    if arguments.first and arguments.last and not arguments.date:
        return checked_range(arguments.first, arguments.last)
    raise ConfigError("give either --date DAY, or both --from DAY and --to DAY.")


def describe(outcome: Outcome) -> str:
    detail = " ".join(map(str, outcome.paths)) if outcome.state in ("written", "current") else outcome.reason
    if outcome.degraded and outcome.state != "due":
        detail += f" (made with the fallback, for lack of {', '.join(outcome.lacking)})"
    return f"{outcome.day} {outcome.stage:<5} {WORDS.get(outcome.state, outcome.state):<10} {detail}"


def _with_progress(outcomes: Iterable[Outcome], total: int) -> Iterator[Outcome]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True, soft_wrap=True)
    # No refreshing thread, since the worker is forked.
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=sys.stdout.isatty()
    ) as progress:
        task = progress.add_task("starting", total=total)
        for outcome in outcomes:
            progress.update(task, advance=1, description=str(outcome.day), refresh=True)
            yield outcome
