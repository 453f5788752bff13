import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from datetime import timedelta

import pytest

from tests.support.processes import COMMAND
from tests.support.site import DAY, command, days


def test_run_reports_on_stdout_and_logs_json_on_stderr(site):
    ran = site.put_day().command("run", "--date", "15 June 2021")
    assert (ran.status, ran.out.split()) == (0, [str(DAY), "nrt", "written", str(site.product())])
    (event,) = ran.events()
    assert (event["date"], event["stage"], event["path"]) == (str(DAY), "nrt", str(site.product()))
    assert (event["pixels"], event["valid_share"]) == (66, 1)
    again = site.command("run", "--date", DAY)
    assert (again.status, again.err, "up to date" in again.out) == (0, "", True)


def test_the_other_days_of_a_range_still_run(site):
    dates = days(DAY, 4)
    site.put_season(dates).input("aet", dates[1]).unlink()
    site.input("radiation", dates[2]).write_bytes(b"junk")
    ran = site.command("run", "--from", DAY, "--to", dates[-1])
    assert (ran.status, ran.out.splitlines()[-1]) == (1, "2 written, 1 waiting, 1 failed")
    assert "no DMETv3 or DMET file for 2021-06-16" in ran.reasons
    assert [site.product(day).exists() for day in dates] == [True, False, False, True]


def test_a_final_that_is_too_early_fails_only_if_asked_for(site):
    site.configure(filter="lowess").put_day()
    assert site.command("run", "--date", DAY).status == 0
    assert site.command("run", "--date", DAY, "--stage", "final").status == 1


def test_a_dry_run_says_what_and_why_and_writes_nothing(site):
    assert "to make    new" in site.put_day().command("run", "--date", DAY, "--dry-run").out
    assert not site.products.exists()
    site.make().put("aet", values=1)
    assert f"late or changed: aet of {DAY}" in site.command("run", "--date", DAY, "--dry-run").out


@pytest.mark.parametrize(
    "words",
    [[], ["--from", DAY], ["--date", "01/02/2024"], ["--from", DAY, "--to", DAY - timedelta(1)], ["--dat", DAY]],
)
def test_wrong_usage_exits_2(site, words):
    assert site.command("run", *words).status == 2


@pytest.mark.parametrize("words", [["check"], ["serve"], ["status"], ["run", "--date", DAY], ["fetch", "--date", DAY]])
def test_a_missing_configuration_exits_2_naming_the_path(tmp_path, words):
    ran = command(*words, "-c", tmp_path / "nowhere.yaml")
    assert (ran.status, f"{tmp_path}/nowhere.yaml: No such file" in ran.reasons) == (2, True)


@pytest.mark.parametrize("words", [["check"], ["serve"], ["run", "--date", DAY]])
def test_a_box_out_of_sight_exits_2_before_any_work(site, words):
    ran = site.configure(region={"name": "Fiji", "bbox": [177, -19, 179, -16]}).command(*words)
    assert (ran.status, "cannot see" in ran.reasons) == (2, True)


def test_check_says_which_inputs_are_there(site):
    ran = site.put_season(days(DAY, 3)).command("check")
    assert ran.status == 0
    assert "lsasaf: files from 2021-06-15 to 2021-06-17" in ran.out
    ran = site.configure(inputs={"aet": {"reader": "lsasaf", "path": "typo"}}).command("check")
    assert (ran.status, "inputs.aet.path" in ran.reasons) == (2, True)


def test_init_writes_a_valid_configuration_and_overwrites_none(tmp_path):
    assert command("init", tmp_path / "new place").status == 0
    assert command("check", cwd=tmp_path / "new place").status == 0
    assert command("init", tmp_path / "new place").status == 2


def test_a_terminal_gets_a_progress_bar_and_readable_logs(site):
    dates = days(DAY, 3)
    ours, theirs = pty.openpty()
    words = ["run", "-c", site.put_season(dates).config, "--from", str(DAY), "--to", str(dates[-1])]
    process = subprocess.Popen([*COMMAND, *words], stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while piece := os.read(ours, 65536):
            shown += piece
    assert process.wait() == 0
    assert (b"3/3" in shown, b"product_written" in shown, b'"event"' in shown) == (True, True, False)


@pytest.mark.parametrize("words", [["--help"], ["plugins"], ["status"]])
def test_light_commands_load_no_heavy_library(site, words):
    # The example plugin imports numpy at its top, as any third party may.
    script = """
import contextlib, sys
sys.modules["gppchain_soil_moisture"] = None
from gppchain.cli import main
with contextlib.suppress(SystemExit):
    main(sys.argv[1:])
print(sorted(sys.modules.keys() & {"numpy", "h5py", "numba", "pyproj", "netCDF4", "matplotlib", "httpx"}))
"""
    done = subprocess.run([sys.executable, "-c", script, *words], cwd=site.folder, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[]"


def test_plugins_as_json():
    listed = {(plugin["kind"], plugin["name"]): plugin for plugin in json.loads(command("plugins", "--json").out)}
    assert listed["water_stress", "dmetref"]["needs"] == ["aet", "reference_et"]
    assert listed["water_stress", "soil-moisture"]["package"] == "gppchain-soil-moisture"
    assert listed["filter", "lowess"]["options"]["window"]["default"] == 31


def test_check_tries_the_newest_inputs(site):
    assert "; but" not in site.put_day().command("check").out
    larger = site.configure(region={"name": "Patch", "bbox": [10, 50, 12, 52]}).command("check")
    assert "wrong grid: its 11 x 6 pixels" in larger.out
