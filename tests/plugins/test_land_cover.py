import pytest

from gppchain.plugin import IGBP, LAND_COVER, WATER_MASK, Flag, Grid, Surface
from gppchain.testing import check_reader
from tests.support import lsasaf
from tests.support.site import DAY, WINDOW


@pytest.mark.parametrize(
    ("lat", "lon", "cover", "surface"),
    [
        pytest.param(0.5, 23.5, IGBP.EBF, Surface.LAND, id="Congo basin"),
        pytest.param(25, 12, IGBP.BSV, Surface.LAND, id="Sahara"),
        pytest.param(48.2, 1.7, IGBP.CRO, Surface.LAND, id="Beauce"),
        pytest.param(48.86, 2.35, IGBP.URB, Surface.LAND, id="Paris"),
        pytest.param(66, -46, IGBP.SNO, Surface.LAND, id="Greenland"),
        pytest.param(-1.2, 33, IGBP.WAT, Surface.INLAND_WATER, id="Lake Victoria"),
        pytest.param(43, 34, IGBP.WAT, Surface.SEA, id="Black Sea"),
        pytest.param(35, 18, IGBP.WAT, Surface.SEA, id="Mediterranean"),
        pytest.param(20, 38.5, IGBP.WAT, Surface.SEA, id="Red Sea"),
    ],
)
def test_the_bundled_map_at_known_places(lat, lon, cover, surface):
    grid = Grid.around("Place", (lon - 0.03, lat - 0.03, lon + 0.03, lat + 0.03))
    for quantity, expected in (LAND_COVER, cover), (WATER_MASK, surface):
        assert set(check_reader("mcd12c1", {}, quantity, grid, None).values) == {expected}


def test_a_product_from_the_bundled_map_tells_sea_lake_space_and_land(site):
    site.configure(region="Euro", water_stress="none", inputs={"land_cover": None})
    for token, layers in ("DIDSSF", {"DSSF": 20e6}), ("FAPAR", {"FAPAR": 0.5}):
        lsasaf.write(site.incoming / f"HDF5_LSASAF_MSG_{token}_Euro_{DAY:%Y%m%d}0000", lsasaf.EURO, layers)
    flags = lsasaf.stored(site.run()[0].paths[0])["GPP_QF"]
    biscay, ladoga, beauce = (
        flags[tuple(map(int, Grid.named("Euro").locate(*at)))] for at in [(45, -5), (61, 31.5), (48.2, 1.7)]
    )
    assert (biscay, ladoga, flags[0, -1], beauce) == (0, 3, 2, 1 | Flag.COMPUTED)


def test_a_water_mask_tells_lakes_in_the_users_own_map(site):
    site.cover([17, 17] + [10] * 9)
    lsasaf.write(site.folder / "static/hdf5_lsasaf_usgs-igbp_lwmask_patch", WINDOW, {"LWMASK": [0, 3] + [1] * 9})
    site.configure(inputs={"water_mask": {"reader": "lsasaf", "path": "static"}})
    assert list(site.put_day().make().read("GPP_QF")[0, :3]) == [0, 3, 5]


def test_a_region_without_vegetation_is_an_error(site):
    site.cover(17)
    assert "no vegetated pixel" in site.put_day().failure()
