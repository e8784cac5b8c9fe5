import os
import subprocess
import sys

import pytest

PROGRAM = """
from cssnmf_cli.model.jit import kernel

@kernel
def double(value):
    return 2 * value

print(double(21))
"""


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_run_where_the_installation_is_read_only(tmp_path, home_is_writable):
    (tmp_path / "program.py").write_text(PROGRAM)
    # A file in a folder's place stops root too, which permissions do not.
    (tmp_path / "__pycache__").touch()
    home = tmp_path / "home"
    (home.mkdir if home_is_writable else home.touch)()
    variables = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, tmp_path / "program.py"]
    assert subprocess.check_output(command, env=variables, text=True) == "42\n"
    assert any(tmp_path.rglob("*.nbi")) == home_is_writable
