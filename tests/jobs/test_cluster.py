"""A real dask scheduler and workers, on loopback."""

import json
import signal
import subprocess
import sys

import pytest

from gppchain.jobs.shared_work import runs_of
from tests.support import lsasaf
from tests.support.service import until
from tests.support.site import COMMAND, DAY, Site, days, parse_logs

DATES = days(DAY, 40)
RANGE = ["--from", str(DAY), "--to", str(DATES[-1])]


def season(site):
    return site.configure(filter={"name": "lowess", "window": 7}).put_season(DATES)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    site = season(Site(tmp_path_factory.mktemp("serial")))
    site.run(DAY, DATES[-1])
    return lsasaf.archive(site.products)


@pytest.fixture
def cluster(tmp_path):
    file, started = tmp_path / "scheduler.json", []

    def start(name, *words):
        words = [sys.executable, "-m", f"distributed.cli.dask_{name}", "--host", "127.0.0.1", "--no-dashboard", *words]
        started.append(subprocess.Popen([*words, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", file)
        address = until(lambda: file.exists() and file.read_text().endswith("}") and json.loads(file.read_text()))[
            "address"
        ]
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path)
        wait = f"import distributed; distributed.Client({address!r}).wait_for_workers(2)"
        subprocess.run([sys.executable, "-c", wait], check=True, timeout=90)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def start_run(site, *words):
    with (site.folder / "log").open("w") as log:
        return subprocess.Popen(
            [*COMMAND, "run", "-c", site.config, *RANGE, *words], stdout=subprocess.PIPE, stderr=log, text=True
        )


def test_with_a_worker_killed_mid_run_the_products_equal_a_serial_runs(site, serial, cluster):
    address, workers = cluster
    run = start_run(season(site), "--scheduler", address)
    until(lambda: site.product(DATES[2]).exists() and site.product(DATES[22]).exists())
    workers[0].kill()
    assert len(lsasaf.archive(site.products)) < len(serial)
    lines = run.communicate()[0].splitlines()
    assert (run.returncode, len(lines)) == (0, 2 * len(DATES) + 1)
    assert lsasaf.archive(site.products) == serial
    events = parse_logs((site.folder / "log").read_text())
    assert len({event["run_id"] for event in events}) == 1
    assert sum(event["event"] == "product_written" for event in events) >= len(serial) - 1


def test_an_interrupted_run_resumes_on_local_workers(site, serial):
    run = start_run(season(site))
    until(site.product(DATES[3]).exists)
    run.send_signal(signal.SIGINT)
    run.communicate()
    made = len(lsasaf.archive(site.products))
    assert (run.returncode, made < len(serial)) == (130, True)
    ran = site.command("run", *RANGE, "--workers", 2)
    assert (ran.status, len(ran.events("product_written"))) == (0, len(serial) - made)
    assert lsasaf.archive(site.products) == serial


@pytest.mark.parametrize(("length", "slots"), [(1, 4), (40, 2), (366, 3), (8000, 1), (8000, 64)])
def test_runs_are_consecutive_cover_the_range_and_keep_every_worker_busy(length, slots):
    runs = runs_of(days(DAY, length), slots)
    assert [day for run in runs for day in run] == days(DAY, length)
    assert len(runs) >= min(slots, length)
    assert min(30, length // slots) <= min(map(len, runs)) <= max(map(len, runs)) <= 183
