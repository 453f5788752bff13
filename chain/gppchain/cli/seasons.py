"""`gppchain seasons`."""

import sys
from argparse import Namespace
from contextlib import closing

from gppchain.archive.paths import edge_of_archive
from gppchain.cli.past_products import caught_up
from gppchain.cli.teams import team_for_reading
from gppchain.config.loading import load_config
from gppchain.drought.seasons import Season, seasons_of
from gppchain.errors import ChainError, ConfigError
from gppchain.files.atomic import write_whole
from gppchain.files.csv_writing import csv_text
from gppchain.production.workspace import Workspace


def main(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    if not config.indicator:
        raise ConfigError(f"{config.file}: seasons need drought warning. Add `drought: true`, and build a baseline.")
    stage = config.drought_settings.stage
    first, last = (edge_of_archive(config, newest=newest, stage=stage) for newest in (False, True))
    if not (first and last):
        raise ChainError(f"{config.settings.output_dir / stage}: it has no products. Make some with `gppchain run`.")
    with team_for_reading(arguments, config) as team, closing(Workspace(config)) as workspace:
        seasons = caught_up(workspace, team, last)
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
