"""The manual is true: its examples run, and what it names exists."""

import json
import re
import shlex
import shutil
import tomllib
from dataclasses import fields
from fnmatch import fnmatch
from pathlib import Path
from pkgutil import resolve_name

import click
import msgspec
import numpy as np
import pytest

import cssnmf_cli
from cssnmf_cli.commands.main import COMMANDS, main
from cssnmf_cli.io import readers
from cssnmf_cli.io.base.formats import Format
from cssnmf_cli.io.readers import registry
from cssnmf_cli.io.result.load import CubeMaps
from cssnmf_cli.io.result.record import RunRecord
from cssnmf_cli.pipeline.wording import WORDINGS
from tests.io.cube_files import read_all
from tests.pipeline.scenes import cssnmf, refusal

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PACKAGE = ROOT / "cssnmf_cli"
GUIDES, ARCHITECTURE = ROOT / "docs/guides", ROOT / "docs/architecture.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for language, code in found if language in languages]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def spans(page):
    return re.findall(r"`([^`]+)`", prose(page))


def section(page, heading):
    """The text under a heading of a page of docs/, up to the next of its level or above."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    level = heading.index(" ")
    return re.split(rf"\n#{{1,{level}}} ", text.split(f"\n{heading}\n")[1])[0]


def names_in(text):
    return {span.partition("(")[0] for span in re.findall(r"`([^`]+)`", BLOCK.sub("", text))}


def row_names(text):
    """What stands as code in the first column of each table, but for its header."""
    cells = re.findall(r"^\| (`.*?) \|", text, re.MULTILINE)
    return names_in(" ".join(cells))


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
    for rows, name in enumerate(["scene", "july"], 30):
        cssnmf("simulate", folder / f"{name}.tif", "--rows", rows, "--columns", 40)
    return folder


@pytest.fixture(scope="module")
def result(files, tmp_path_factory):
    """A result that has every file."""
    folder = tmp_path_factory.mktemp("whole") / "result"
    cssnmf("unmix", files / "scene.tif", "-o", folder, "-r", 4)
    cssnmf("evaluate", folder, "--truth", files / "scene.truth.mat")
    return cssnmf_cli.load_result(folder)


@pytest.fixture
def workplace(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))


@each_page(lambda page: page.parent != GUIDES and calls(page, "cssnmf", "sh"))
def test_the_commands_run(page, workplace):
    for arguments in calls(page, "cssnmf", "sh"):
        if arguments[0] == "simulate":  # the page makes its own
            for path in Path().glob(f"{Path(arguments[1]).stem}.*"):
                path.unlink()
        printed = cssnmf(*arguments)
        assert printed.stdout
        assert "Warning" not in printed.stderr


@each_page(lambda page: calls(page, "cssnmf", "console", "bash"))
def test_the_commands_that_cannot_be_run_here_parse(page):
    for name, *arguments in calls(page, "cssnmf", "console", "bash"):
        command = main.get_command(click.Context(main), name)
        assert not command.make_context(name, arguments).args


@each_page(lambda page: page != ARCHITECTURE and blocks(page, "python"))
def test_the_python_runs(page, workplace, capsys):
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), {})
        assert capsys.readouterr().out


def test_a_format_is_added_as_the_architecture_says(tmp_path, monkeypatch):
    reader, line = blocks(ARCHITECTURE, "python")
    assert len(list(filter(None, reader.splitlines()))) <= 10
    (tmp_path / "acme.py").write_text(reader)
    monkeypatch.setattr(readers, "__path__", [*readers.__path__, str(tmp_path)])
    formats = registry.FORMATS
    added = eval(line, {"Format": Format})
    monkeypatch.setattr(registry, "FORMATS", (*formats[:-2], added, *formats[-2:]))

    cube = np.random.default_rng(0).integers(1, 4000, (5, 7, 9)).astype("<u2")
    stored = b"ACME" + np.array(cube.shape, "<u4").tobytes() + cube.transpose(0, 2, 1).tobytes()
    (path := tmp_path / "scan.acm").write_bytes(stored)
    part = cssnmf_cli.open_cube(path, cssnmf_cli.CubeOptions(window="2-4,3-6", bands=(2, 5)))
    np.testing.assert_array_equal(read_all(part), cube[1:4, 2:6][..., [1, 4]])
    assert "Acme" in cssnmf("info", path).stdout
    for length in 10, 100:
        path.write_bytes(stored[:length])
        assert "cut short" in refusal("info", path)


@each_page()
def test_the_options_and_targets_that_are_named_exist(page):
    known = {"--help", "--help-all", "--version"}.union(*map(flags, COMMANDS))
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
    assert all(f"({page.relative_to(ROOT)})" in prose(PAGES[0]) for page in PAGES[1:])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_of_a_command_is_in_its_part_of_the_manual(name):
    heading = "fetch and reproduce" if name in ("fetch", "reproduce") else name
    text = section("commands.md", f"## {heading}")
    text += section("commands.md", "## Messages and exit status")
    text += section("commands.md", "## Reading a cube")
    assert flags(name) <= {span.split()[0] for span in names_in(text)}


def test_the_extras_are_those_in_the_manual():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"].keys() - {"bench", "dev"}
    assert row_names(section("commands.md", "## Installing")) == extras


def test_the_keys_of_info_are_those_in_the_manual(files):
    keys = json.loads(cssnmf("info", files / "scene.tif", "--json").stdout).keys()
    assert row_names(section("commands.md", "## info")) == keys


def test_every_score_is_in_the_manual(result):
    scores = json.loads((result.folder / "evaluation.json").read_text())
    assert scores.keys() <= names_in(section("method.md", "## Scores"))


def test_the_files_of_a_result_are_those_in_the_manual(result):
    listed = row_names(section("result-folder.md", "## Files"))
    occasional = {"artefacts.npz", "fractions.csv", "spectra.csv"}
    assert listed - occasional == {path.name for path in result.folder.iterdir()}
    columns = (result.folder / "areas.csv").read_text().splitlines()[0].split(",")
    assert row_names(section("result-folder.md", "## areas.csv")) == {"cube", *columns}
    with np.load(result.folder / "variation.npz") as arrays:
        patterns = row_names(section("result-folder.md", "## variation.npz"))
        assert all(any(fnmatch(name, each) for each in patterns) for name in arrays)


def test_the_codes_of_the_warnings_are_those_in_the_manual():
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    codes = {"input", *WORDINGS, *re.findall(r'\bcode="(\w+)"', source)}
    assert row_names((ROOT / "docs/diagnostics.md").read_text(encoding="utf-8")) == codes


def test_the_keys_of_the_record_are_those_in_the_manual(result):
    text, record = section("result-folder.md", "## run.json"), result.record
    assert row_names(text) == {*record, *record["inputs"][0], "library_match"}
    # The schema also has the keys that only some runs write. Those of `choices` are mostly options.
    kinds = msgspec.json.schema(RunRecord)["$defs"].values()
    keys = {key for kind in kinds for key in kind["properties"]}
    assert keys - record["settings"].keys() <= names_in(text)
    options = {each.name for each in main.get_command(click.Context(main), "unmix").params}
    assert record["settings"].keys() <= options


def test_every_public_name_is_in_the_manual():
    documented = names_in((ROOT / "docs/python.md").read_text(encoding="utf-8"))
    assert {*cssnmf_cli.__all__, "CSSNMF"} <= documented


def test_the_import_paths_that_stay_are_in_the_manual_and_work():
    paths = row_names(section("python.md", "## What you may import"))
    models = {f"cssnmf_cli.model.{name}" for name in ("constrained", "theory", "settings")}
    assert paths == {"cssnmf_cli", "cssnmf_cli.commands.main.main", *models}
    assert all(map(resolve_name, paths))


def test_the_attributes_of_a_result_are_those_in_the_manual():
    def attributes(kind):
        return {each.name for each in fields(kind)} | {n for n in dir(kind) if n[0] != "_"}

    of_result, of_cubes = section("python.md", "### Results").split("| In each of")
    assert row_names(of_result) == attributes(cssnmf_cli.Result)
    assert row_names(of_cubes) == attributes(CubeMaps)


def test_the_architecture_names_every_folder_and_make_target_and_no_path_that_is_gone():
    named = set(spans(ARCHITECTURE))
    paths = {span for span in named if re.fullmatch(r"[a-z_/]+/(\w+\.py)?", span)}
    paths -= {"demo/"}  # it is made
    assert not [path for path in paths if not ((ROOT / path).exists() or (PACKAGE / path).exists())]
    folders = {
        f"{path.parent.relative_to(PACKAGE).as_posix()}/"
        for path in PACKAGE.glob("*/**/__init__.py")
    }
    assert folders <= paths
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert {f"make {target}" for target in targets} <= named
