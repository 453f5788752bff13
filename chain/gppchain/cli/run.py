"""`gppchain run`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from datetime import date

from gppchain.archive.latest_bulletin import restore_latest
from gppchain.cli.argument_types import requested_days
from gppchain.cli.progress import with_progress
from gppchain.cli.teams import requested_cluster
from gppchain.config.checked import Config
from gppchain.config.loading import load_config
from gppchain.jobs.backfill import checked_stages, in_turn, recorded
from gppchain.jobs.pooled_backfill import is_worth_a_pool, on_pools
from gppchain.jobs.shared_work import share_products
from gppchain.jobs.worker import Worker
from gppchain.plugin.records import Stage
from gppchain.production.kinds import Kinds
from gppchain.production.outcome import Outcome, Policy

WORDS = {"current": "up to date", "due": "to make", "early": "too early"}


def main(arguments: Namespace) -> int:
    days = requested_days(arguments)
    config = load_config(arguments.config)
    stages = checked_stages(config, arguments.stage)
    counts: Counter[str] = Counter()
    lacking = False
    with closing(_outcomes(config, days, stages, arguments)) as outcomes:
        for outcome in with_progress(
            outcomes, len(days) * len(stages), lambda one: (str(one.day), one.product == "GPP")
        ):
            counts[outcome.state] += 1
            lacking |= outcome.state == "early" and outcome.product == "GPP" and bool(arguments.stage)
            print(describe(outcome), flush=True)
    if len(days) > 1:
        print(", ".join(f"{count} {WORDS.get(state, state)}" for state, count in counts.items()))
    return int(bool(counts["failed"] or counts["waiting"] or lacking))


def _outcomes(config: Config, days: list[date], stages: list[Stage], arguments: Namespace) -> Generator[Outcome]:
    policy = Policy(force=arguments.force, reprocess=arguments.reprocess)
    if arguments.dry_run:
        with closing(Worker(config, read_only=True, fork=True)) as worker:
            yield from in_turn(worker, days, stages, policy, dry_run=True)
        return
    with requested_cluster(arguments, config) as cluster:
        if cluster:
            kinds = Kinds(config)
            products = [product for day in days for product in kinds.due_on(day, stages)]
            yield from recorded(config, share_products(cluster, config, products, policy))
            restore_latest(config)
        elif is_worth_a_pool(config, len(days)):
            with closing(on_pools(config, days, stages, policy)) as outcomes:
                yield from recorded(config, outcomes)
        else:
            with closing(Worker(config, fork=True)) as worker:
                yield from recorded(config, in_turn(worker, days, stages, policy))


def describe(outcome: Outcome) -> str:
    detail = " ".join(map(str, outcome.paths)) if outcome.state in ("written", "current") else outcome.reason
    if outcome.degraded and outcome.state != "due":
        detail += f" (made with the fallback, for lack of {', '.join(outcome.lacking)})"
    if outcome.product != "GPP" and outcome.state not in ("written", "current"):
        detail = f"{outcome.product}: {detail}"
    return f"{outcome.day} {outcome.stage:<5} {WORDS.get(outcome.state, outcome.state):<10} {detail}"
