"""Opens the cluster that `--workers` or `--scheduler` asks for, or else a pool of workers on this machine."""

from argparse import Namespace
from contextlib import AbstractContextManager, closing, nullcontext
from importlib.util import find_spec

from gppchain.config.checked import Config
from gppchain.errors import ConfigError
from gppchain.jobs.shared_work import Team
from gppchain.jobs.worker_pool import WorkerPool, is_small, pool_size


def requested_cluster(arguments: Namespace, config: Config) -> AbstractContextManager[Team | None]:
    if getattr(arguments, "dry_run", False) or not (arguments.workers or arguments.scheduler):
        return nullcontext()
    if find_spec("distributed") is None:
        raise ConfigError('--workers and --scheduler need dask. In the checkout, run: pip install ".[cluster]"')
    from gppchain.jobs.cluster import open_cluster

    return open_cluster(config, arguments.workers, arguments.scheduler)


def team_for_reading(arguments: Namespace, config: Config) -> AbstractContextManager[Team | None]:
    """For reading years of products. A large grid gets a pool, unless a cluster is asked for."""
    if arguments.workers or arguments.scheduler or is_small(config) or pool_size(config) == 1:
        return requested_cluster(arguments, config)
    return closing(WorkerPool(config, pool_size(config)))
