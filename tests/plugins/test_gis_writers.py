import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from PIL import Image

from tests.support import lsasaf
from tests.support.site import DAY, Site, command, days

WRITERS = [
    "lsasaf-hdf5",
    "netcdf",
    {"name": "netcdf", "grid": "latlon"},
    "geotiff",
    {"name": "geotiff", "grid": "latlon"},
    "quicklook",
]
NAMES = ["hdf5", "netcdf", "netcdf latlon", "geotiff", "geotiff latlon", "quicklook"]
HAINICH = (51.0794, 10.4521)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("made")).configure(
        writers=WRITERS, composites=[{"period": "10d", "statistic": "total"}]
    )
    outcomes = site.put_season(days(DAY.replace(day=11), 10)).run(DAY.replace(day=11), DAY.replace(day=20))
    assert {outcome.state for outcome in outcomes} == {"written"}
    assert set(site.states(DAY.replace(day=20))) == {"current"}  # so each writer gives its provenance back
    return dict(zip(NAMES, outcomes[4].paths, strict=True)), dict(zip(NAMES, outcomes[-1].paths, strict=True))


def gdal_value(path, lat, lon):
    if not shutil.which("gdallocationinfo"):
        pytest.skip("GDAL's tools are not installed")
    source = f'NETCDF:"{path}":GPP' if path.suffix == ".nc" else path
    report = subprocess.run(
        ["gdallocationinfo", "-wgs84", source, str(lon), str(lat)], capture_output=True, text=True
    ).stdout
    return float(report.split("Descaled Value:")[1])


def test_gdal_gives_the_value_that_inspect_does_at_a_tower(made):
    files, _ = made
    value = json.loads(command("inspect", files["hdf5"], "--at", "{},{}".format(*HAINICH), "--json").out)["value"]
    assert [gdal_value(files[name], *HAINICH) for name in ("netcdf", "geotiff")] == pytest.approx([value] * 2)


def test_a_latlon_cell_holds_the_pixel_under_its_centre(made):
    files, _ = made
    value = json.loads(command("inspect", files["hdf5"], "--at", "51.1,10.5", "--json").out)["value"]
    assert files["netcdf latlon"].name == "NETCDF4_LSASAF_MSG_GPP_Patch_202106150000.nc"
    assert [gdal_value(files[name], 51.11, 10.49) for name in ("netcdf latlon", "geotiff latlon")] == pytest.approx(
        [value] * 2
    )
    assert xr.load_dataset(files["netcdf latlon"]).GPP.sel(lat=51.1, lon=10.5).item() == pytest.approx(value)


def test_xarray_and_rasterio_get_scale_and_nodata_with_no_further_step(made):
    files, _ = made
    gpp, data = lsasaf.physical(files["hdf5"]), xr.load_dataset(files["netcdf"])
    assert np.isnan(gpp).any()
    np.testing.assert_allclose(data.GPP.sel(time=str(DAY)), gpp)
    np.testing.assert_array_equal(data.GPP_QF[0], lsasaf.stored(files["hdf5"])["GPP_QF"])
    assert dict(zip(data.GPP_QF.flag_meanings.split(), data.GPP_QF.flag_masks, strict=True))["snow"] == 16
    with rasterio.open(files["geotiff"]) as file:
        np.testing.assert_allclose((file.read(1, masked=True) * file.scales[0]).filled(np.nan), gpp)
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"


def test_the_known_pixels_in_every_output(site):
    """Disk columns 1844 and 1845 of line 306 lie at 51.9468 N 0.6059 W and 51.9467 N 0.5593 W."""
    site.configure(region={"name": "Known", "bbox": [-0.8, 51.8, -0.4, 52.1]}, water_stress="none", writers=WRITERS[:4])
    fapar = np.full((651, 1701), 0.1)
    fapar[306 - 50, 1844 - 1550 : 1846 - 1550] = 0.5, 1
    for token, layers in ("DIDSSF", {"DSSF": 20e6}), ("FAPAR", {"FAPAR": fapar}), ("LANDCOV", {"LANDCOV": 10}):
        lsasaf.write(site.incoming / f"HDF5_LSASAF_MSG_{token}_Euro_{DAY:%Y%m%d}0000", lsasaf.EURO, layers)
    paths = site.configure(inputs={"land_cover": {"reader": "lsasaf", "path": "incoming"}}).run()[0].paths
    for path in paths[1], paths[3]:  # either side of the edge between them
        assert [gdal_value(path, 51.9468, lon) for lon in (-0.586, -0.579)] == pytest.approx([5.52, 11.04])
    data = xr.load_dataset(paths[1]).isel(time=0)
    brightest = data.isel(data.GPP.argmax(...))
    assert (brightest.lat, brightest.lon) == pytest.approx((51.9467, -0.5593), abs=4e-4)


@pytest.mark.parametrize("version", ["1.8", "1.11"])
def test_the_cf_checker_finds_no_errors(made, tmp_path, version):
    paths = [files[name] for files in made for name in ("netcdf", "netcdf latlon")]
    checker = Path(sys.executable).with_name("compliance-checker")
    subprocess.run(
        [checker, f"--test=cf:{version}", "-f", "json_new", "-o", tmp_path / "report", *paths], capture_output=True
    )
    reports = [report[f"cf:{version}"] for report in json.loads((tmp_path / "report").read_text()).values()]
    assert [message for report in reports for check in report["high_priorities"] for message in check["msgs"]] == []
    assert len(reports) == 4


def test_the_quicklook_shows_the_values(made):
    with Image.open(made[0]["quicklook"]) as image:
        red, green, blue = np.asarray(image.convert("RGB"), int).transpose(2, 0, 1)
    assert ((green >= red) & (green > blue + 20)).mean() > 0.2
