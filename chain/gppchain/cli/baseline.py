"""`gppchain baseline`."""

from argparse import Namespace
from contextlib import closing

from gppchain.cli.past_products import prepare_for_bulletins, prepare_for_next_day
from gppchain.cli.progress import go_through
from gppchain.cli.teams import team_for_reading
from gppchain.config.loading import load_config
from gppchain.drought.bands import band_count
from gppchain.jobs.shared_work import share_baseline
from gppchain.production.baseline import Build
from gppchain.production.workspace import Workspace

ADVISED_YEARS = 10


def main(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    with team_for_reading(arguments, config) as team, closing(Workspace(config)) as workspace:
        build = Build(workspace, arguments.first, arguments.last, for_seasons=bool(config.indicator))
        if due := build.is_due(force=arguments.force):
            bands = band_count(config.grid)
            steps = bands * len(build.days)
            if team:
                go_through(share_baseline(team, bands, list(build.years)), steps, lambda days: ("adding up", days))
            go_through(build.run(force=True), steps, lambda day: ("checking" if team else str(day), 1))
            prepare_for_bulletins(workspace, team)
    if due:
        prepare_for_next_day(config)
    print(f"{build.path} {'is written' if due else 'is up to date'}. Products by year:")
    print(", ".join(f"{year}: {count}" for year, count in build.years.items()))
    if sum(map(bool, build.years.values())) < ADVISED_YEARS:
        print(f"With under {ADVISED_YEARS} years, the z-scores are damped, so warnings come later and more rarely.")
    return 0
