"""Opens the cluster that `--workers` or `--scheduler` asks for."""

from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gppchain.config.checked import Config
from gppchain.errors import ConfigError

if TYPE_CHECKING:
    from gppchain.jobs.cluster import Cluster


def requested_cluster(arguments: Namespace, config: Config) -> AbstractContextManager["Cluster | None"]:
    if getattr(arguments, "dry_run", False) or not (arguments.workers or arguments.scheduler):
        return nullcontext()
    if find_spec("distributed") is None:
        raise ConfigError('--workers and --scheduler need dask. In the checkout, run: pip install ".[cluster]"')
    from gppchain.jobs.cluster import open_cluster

    return open_cluster(config, arguments.workers, arguments.scheduler)
