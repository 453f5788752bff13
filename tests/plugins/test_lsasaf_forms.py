"""NetCDF, regions that must be joined, the Indian Ocean service, and the producer's known faults."""

import h5py
import numpy as np
import pytest

from gppchain.plugin import AET, Flag, Grid, Pixels, Quantity
from gppchain.testing import check_reader
from tests.support import lsasaf
from tests.support.rasters import lsasaf_netcdf
from tests.support.site import BBOX, DAY, SHAPE, USUAL_GPP, WINDOW

GRID = Grid.around("Patch", tuple(BBOX))
NAFR = (2211, 1151, 618, 1158)
STAMP = f"{DAY:%Y%m%d}0000"


def netcdf_name(token):
    return f"NETCDF4_LSASAF_MSG_{token}_MSG-Disk_{STAMP}.nc"


def slope(lat, lon):
    return 0.5 + 0.3 * (lat - 51) - 0.2 * (lon - 10.5)


@pytest.mark.parametrize(
    ("place", "options"),
    [
        (netcdf_name("FAPAR"), {}),
        (f"MDFAPAR/NETCDF/2021/06/15/{netcdf_name('FAPAR')}", {"lats": np.arange(1010, 1031) * 0.05}),
        (netcdf_name("FAPAR").replace(".nc", "_cut.nc"), {"format": "NETCDF3_CLASSIC"}),
    ],
)
def test_netcdf_mixes_with_hdf5_and_bz2_within_the_regridding(site, place, options):
    site.put_day(fapar=slope(*GRID.coordinates(*np.indices(SHAPE)))).make()
    native = site.read()
    site.input("fapar").unlink()
    site.input("aet").unlink()
    site.put("aet", path=site.input("aet").with_suffix(".bz2"))
    lsasaf_netcdf(site.incoming / place, DAY, {"FAPAR": (slope, "i2", 1e-4, -10)}, **options)
    half_a_cell = 0.025 * (0.3 + 0.2) * USUAL_GPP / 0.5
    np.testing.assert_allclose(site.make(force=True).read(), native, atol=half_a_cell + 0.002)
    assert abs(np.mean(site.read() - native)) < half_a_cell / 5


def test_netcdf_companions_and_a_cut_that_ends_inside_the_region(site):
    snowy = {
        "FAPAR": (0.5, "i2", 1e-4, -10),
        "quality_flag": (lambda lat, lon: np.where(lat > 51.12, 37, 5), "i2", 1.0, -1),
    }
    lsasaf_netcdf(site.incoming / netcdf_name("FAPAR"), DAY, snowy)
    lsasaf_netcdf(
        site.incoming / netcdf_name("DIDSSF"), DAY, {"DSSF": (20e6, "i4", 0.1, -1)}, lons=np.arange(200, 211) * 0.05
    )
    flags = site.put_day(without=["fapar", "radiation"]).make().read("GPP_QF")
    lat, lon = GRID.coordinates(*np.indices(SHAPE))
    np.testing.assert_array_equal(flags & Flag.SNOW != 0, lat > 51.125)
    np.testing.assert_array_equal(flags & Flag.NO_RADIATION != 0, lon > 10.525)
    np.testing.assert_allclose(site.read()[flags == 5], USUAL_GPP)


def test_the_native_file_is_preferred_and_a_cut_elsewhere_is_an_error(site):
    path = lsasaf_netcdf(
        site.incoming / netcdf_name("DMET"), DAY, {"ET": (4, "i2", 1e-3, -1)}, lons=np.arange(9) * 0.05
    )
    np.testing.assert_allclose(site.put_day().make().read(), USUAL_GPP)
    site.input("aet").unlink()
    assert f"{path}: wrong grid" in site.run(force=True)[0].reason


def test_the_real_netcdf_files_land_is_the_real_hdf5_files_land(shared):
    folder, temperature = shared / "data/lsasaf", Quantity("lst", "degC", -80, 90)
    for region in "NAfr", "SAfr":
        grid = Grid.named(region)
        theirs = {"path": folder, "product": "MLST-ASv2", "dataset": "MLST-AS", "time": "1500"}
        valid = np.isfinite(check_reader("lsasaf", theirs, temperature, grid, DAY.replace(2024, 9, 1)).values)
        ours = {"path": folder, "product": "LST", "dataset": "Q_FLAGS", "time": "1200"}
        land = check_reader("lsasaf", ours, Quantity("flags", "class"), grid, DAY.replace(2013, 7, 25)).values > 0
        # The NetCDF product ends toward the limb, and leaves out the rivers and lakes that the older files call land.
        earth = Pixels(grid, grid.on_earth())
        both = earth.image(earth.longitude < 45, False)[1:-1, 1:-1]
        valid, land = earth.image(valid, False), earth.image(land, False)
        shifts = (0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)
        mismatches = [(np.roll(valid, shift, (0, 1)) != land)[1:-1, 1:-1][both].mean() for shift in shifts]
        print(region, np.round(mismatches, 4))
        assert mismatches[0] == min(mismatches) < 0.02
        assert valid[~land].mean() < 0.005


def test_regions_that_cover_the_box_together_are_waited_for_and_joined(site):
    site.configure(
        region={"name": "Strait", "bbox": [-6, 33.5, -4, 36]}, inputs={"land_cover": None}, water_stress="none"
    )
    lsasaf.write(
        site.incoming / f"HDF5_LSASAF_MSG_DIDSSF_MSG-Disk_{STAMP}", lsasaf.DISK, {"DSSF": 20e6}, compression="lzf"
    )
    lsasaf.write(site.incoming / f"S-LSA_-HDF5_LSASAF_MSG_FAPAR_Euro_{STAMP}.bz2", lsasaf.EURO, {"FAPAR": 0.6})
    assert "Add the other regions" in site.run()[0].reason
    lsasaf.write(site.incoming / f"HDF5_LSASAF_MSG_FAPAR_NAfr_{STAMP}", NAFR, {"FAPAR": 0.3, "FAPAR_err": 0.05})
    path = site.run()[0].paths[0]
    fapar, land = lsasaf.physical(path, "FAPAR"), lsasaf.stored(path)["GPP_QF"] == 5
    with h5py.File(path) as file:
        disk_line = np.indices(fapar.shape)[0] + 1858 - file.attrs["LOFF"]
    np.testing.assert_array_equal(fapar[land], np.where(disk_line < 700, 0.6, 0.3)[land])
    assert set(fapar[land]) == {0.3, 0.6}


@pytest.mark.parametrize(
    "root",
    [
        {"PROJECTION_NAME": np.bytes_("GEOS(+045.5)")},
        {"PROJECTION_NAME": np.bytes_("Geos<000.0>"), "NOMINAL_LONG": 45.2},
    ],
)
def test_the_indian_ocean_service(site, root):
    """The same window of the disk, 45.5 degrees further east."""
    box = [BBOX[0] + 45.5, BBOX[1], BBOX[2] + 45.5, BBOX[3]]
    site.configure(
        region={"name": "Urals", "bbox": box},
        satellite_longitude=45.5,
        water_stress="none",
        inputs={"land_cover": None},
    )
    for token, layers in ("DIDSSF", {"DSSF": 20e6}), ("FAPAR", {"FAPAR": 0.5}):
        lsasaf.write(site.incoming / f"HDF5_LSASAF_MSG-IODC_{token}_IODC-Disk_{STAMP}", WINDOW, layers, root=root)
    with h5py.File(site.run()[0].paths[0]) as file:
        assert (file.attrs["PROJECTION_NAME"], file["GPP"][0, 0]) == (b"GEOS(+045.5)", 5520)
    assert "wrong satellite position" in site.configure(satellite_longitude=41.5).run(force=True)[0].reason


def test_wrong_offsets_on_a_file_whose_size_leaves_no_doubt_are_mended_with_a_warning(site, logs):
    aet = np.zeros((3712, 3712), "f4")
    aet[321:327, 2079:2090] = 2
    path = site.incoming / f"HDF5_LSASAF_MSG_DMET_MSG-Disk_{STAMP}"
    lsasaf.write(path, (3712, 3712, 308, 1808), {"ET": aet}, compression="lzf")
    np.testing.assert_allclose(site.put_day(without=["aet"]).make().read(), USUAL_GPP)
    assert "read as MSG-Disk" in next(line["reason"] for line in logs if line["event"] == "input_suspect")


def test_junk_attributes_and_a_wrong_missing_value(site):
    junk = {
        "SATELLITE": np.array([b"MSG4", b"\xff\x00\x91"]),
        "REGION_NAME": np.bytes_(b"\x93\x07"),
        "SENSING_END_TIME": np.nan,
    }
    path = site.put_day().put("reference_et", values=np.where(np.eye(*SHAPE), np.nan, 4), root=junk)
    lsasaf.set_attribute(path, "METREF", MISSING_VALUE=np.bytes_("?"))
    np.testing.assert_array_equal(site.make().read("GPP_QF"), np.where(np.eye(*SHAPE), 1 | Flag.NO_REFERENCE_ET, 5))


def test_land_cover_in_the_papers_legend(site):
    site.cover([2, 4, 19, 20] + [13] * 7)
    site.configure(inputs={"land_cover": {"reader": "lsasaf", "path": "static/landcover.h5", "legend": "glc2000"}})
    np.testing.assert_allclose(site.put_day().make().read()[0, :5], [6.624, 5.52, np.nan, np.nan, 4.416])


def test_the_reader_conforms_on_netcdf(site):
    lsasaf_netcdf(site.incoming / netcdf_name("DMETv3"), DAY, {"ET": (2.5, "i2", 1e-3, -1)})
    assert set(check_reader("lsasaf", {"path": site.incoming}, AET, GRID, DAY).values) == {2.5}
