from datetime import date

import numpy as np
import pytest
import xarray as xr

from gppchain.plugin import AIR_TEMPERATURE, Flag, Grid, InputAbsent, Pixels, Request
from gppchain.testing import check_reader
from gppchain_plugins.readers import EcmwfOptions
from gppchain_plugins.readers.ecmwf.source import EcmwfSource
from tests.support import era5, lsasaf
from tests.support.site import BBOX, DAY, WINDOW, image

GRID = Grid.around("Patch", tuple(BBOX))
PACKED = {"t2m": {"dtype": "int16", "scale_factor": 0.001, "add_offset": 290.0, "_FillValue": -32767}}


def read(path, grid=GRID, day=DAY):
    return check_reader("ecmwf", {"path": path}, AIR_TEMPERATURE, grid, day).values


def centres(grid):
    pixels = Pixels(grid, grid.on_earth())
    return pixels.latitude, pixels.longitude


def plane(lat, lon):
    return 10 + 2 * (lat - 51) - 0.5 * ((lon + 180) % 360 - 180)


@pytest.fixture
def site(site):
    (site.folder / "era5").mkdir()
    site.configure(water_stress="jensen-haise", inputs={"air_temperature": {"reader": "ecmwf", "path": "era5"}})
    return site.put_day(radiation=24.5)  # then PET = 0.25 Ta + 0.8


@pytest.mark.parametrize(
    ("layout", "storage"),
    [
        ({}, {}),
        ({"time": "time"}, {"format": "NETCDF3_64BIT", "encoding": PACKED}),
        ({"lats": era5.LATS[::-1]}, {}),
        ({"periods": 4, "freq": "6h"}, {}),
        ({"start": "2021-06-14", "periods": 72}, {}),
    ],
)
def test_the_daily_mean_is_bilinear_to_the_pixel(tmp_path, layout, storage):
    era5.dataset(celsius=plane, **layout).to_netcdf(tmp_path / "t.nc", **storage)
    np.testing.assert_allclose(read(tmp_path), plane(*centres(GRID)), atol=1e-3)


@pytest.mark.parametrize("lons", [np.arange(0, 360, 1.0), np.arange(-180, 180, 1.0), np.arange(-3, 3.0) % 360])
def test_the_seam_at_greenwich(tmp_path, lons):
    grid = Grid.around("Channel", (-1.5, 50.2, 1.5, 51.5))
    era5.dataset(celsius=plane, lons=lons).to_netcdf(tmp_path / "t.nc")
    np.testing.assert_allclose(read(tmp_path, grid), plane(*centres(grid)), atol=1e-3)


def test_pixels_beyond_the_file_are_missing_not_extrapolated(tmp_path):
    era5.dataset(lons=np.arange(9, 10.6, 0.25)).to_netcdf(tmp_path / "t.nc")
    np.testing.assert_array_equal(np.isnan(read(tmp_path)), centres(GRID)[1] > 10.5)


def test_the_halves_of_expver_and_a_day_split_over_files_are_joined(tmp_path):
    whole = era5.dataset(time="time")
    halves = [whole.where(whole.time.dt.hour < 7), whole.where(whole.time.dt.hour >= 7)]
    split = xr.concat(halves, xr.DataArray([1, 5], dims="expver")).transpose("time", "expver", ...)
    split.isel(time=slice(12)).to_netcdf(tmp_path / "a.nc")
    split.isel(time=slice(12, None)).to_netcdf(tmp_path / "b.nc")
    np.testing.assert_allclose(read(tmp_path), 16.8, atol=1e-3)


def test_the_lapse_rate_moves_the_temperature_to_the_pixels_height(site):
    era5.with_orography(era5.dataset(), 500).to_netcdf(site.folder / "era5/t.nc")
    heights = image(500)
    heights[0, :3] = 1500, 100, np.nan
    lsasaf.write(site.folder / "static/dem.h5", WINDOW, {"DEM": heights})
    np.testing.assert_allclose(site.make().read("PET"), 5.0)
    site.configure(inputs={"elevation": {"reader": "lsasaf", "path": "static/dem.h5"}}).make(force=True)
    np.testing.assert_allclose(site.read("PET")[0, :4], 0.25 * np.array([10.1, 19.48, 16.8, 16.8]) + 0.8, atol=1e-3)
    assert list(site.read("GPP_QF")[0, 1:3]) == [5, 5 | Flag.INPUT_INCOMPLETE]


def test_elevation_without_geopotential_is_reported_and_a_file_of_its_own_serves(site, logs):
    era5.dataset().to_netcdf(site.folder / "era5/t.nc")
    lsasaf.write(site.folder / "static/dem.h5", WINDOW, {"DEM": 1000})
    site.configure(inputs={"elevation": {"reader": "lsasaf", "path": "static/dem.h5"}}).make()
    assert "holds no geopotential" in next(line["reason"] for line in logs if line["event"] == "input_suspect")
    era5.with_orography(era5.dataset("2000-01-01", 1), 0)[["z"]].to_netcdf(site.folder / "z.nc")
    site.configure(inputs={"air_temperature": {"reader": "ecmwf", "path": "era5", "geopotential": "z.nc"}})
    np.testing.assert_allclose(site.make(force=True).read("PET"), 0.25 * 10.1 + 0.8, atol=1e-3)


@pytest.mark.parametrize(
    "layout", [{"start": "2021-06-15 12:00", "periods": 1}, {"periods": 13}, {"periods": 2, "freq": "12h"}]
)
def test_part_of_a_day_is_not_a_daily_mean(site, layout):
    era5.dataset(**layout).to_netcdf(site.folder / "era5/t.nc")
    assert "not a daily mean" in site.run()[0].reason


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
@pytest.mark.parametrize("cut", [40, 2000])
def test_a_cut_file_is_named_and_gives_no_product(site, form, cut):
    path = site.folder / "era5/t.nc"
    data = era5.dataset()
    xr.Dataset(coords=data.coords).assign(t2m=data.t2m).to_netcdf(path, format=form, encoding=PACKED)
    path.write_bytes(path.read_bytes()[:-cut])
    (outcome,) = site.run()
    assert outcome.state in ("waiting", "failed")
    assert f"{path}: " in outcome.reason


def test_real_davos_temperatures_match_xarray_with_the_lapse_rate(shared):
    path = shared / "data/ecmwf/old_era5_davos_202001_hourly_z_t2m_ssrd.nc"
    grid, day = Grid.around("Davos", (9.6, 46.6, 10.0, 47.0)), date(2020, 1, 20)
    pixels = Pixels(grid, grid.on_earth())
    heights = np.linspace(600, 2900, len(pixels), dtype="f4")
    ours = EcmwfSource(AIR_TEMPERATURE, grid, EcmwfOptions(path=path)).read(
        Request([path], day, pixels, {"elevation": heights})
    )
    at = {"latitude": xr.DataArray(pixels.latitude), "longitude": xr.DataArray(pixels.longitude)}
    theirs = xr.load_dataset(path).sel(time=str(day)).mean("time").interp(at)
    np.testing.assert_allclose(ours.values, theirs.t2m - 273.15 + 0.0067 * (theirs.z / 9.80665 - heights), atol=2e-3)


@pytest.mark.parametrize(
    ("name", "day", "cause"),
    [
        ("new_era5_valid_time_india_t2m.nc", date(2014, 1, 1), "holds only 12:00"),
        ("old_era5land_iberia_monthly_t2m.nc", date(1991, 2, 1), "not a daily mean"),
        ("old_era5_expver_dimension_wind_only.nc", date(2020, 1, 1), "no 2 m temperature"),
    ],
)
def test_real_files_without_a_daily_mean_are_refused_with_the_reason(shared, name, day, cause):
    with pytest.raises(InputAbsent, match=cause):
        read(shared / "data/ecmwf" / name, day=day)
