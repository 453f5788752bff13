import threading

import numpy as np

from gppchain.files.cache import Cache


def test_a_file_that_two_workers_add_at_once_is_never_absent(tmp_path):
    cache, arrays = Cache(tmp_path), {"values": np.arange(5)}
    cache.add("fapar/day", arrays)
    other = threading.Thread(target=lambda: [Cache(tmp_path).add("fapar/day", arrays) for _ in range(200)])
    other.start()
    found = []
    while other.is_alive():
        found.append(cache.load("fapar/day") is not None)
    assert set(found) == {True}
