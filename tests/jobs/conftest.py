import pytest

from tests.support.cluster import Cluster


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    yield (running := Cluster(tmp_path_factory.mktemp("cluster")))
    running.close()
