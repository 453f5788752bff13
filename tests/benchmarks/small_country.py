"""A small country's history, baseline and bulletins, from simulated NetCDF cuts."""

import shutil
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from itertools import pairwise

import numpy as np
import yaml

from tests.benchmarks.measuring import seconds
from tests.support import boundaries
from tests.support.opendap import simulate, write_content
from tests.support.processes import COMMAND
from tests.support.site import days

TOKENS = {"radiation": "DIDSSF", "fapar": "FAPAR", "aet": "DMETv3", "reference_et": "METREF"}
CENTRE, HALF_SIDE = (29.95, -1.95), 0.78  # about Rwanda, with 2,700 vegetated pixels
LAST_YEAR, BULLETINS = 2022, 120


class Country:
    """The defaults give the usual job. `larger` multiplies its pixels."""

    def __init__(self, folder, years=4, districts=30, larger=1):
        self.folder, self.first_year = folder, LAST_YEAR - years + 1
        first, last = date(self.first_year, 1, 1), date(LAST_YEAR, 12, 31)
        self.days = days(first, (last - first).days + 1)
        half = HALF_SIDE * larger**0.5
        self.box = [round(middle + side * half, 2) for side in (-1, 1) for middle in CENTRE]
        self.incoming = folder / f"cuts-{years}-{larger}"
        if not self.incoming.exists():
            self.incoming.mkdir(parents=True)
            with ProcessPoolExecutor() as pool:
                list(pool.map(partial(_write_cuts, self.incoming, self.box), self.days, chunksize=50))
        self.districts = _write_districts(folder / f"districts-{districts}-{larger}.geojson", self.box, districts)

    def config(self, name, **settings):
        inputs = {key: {"reader": "lsasaf", "path": str(self.incoming)} for key in TOKENS}
        inputs["land_cover"] = {"reader": "mcd12c1"}
        region = {"name": "Country", "bbox": self.box}
        settings = {"region": region, "output_dir": name, "inputs": inputs, "water_stress": "dmetref"} | settings
        (self.folder / f"{name}.yaml").write_text(yaml.safe_dump(settings))
        return self.folder / f"{name}.yaml"

    def history(self, name):
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return ["run", "-c", self.config(name), "--from", self.days[0], "--to", self.days[-1]]

    def watching(self, name):
        return self.config(name, drought={"regions": str(self.districts)})

    def baseline(self, name):
        return ["baseline", "-c", self.watching(name), "--from", self.first_year, "--to", LAST_YEAR - 1, "--force"]

    def bulletins(self, name):
        """Those of the last days, which is as many as a bulletin looks back on."""
        return ["run", "-c", self.watching(name), "--from", self.days[-BULLETINS], "--to", self.days[-1]]


def _write_cuts(folder, box, day):
    west, south, east, north = box
    lon = np.arange(round(west * 20) - 6, round(east * 20) + 7, dtype="f4") / 20
    lat = np.arange(round(north * 20) + 6, round(south * 20) - 7, -1, dtype="f4") / 20
    for token in TOKENS.values():
        name = f"NETCDF4_LSASAF_MSG_{token}_MSG-Disk_{day:%Y%m%d}0000.nc"
        write_content(folder / name, simulate(token, day, lat, lon))


def _write_districts(path, box, count):
    """Five rows of rectangles."""
    xs, ys = np.linspace(box[0], box[2], count // 5 + 1), np.linspace(box[1], box[3], 6)
    shapes = [(west, south, east, north) for west, east in pairwise(xs) for south, north in pairwise(ys)]
    return boundaries.geojson(path, [{"name": f"Sim {number}"} for number in range(count)], shapes)


def country(bench):
    """Each job runs once with the first release and once with today's code."""
    place = Country(bench.folder / "country")
    jobs = (
        (place.history, len(place.days), "day"),
        (place.baseline, len(place.days) - 365, "day"),
        (place.bulletins, BULLETINS, "day"),
    )
    for job, count, unit in jobs:
        old, new = seconds([*bench.release, *job("old")]), seconds([*COMMAND, *job("new")])
        print(f"Small country, {job.__name__}: {new:.1f} s against {old:.1f} s = {new / old:.2f}", end="")
        print(f"; {1000 * new / count:.1f} ms a {unit}")


def tenfold(bench):
    pass
