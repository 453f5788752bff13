import os
import shutil
import subprocess
import sys

import pytest

SCRIPT = """
import sys
from gppchain.testing import evaluate
print(round(float(evaluate("filter", "lowess", {"fapar": [0.25]}).values[0]), 4), "numba" in sys.modules)
"""


def run(folder):
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    return subprocess.run(
        [sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True, check=True
    ).stdout.split()


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    assert run(folder) == ["0.25", "True"]
    return folder


def test_the_kernel_is_compiled_once_and_again_if_its_file_is_damaged(compiled, tmp_path):
    assert run(shutil.copytree(compiled, tmp_path, dirs_exist_ok=True)) == ["0.25", "False"]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    assert run(tmp_path) == ["0.25", "True"]


@pytest.mark.parametrize("which", ["file", "folder"])
@pytest.mark.parametrize("fault", ["writable", "owned"])
def test_code_that_another_user_could_have_put_there_is_not_loaded(compiled, tmp_path, which, fault):
    if fault == "owned" and os.geteuid():
        pytest.skip("only root can give a file away")
    shutil.copytree(compiled, tmp_path, dirs_exist_ok=True)
    path = next(tmp_path.iterdir()) if which == "file" else tmp_path
    path.chmod(0o775) if fault == "writable" else os.chown(path, 65534, -1)
    assert run(tmp_path) == ["0.25", "True"]


def test_it_works_where_nothing_can_be_stored(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file/cache") == ["0.25", "True"]
