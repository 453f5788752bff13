"""`gppchain baseline`."""

from argparse import Namespace
from contextlib import closing

from gppchain.cli.cluster_options import requested_cluster
from gppchain.cli.past_seasons import prepare_for_bulletins
from gppchain.cli.progress import go_through
from gppchain.config.loading import load_config
from gppchain.drought.bands import band_count
from gppchain.jobs.shared_work import share_baseline
from gppchain.production.baseline import Build
from gppchain.production.workspace import Workspace

ADVISED_YEARS = 10


def main(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    with closing(Workspace(config)) as workspace:
        build = Build(workspace, arguments.first, arguments.last, for_seasons=bool(config.indicator))
        if due := build.is_due(force=arguments.force):
            steps = len(build.days) * band_count(config.grid)
            with requested_cluster(arguments, config) as cluster:
                if cluster:
                    go_through(share_baseline(cluster, config, list(build.years)), steps, lambda days: ("totals", days))
                go_through(build.run(force=True), steps, lambda day: (str(day), 1))
                prepare_for_bulletins(workspace, cluster)
    print(f"{build.path} {'is written' if due else 'is up to date'}. Products by year:")
    print(", ".join(f"{year}: {count}" for year, count in build.years.items()))
    if sum(map(bool, build.years.values())) < ADVISED_YEARS:
        print(f"With under {ADVISED_YEARS} years, the z-scores are damped, so warnings come later and more rarely.")
    return 0
