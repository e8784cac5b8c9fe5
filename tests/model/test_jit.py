import itertools
import os
import subprocess
import sys

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from cssnmf_cli.model import jit
from cssnmf_cli.model.jit import kernel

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


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it: not compiled, with the cache on disk."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def double(value):
        return 2 * value

    return lambda: kernel(double)


def compiles(double, value=21):
    """Whether the kernel, whose answer must be right, had to be compiled."""
    answer = double(value)
    assert (answer, type(answer)) == (2 * value, type(value))
    return not double.stats.cache_hits


def changed_code(content):
    """One byte differs, which unpickling does not notice."""
    at = content.index(b"double", len(content) // 4)
    return content[:at] + b"t" + content[at + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        *itertools.product(
            ["*.nbi", "*.nbc"],
            [lambda _: b"", lambda whole: whole[:-40], lambda whole: bytes(len(whole))],
        ),
        ("*.nbc", changed_code),
    ],
)
def test_a_damaged_cache_is_compiled_afresh_and_mended(start, tmp_path, pattern, damage):
    assert compiles(start())
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(start()), compiles(start())] == [True, False]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_can_be_neither_read_nor_replaced(start, tmp_path, pattern):
    start()(21)
    (file,) = tmp_path.rglob(pattern)
    file.unlink()
    file.mkdir()
    assert compiles(start())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("room", [0, 2000])  # the second holds an index, but no code
def test_a_cache_that_fills_up(tmp_path, room):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, -1))"
    (tmp_path / "program.py").write_text(limit + PROGRAM)
    command = [sys.executable, "-B", tmp_path / "program.py"]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("42\n", "")
    assert [path.suffix for path in tmp_path.rglob("*.nb*")] == [".nbi"] * bool(room)


@pytest.mark.parametrize("other", ["processor", "signature"])
def test_two_first_runs_that_take_one_file_name_do_not_run_each_others_code(
    start, tmp_path, monkeypatch, other
):
    start()(21)
    (index,) = tmp_path.rglob("*.nbi")
    ours = index.read_bytes()
    index.unlink()  # the other run looked before ours was written
    with monkeypatch.context() as patch:
        if other == "processor":
            patch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("another", "cpu", "+avx512f"))
        start()(21 if other == "processor" else 0.5)
    index.write_bytes(ours)  # our index came last, and its data file did
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    assert [compiles(start()), compiles(start())] == [True, False]


def test_code_that_another_release_compiled_is_not_used(start, monkeypatch):
    start()(21)
    monkeypatch.setattr(jit, "__version__", "99")
    assert [compiles(start()), compiles(start())] == [True, False]


def test_a_kernel_that_another_process_compiled_is_not_compiled_again(tmp_path):
    (tmp_path / "ahead.py").write_text(
        "from cssnmf_cli.model.jit import kernel\n"
        "@kernel\ndef double(x):\n    return 2 * x\n"
        "def use():\n    return double(1.0)\n"
    )
    code = (
        "import ahead\nfrom cssnmf_cli.model.jit import compiled_elsewhere\n"
        "with compiled_elsewhere([ahead.double], ahead.use):\n"
        "    print(ahead.use(), len(ahead.double.stats.cache_hits))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["2.0", "1"], done.stderr
