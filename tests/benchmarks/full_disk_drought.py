"""Drought warning on the full disk. Earlier days and years are links to 20 products, so that every window is full."""

import json
import shutil
import subprocess
from datetime import timedelta

from gppchain.archive.paths import bulletin_paths, product_paths
from gppchain.config.loading import load_config
from tests.benchmarks.measuring import ENVIRONMENT, seconds, seconds_and_peak, side_by_side
from tests.support.processes import COMMAND
from tests.support.site import days

# Any dip raises a level, so that the bulletin has much to show.
TOUCHY = {
    "combined": {"watch": -0.1, "warning": -0.5},
    "evaporative-stress": {"watch": -0.05, "warning": -0.3, "dry_share": 1},
}
FIRST = 30


def with_history(bench, name, indicator):
    """A configuration whose archive has 110 days in each of three years, and the 112 days before the first."""
    file = bench.config(name, drought={"indicator": {"name": indicator} | TOUCHY[indicator]})
    made, config = sorted((bench.folder / "source").glob("nrt/*/*/*/HDF5*")), load_config(file)
    first = bench.dates[FIRST]
    earlier = [day for back in (1, 2, 3) for day in days(first.replace(first.year - back) - timedelta(70), 110)]
    for number, day in enumerate([*earlier, *days(first - timedelta(112), 112)]):
        (path := product_paths(config, day, "nrt")[0]).parent.mkdir(parents=True)
        path.symlink_to(made[number * 7 % len(made)])
    return file


def first_day(bench, name, indicator, command):
    """Build the baseline, and return the seconds of the first day, for which no input has been decoded yet."""
    file, year = with_history(bench, name, indicator), bench.dates[FIRST].year
    spent, peak = seconds_and_peak([*command, "baseline", "-c", file, "--from", year - 3, "--to", year - 1], 0.2)
    size = load_config(file).baseline_path.stat().st_size / 1e9
    print(f"{name}: baseline of 330 days in {spent:.0f} s, {peak:.0f} MiB, {size:.1f} GB", end="")
    spent, peak = seconds_and_peak([*command, *bench.nrt(file, FIRST)[len(COMMAND) :]], 0.2)
    print(f"; first day in {spent:.1f} s, {peak:.0f} MiB")
    return spent


def drought(bench):
    seconds([*bench.release, *bench.nrt(bench.config("source"), 10, 29)[len(COMMAND) :]])
    old = first_day(bench, "released", "evaporative-stress", bench.release)
    for indicator in "evaporative-stress", "combined":
        print(f"  {first_day(bench, indicator, indicator, COMMAND) / old:.2f} of the first release's first day")
        next_days(bench, bench.folder / f"{indicator}.yaml")


def next_days(bench, watching):
    plain, config, first = bench.config(f"without-{watching.stem}"), load_config(watching), bench.dates[FIRST]
    seconds(bench.nrt(plain, FIRST))
    for day in days(first - timedelta(120), 120):
        (path := bulletin_paths(config, day, "nrt").json).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(bulletin_paths(config, first, "nrt").json, path)
    without, ours = side_by_side([bench.nrt(plain, day), bench.nrt(watching, day)] for day in range(31, 38))
    logged = subprocess.run(map(str, bench.nrt(watching, 38)), capture_output=True, env=ENVIRONMENT).stderr
    print(f"  next day with its bulletin: {ours:.2f} s against {without:.2f} s = {ours / without:.2f}")
    product, bulletin = map(json.loads, logged.splitlines()[-2:])
    print(f"  its steps: {product['seconds']}; {bulletin['warned_regions']} regions warned in {bulletin['duration']} s")
