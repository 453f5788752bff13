import netCDF4
import numpy as np
import pytest

from gppchain_plugins.netcdf_files import axis_values


@pytest.fixture
def file(tmp_path):
    with netCDF4.Dataset(tmp_path / "axis.nc", "w") as opened:
        opened.createDimension("lat", 3)
        yield opened


@pytest.mark.parametrize("kind", ["f4", "f8", "i4"])
@pytest.mark.parametrize(
    ("fill", "attributes"), [(None, {}), (-9, {}), (None, {"missing_value": -9}), (-9, {"scale_factor": 0.5})]
)
def test_an_axis_with_a_hole_is_refused(file, kind, fill, attributes):
    axis = file.createVariable("lat", kind, "lat", fill_value=fill)
    axis.setncatts(attributes)
    axis[:] = np.ma.array([1, 2, 3], mask=[False, False, True])
    with pytest.raises(ValueError, match="lat has missing values"):
        axis_values(axis)
    axis[2] = 3
    assert axis_values(axis).tolist() == [1, 2, 3]
