import io
import os
import shutil
import subprocess
import sys
import sysconfig
import warnings

import click
import pytest

from cssnmf_cli import InputError, InputWarning, __version__, api
from cssnmf_cli.commands.main import COMMANDS, main
from cssnmf_cli.commands.shared import console
from cssnmf_cli.progress import Step
from tests.io.cube_files import opened, read_all
from tests.pipeline.scenes import cssnmf, refusal, write_scene

UNMIX = ["unmix", "a.tif", "-o", "out"]


def replace_unmix(monkeypatch, error, work=lambda progress: None):
    def unmix(*arguments, progress, **options):
        work(progress)
        raise error

    monkeypatch.setattr(api, "unmix", unmix)


def test_help_loads_no_numerical_library():
    script = f"""
import sys
from cssnmf_cli.commands.main import main
for command in [[], *([name] for name in {list(COMMANDS)})]:
    main([*command, "--help"], standalone_mode=False)
sys.exit(" ".join({{"numpy", "scipy", "numba", "rasterio"}} & set(sys.modules)) or None)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Example") == len(COMMANDS) + 1


def test_the_module_is_the_command():
    command = [sys.executable, "-m", "cssnmf_cli", "--version"]
    assert subprocess.check_output(command, text=True) == f"cssnmf {__version__}\n"


def test_an_unknown_command_is_wrong_usage():
    assert "No such command" in cssnmf("console", status=2).stderr


@pytest.mark.parametrize(
    ("error", "status", "text"),
    [
        (InputError("a.tif: bad."), 1, "Error: a.tif: bad.\n"),
        (PermissionError(13, "Permission denied", "out"), 1, "Error: out: Permission denied\n"),
        (MemoryError(), 1, "Error: out of memory"),
        (KeyError("oops"), 1, "Error: unexpected KeyError: 'oops'\nRun again with --debug"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_a_failure_is_a_short_message(monkeypatch, error, status, text):
    replace_unmix(monkeypatch, error)
    result = cssnmf(*UNMIX, status=status)
    assert result.stderr.startswith(text)
    assert not result.stdout


@pytest.mark.parametrize("arguments", [["--debug", *UNMIX], [*UNMIX, "--debug"]])
def test_debug_gives_the_traceback_before_or_after_the_command(monkeypatch, arguments):
    replace_unmix(monkeypatch, KeyError("oops"))
    with pytest.raises(KeyError):
        cssnmf(*arguments)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ([], [], ["Warning: odd", "Note"]),
        (["-v"], [], ["Warning: odd", "Note", "Reading: 0%", "Reading: done"]),
        ([], ["-q"], ["Warning: odd"]),
        (["-q"], ["-q"], []),
    ],
)
def test_verbosity(monkeypatch, before, after, expected):
    def work(progress):
        for _ in range(2):
            warnings.warn("odd", InputWarning, stacklevel=1)
        progress(Step("Note", 0, 0))
        for done in range(101):
            progress(Step("Reading", done, 100))

    replace_unmix(monkeypatch, InputError("stop"), work)
    lines = cssnmf(*before, *UNMIX, *after, status=1).stderr.splitlines()
    assert [line.split(" in ")[0] for line in lines] == [*expected, "Error: stop"]


def test_a_long_task_is_a_few_lines_in_a_log(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: clock[0])
    display = console._Display(bars=False, verbose=False)
    for done in range(101):
        clock[0] = done / 4
        display(Step("Solving", done, 100, "mu 3"))
    assert capsys.readouterr().err.splitlines() == [
        "Solving: 4%, 24 s left, mu 3",
        "Solving: 44%, 14 s left, mu 3",
        "Solving: 84%, 4 s left, mu 3",
        "Solving: done in 25.0 s",
    ]


def test_a_terminal_gets_a_bar_with_the_detail(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    display = console._Display(bars=True, verbose=True)
    display(Step("Solving", 5, 10, "mu 3, trace 4.00"))
    display.finish_task()
    assert "\rSolving  50%|" in sys.stderr.getvalue()
    assert "left, mu 3, trace 4.00" in sys.stderr.getvalue()


@pytest.mark.skipif(not shutil.which("bash"), reason="needs Bash")
@pytest.mark.parametrize(
    ("line", "expected"),
    [("un", ["unmix"]), ("unmix --lib", ["--library"]), ("unmix --method s", ["spa", "sspa"])],
)
def test_bash_completes_commands_options_and_choices(line, expected):
    script = f"""
eval "$(_CSSNMF_COMPLETE=bash_source cssnmf)"
COMP_WORDS=(cssnmf {line}) COMP_CWORD={len(line.split())}
_cssnmf_completion cssnmf
echo "${{COMPREPLY[@]}}"
"""
    environment = os.environ | {"PATH": sysconfig.get_path("scripts") + ":" + os.environ["PATH"]}
    printed = subprocess.check_output(["bash", "-c", script], env=environment, text=True)
    assert printed.split() == expected


@pytest.mark.parametrize("name", COMMANDS)
def test_help_gives_an_example_before_the_options(name):
    shown = cssnmf(name, "--help").stdout
    assert shown.index("Example") < shown.index(f"    cssnmf {name}") < shown.index("Options:")


def test_a_name_that_the_outputs_encoding_lacks_is_escaped(tmp_path):
    cube = write_scene(tmp_path / "草.img")
    command = [sys.executable, "-m", "cssnmf_cli", "subsample", cube, "草.tif", "--grid", "2"]
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert rb"\u8349.tif" in subprocess.check_output(command, env=narrow, cwd=tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_path_that_gdal_cannot_take_is_not_blamed_on_the_file_or_the_disk(tmp_path):
    cube, latin = tmp_path / "scene.tif", tmp_path / os.fsdecode(b"caf\xe9.tif")
    cssnmf("simulate", cube, "--rows", 8, "--columns", 9)
    assert "valid UTF-8" in refusal("subsample", cube, latin, "--grid", 2)
    expected = read_all(opened(cube))
    assert (read_all(found := opened(cube.rename(latin))) == expected).all()
    assert found.files == (latin,)


def test_the_help_of_unmix_is_short_and_the_full_one_has_every_option():
    short, whole = (cssnmf("unmix", flag).stdout for flag in ("--help", "--help-all"))
    assert len(short.splitlines()) <= 60
    assert "--help-all" in short
    assert "--mu" not in short
    options = main.get_command(click.Context(main), "unmix").params
    assert all(flag in whole for each in options for flag in each.opts if flag.startswith("-"))
