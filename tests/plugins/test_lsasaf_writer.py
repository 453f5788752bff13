import bz2
import io
import json
import shutil
import subprocess
from datetime import timedelta

import h5py
import numpy as np
import pytest
import xxhash

from gppchain_plugins.lsasaf.chunks import create_chunked, write_chunks
from gppchain_plugins.writers.lsasaf_hdf5 import read_provenance
from tests.support import lsasaf
from tests.support.site import DAY, days


def types(node):
    def of(attribute):
        kind = attribute.get_type()
        text = isinstance(kind, h5py.h5t.TypeStringID)
        return attribute.shape, (kind.is_variable_str(), kind.get_strpad()) if text else attribute.dtype

    return {name: of(node.attrs.get_id(name)) for name in node.attrs}


def test_attributes_have_the_names_and_types_of_a_real_file(site, shared):
    real = bz2.decompress((shared / "data/lsasaf/S-LSA_-HDF5_LSASAF_MSG_LST_SAfr_201307251200.bz2").read_bytes())
    with h5py.File(io.BytesIO(real)) as theirs, h5py.File(site.put_day().make().product()) as ours:
        assert len(theirs.attrs) == 47
        assert types(theirs).items() <= types(ours).items()
        for dataset in ours.values():
            assert types(theirs["LST"]).items() <= types(dataset).items()


def test_the_layout(site):
    site.configure(centre="Météo Example").put_day().put("fapar", root={"SATELLITE": np.array([b"MSG2", b"-"])})
    with h5py.File(site.make().product()) as file:
        layout = {name: (data.dtype.name, data.attrs["SCALING_FACTOR"]) for name, data in file.items()}
        assert layout == {
            **dict.fromkeys(["GPP", "GPP_err", "AET", "PET"], ("int16", 1000)),
            **dict.fromkeys(["FAPAR", "CWS"], ("int16", 10000)),
            "GPP_QF": ("uint16", 1),
        }
        assert (file["GPP"].attrs["MISSING_VALUE"], file["GPP"].attrs["CAL_OFFSET"]) == (-10, 0)
        root = file.attrs
        assert (root["PRODUCT"], root["PROJECTION_NAME"], root["SATELLITE"][0]) == (b"GPP", b"GEOS(+000.0)", b"MSG2")
        assert (root["IMAGE_ACQUISITION_TIME"], root["NB_PARAMETERS"]) == (b"20210615000000", 7)
        assert (root["COFF"], root["LOFF"], root["GPPCHAIN_FORMAT"]) == (-222, 1536, 1)
        assert root["CENTRE"].decode() == "Météo Example"
        assert b"Not an official" in root["DISCLAIMER"]


def test_provenance_names_each_input_and_no_path_or_temporary_name(site):
    made = lsasaf.provenance(site.put_day().make().product())
    digest = xxhash.xxh128_hexdigest(site.input("aet").read_bytes())
    assert made["inputs"]["aet"][str(DAY)]["files"] == [{"name": site.input("aet").name, "xxh128": digest}]
    assert made["recipe"]["efficiency"]["options"]["eps_max"]["DBF"] == 1.8
    content = site.product().read_bytes()
    assert b".part" not in content
    assert bytes(site.folder) not in content


def test_provenance_longer_than_an_attribute_is_kept_whole(site, monkeypatch):
    monkeypatch.setattr("gppchain_plugins.writers.lsasaf_hdf5.PIECE", 7)
    site.configure(filter="lowess").put_season(days(DAY - timedelta(2), 3)).make()
    made = json.loads(read_provenance(site.product()))
    assert (made["software"].split()[0], len(made["inputs"]["fapar"])) == ("gppchain", 3)


def test_each_day_and_stage_of_a_run_has_its_own_attributes(site):
    dates = days(DAY, 4)
    site.configure(filter={"name": "lowess", "window": 5}).put_season(dates).run(DAY, dates[-1])
    for day, stage in (DAY, "nrt"), (dates[1], "nrt"), (dates[1], "final"):
        with h5py.File(site.product(day, stage)) as file:
            stated = [file.attrs[name].decode() for name in ("SENSING_START_TIME", "SENSING_END_TIME", "STAGE")]
            assert stated == [f"{day:%Y%m%d}000000", f"{day:%Y%m%d}235959", stage]
            assert json.loads(file.attrs["PROVENANCE"])["date"] == str(day)


def test_edge_and_empty_chunks_read_back(tmp_path):
    values = np.random.default_rng(0).integers(-10, 30000, (500, 470)).astype("<i2")
    values[:232, 232:] = -10
    with h5py.File(tmp_path / "x.h5", "w") as file:
        create_chunked(file, "x", values.shape, "<i2", -10)
        write_chunks(file, [("x", -10, lambda top, bottom: values[top:bottom])])
    np.testing.assert_array_equal(lsasaf.stored(tmp_path / "x.h5")["x"], values)


@pytest.mark.parametrize(
    "words",
    [["h5dump", "-d", "GPP", "{}"], ["gdallocationinfo", "-valonly", 'HDF5:"{}"://GPP', "3", "2"]],
    ids=lambda words: words[0],
)
def test_stock_tools_read_the_values(site, words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    path = site.put_day().make().product()
    assert (
        "4416"
        in subprocess.run([word.format(path) for word in words], capture_output=True, text=True, check=True).stdout
    )
