"""`gppchain seasons`."""

import sys
from argparse import Namespace
from contextlib import closing
from datetime import date
from typing import TYPE_CHECKING

from gppchain.archive.paths import edge_of_archive
from gppchain.cli.cluster_options import requested_cluster
from gppchain.cli.progress import go_through
from gppchain.config.loading import load_config
from gppchain.drought.seasons import Season, seasons_of
from gppchain.errors import ChainError, ConfigError
from gppchain.files.atomic import write_whole
from gppchain.files.csv_writing import csv_text
from gppchain.jobs.seasons import read_past_products
from gppchain.plugin.threads import thread_limit
from gppchain.production.seasons_record import SeasonsRecord, record_of
from gppchain.production.workspace import Workspace

if TYPE_CHECKING:
    from gppchain.jobs.cluster import Cluster


def caught_up(workspace: Workspace, cluster: "Cluster | None", newest: date) -> SeasonsRecord:
    """The record of the seasons, once it has read all the stored products."""
    thread_limit.set(workspace.config.settings.threads)
    record = record_of(workspace)
    months = read_past_products(record, newest, cluster)
    go_through(months, len(record.months(newest)), lambda month: (f"seasons, {month:%Y-%m}", 1))
    return record


def main(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    if not config.indicator:
        raise ConfigError(f"{config.file}: seasons need drought warning. Add `drought: true`, and build a baseline.")
    stage = config.drought_settings.stage
    first, last = (edge_of_archive(config, newest=newest, stage=stage) for newest in (False, True))
    if not (first and last):
        raise ChainError(f"{config.settings.output_dir / stage}: it has no products. Make some with `gppchain run`.")
    with closing(Workspace(config)) as workspace, requested_cluster(arguments, config) as cluster:
        seasons = caught_up(workspace, cluster, last)
        records = seasons.up_to(last)
    rows = [
        [region.name, region.code, *season, region.parent]
        for region, record in zip(seasons.atlas.regions, records, strict=True)
        for season in reversed(seasons_of(record))
        if season.start >= first or season.gpp_total is not None
    ]
    text = csv_text(["name", "code", *Season._fields, "parent"], rows)
    if arguments.output:
        write_whole(arguments.output, text.encode("utf-8-sig"))
    else:
        sys.stdout.write(text)
    return 0
