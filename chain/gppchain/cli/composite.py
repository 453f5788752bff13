"""`gppchain composite`."""

from argparse import Namespace
from contextlib import closing

from gppchain.cli.argument_types import requested_days
from gppchain.cli.run import describe
from gppchain.cli.teams import requested_cluster
from gppchain.config.loading import load_config, with_settings
from gppchain.dates.periods import period_of
from gppchain.jobs.backfill import checked_stages, make_each, recorded
from gppchain.jobs.shared_work import share_products
from gppchain.jobs.worker import Worker
from gppchain.production.outcome import Policy


def main(arguments: Namespace) -> int:
    days, config = requested_days(arguments), load_config(arguments.config)
    wanted = {key: getattr(arguments, key) for key in ("period", "statistic", "min_share", "partial")}
    config = with_settings(config, composites=[wanted])
    (composite,) = config.settings.composites
    starts = sorted({period_of(day, composite.period)[0] for day in days})
    stages, policy, status = checked_stages(config, arguments.stage), Policy(force=arguments.force), 0
    products = [(day, stage, composite.product) for day in starts for stage in stages]
    with requested_cluster(arguments, config) as cluster, closing(Worker(config, fork=not cluster)) as worker:
        made = share_products(cluster, config, products, policy) if cluster else make_each(products, policy, worker)
        for outcome in recorded(config, made):
            print(describe(outcome), flush=True)
            status |= outcome.state == "failed" or (outcome.state == "early" and outcome.stage == stages[0])
    return status
