"""Has the record of seasons read the stored products, with a progress bar."""

from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

from gppchain.archive.paths import edge_of_archive
from gppchain.cli.progress import go_through
from gppchain.errors import InputError
from gppchain.jobs.seasons import read_past_products
from gppchain.plugin.threads import thread_limit
from gppchain.production.seasons_record import SeasonsRecord, record_of
from gppchain.production.workspace import Workspace

if TYPE_CHECKING:
    from gppchain.jobs.cluster import Cluster


def caught_up(workspace: Workspace, cluster: "Cluster | None", newest: date) -> SeasonsRecord:
    thread_limit.set(workspace.config.settings.threads)
    record = record_of(workspace)
    months = read_past_products(record, newest, cluster)
    go_through(months, len(record.months(newest)), lambda month: (f"seasons, {month:%Y-%m}", 1))
    return record


def prepare_for_bulletins(workspace: Workspace, cluster: "Cluster | None") -> None:
    """After a new baseline, do what the first bulletin would else have to: read and judge all the past years."""
    config = workspace.config
    if config.indicator and (newest := edge_of_archive(config, newest=True, stage=config.drought_settings.stage)):
        with suppress(InputError):  # such as a bad file of regions, which the bulletin will report
            caught_up(workspace, cluster, newest).up_to(newest, for_bulletin=True)
