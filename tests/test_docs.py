"""The manual is true: its examples run, and what it names exists."""

import re
import shlex
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
from scipy.io import loadmat

import cssnmf_cli
from cssnmf_cli.commands.main import COMMANDS, main
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.table.own_csv import write_csv
from tests.io.cube_files import write_raster
from tests.pipeline.scenes import cssnmf

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for language, code in found if language in languages]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def spans(page):
    return re.findall(r"`([^`]+)`", prose(page))


def calls(page, program, *languages):
    """The arguments of each call of `program` in the page's blocks."""
    lines = "\n".join(blocks(page, *languages)).replace("\\\n", " ")
    found = re.findall(rf"^(?:\$ )?{program} (.*)", lines, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in found]


def flags(name):
    parameters = main.get_command(click.Context(main), name).params
    return {flag for each in parameters for flag in each.opts if flag.startswith("-")}


def each_page(having=lambda page: True):
    pages = list(filter(having, PAGES))
    return pytest.mark.parametrize("page", pages, ids=[str(p.relative_to(ROOT)) for p in pages])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What the examples take the reader to have."""
    folder = tmp_path_factory.mktemp("examples")
    for rows, name in enumerate(["scene", "june", "july", "august", "september"], 30):
        cssnmf("simulate", folder / f"{name}.tif", "--rows", rows, "--columns", 40)
    truth = shutil.copy(folder / "scene.truth.mat", folder / "reference.mat")
    for name in "library.csv", "spectra.csv":
        write_csv(folder / name, read_spectra(truth))
    write_raster(folder / "maps.tif", loadmat(truth)["A"].T.reshape(30, 40, -1, order="F"))
    return folder


def write_mask(cube):
    land = np.ones((cube.rows, cube.columns, 1), np.uint8)
    land[:2] = 0
    write_raster("land.tif", land, crs=cube.crs, transform=cube.transform)


@pytest.fixture
def workplace(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))


@each_page(lambda page: calls(page, "cssnmf", "sh"))
def test_the_commands_run(page, workplace):
    for arguments in calls(page, "cssnmf", "sh"):
        if arguments[0] == "simulate":  # the page makes its own
            for path in Path().glob(f"{Path(arguments[1]).stem}.*"):
                path.unlink()
        if "land.tif" in arguments:
            write_mask(cssnmf_cli.open_cube(arguments[1]))
        if arguments[:2] == ["evaluate", "result"] and not Path("result").exists():
            cssnmf("unmix", "scene.tif", "-o", "result", "-r", 4, "--no-report")
        printed = cssnmf(*arguments)
        assert printed.stdout
        assert "Warning" not in printed.stderr


@each_page(lambda page: calls(page, "cssnmf", "console", "bash"))
def test_the_commands_that_cannot_be_run_here_parse(page):
    for name, *arguments in calls(page, "cssnmf", "console", "bash"):
        command = main.get_command(click.Context(main), name)
        assert not command.make_context(name, arguments).args


@each_page(lambda page: blocks(page, "python"))
def test_the_python_runs(page, workplace, capsys):
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), {})
        assert capsys.readouterr().out


@each_page()
def test_the_options_and_targets_that_are_named_exist(page):
    known = {"--help", "--version"}.union(*map(flags, COMMANDS))
    for span in spans(page):
        words = span.split()
        if words[0] == "cssnmf" and words[1:] and words[1] in COMMANDS:
            assert set(re.findall(r" (--?[a-z][\w-]*)", span)) <= flags(words[1]) | {"--help"}
        elif words[0].startswith("--"):
            assert set(re.findall(r"--[a-z][\w-]*", span)) <= known

    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    named = [span.split()[1] for span in spans(page) if span.startswith("make ")]
    named += [arguments[0] for arguments in calls(page, "make", "sh", "console")]
    assert set(named) <= set(targets)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page()
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in prose(PAGES[0]) for page in ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_in_a_commands_help_is_in_the_manual(name):
    documented = {span.split()[0] for span in spans(ROOT / "docs/commands.md")}
    shown = cssnmf(name, "--help").stdout
    assert {flag for flag in flags(name) if flag in shown} <= documented


def test_every_public_name_is_in_the_manual():
    documented = {span.partition("(")[0] for span in spans(ROOT / "docs/python.md")}
    assert {*cssnmf_cli.__all__, "CSSNMF"} <= documented


def test_the_modules_that_the_architecture_names_exist():
    paths = [span for span in spans(ROOT / "docs/architecture.md") if re.search(r"/.*\.py$", span)]
    assert paths
    assert all((ROOT / path).exists() or (ROOT / "cssnmf_cli" / path).exists() for path in paths)
