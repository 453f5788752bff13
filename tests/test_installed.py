"""The wheel, away from the checkout."""

import json
import subprocess
import sys
import sysconfig
import zipfile

from tests.support import lsasaf
from tests.support.site import ROOT, command


def test_the_demo_runs_from_a_built_wheel(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = wheel.namelist()
        wheel.extractall(tmp_path / "installed")
    assert {name.split("/")[0].split("-")[0] for name in names} == {"gppchain", "gppchain_plugins"}
    assert "gppchain/schemas/config.schema.json" in names

    # -S skips the .pth file that points to the checkout; the libraries still come from this environment.
    path = f"{tmp_path / 'installed'}:{sysconfig.get_path('purelib')}"
    demo = [sys.executable, "-S", "-m", "gppchain", "demo", "my demo"]
    done = subprocess.run(
        demo, cwd=tmp_path, env={"PYTHONPATH": path, "HOME": tmp_path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "simulated" in done.stdout
    folder = tmp_path / "my demo"
    assert (folder / "gpp.png").read_bytes().startswith(b"\x89PNG")
    assert command("status", "-c", folder / "chain.yaml").status == 0
    assert done.stdout.splitlines()[-1].endswith("DROUGHT_Iberia_20230727.html")
    regions = json.loads(next(folder.glob("products/nrt/2023/07/27/DROUGHT*.json")).read_bytes())["regions"]
    assert {region["name"] for region in regions if region["level"]} == {"Portugal", "Spain"}
    gpp = lsasaf.physical(max(folder.glob("products/final/*/*/*/HDF5*_GPP_*")))
    assert 2 < gpp[gpp >= 0].mean() < 10


def test_the_demo_leaves_other_folders_alone(site):
    before = site.config.read_text()
    assert command("demo", site.folder).status == 2
    assert site.config.read_text() == before
