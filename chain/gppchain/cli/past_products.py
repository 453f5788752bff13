"""Fills the caches that are worked out from past products: the record of seasons, and the window sums."""

from contextlib import closing, suppress
from datetime import date

from gppchain.archive.paths import edge_of_archive
from gppchain.cli.progress import go_through
from gppchain.config.checked import Config
from gppchain.errors import ChainError
from gppchain.jobs.seasons import read_past_products
from gppchain.jobs.shared_work import Team
from gppchain.jobs.worker_pool import is_small
from gppchain.plugin.threads import thread_limit
from gppchain.production.drought_product import DroughtProduct
from gppchain.production.seasons_record import SeasonsRecord, record_of
from gppchain.production.workspace import Workspace


def caught_up(workspace: Workspace, team: Team | None, newest: date) -> SeasonsRecord:
    thread_limit.set(workspace.config.settings.threads)
    record = record_of(workspace)
    months = read_past_products(record, newest, team)
    go_through(months, len(record.months(newest)), lambda month: (f"seasons, {month:%Y-%m}", 1))
    return record


def prepare_for_bulletins(workspace: Workspace, team: Team | None) -> None:
    """After a new baseline, do what the first bulletin would else have to: read and judge all the past years."""
    config = workspace.config
    if config.indicator and (newest := edge_of_archive(config, newest=True, stage=config.drought_settings.stage)):
        with suppress(ChainError):  # such as a bad file of regions, which the bulletin will report
            caught_up(workspace, team, newest).up_to(newest, for_bulletin=True)


def prepare_for_next_day(config: Config) -> None:
    """Likewise add up a large grid's last months, which would make the next day's job several times as long."""
    stage = config.drought_settings.stage
    if config.indicator and not is_small(config) and (newest := edge_of_archive(config, newest=True, stage=stage)):
        with suppress(ChainError), closing(Workspace(config)) as workspace:  # that job will report any fault
            DroughtProduct(workspace, "DROUGHT").fill_cache(newest, stage)
