"""The shape of the package: which way imports point, and what it depends on."""

import ast
import re
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "cssnmf_cli"
#: A module may import from its own layer, or from any after it. A name also covers what lies
#: below it and has no entry of its own; every folder has one.
LAYERS = """
    __main__ commands commands.shared estimator api labelled experiments report keywords evaluation
    simulation
    pipeline.editing pipeline pipeline.endmembers pipeline.abundances
    pipeline.preprocessing
    pipeline.inputs pipeline.draft pipeline.pure_labels pipeline.job pipeline.request
    pipeline.presets pipeline.journal
    passes
    io io.measured io.result io.cube.model_bands io.cube.open io.cube.opening
    io.spectra io.spectra.readers io.spectra.table io.spectra.spectra
    io.cube.screening io.cube.artefacts io.cube io.vector
    io.readers.instruments
    io.readers.products io.readers.multispectral io.readers.table io.readers io.readers.cf
    io.readers.unnamed_axes io.containers.labelled io.containers io.base
    model model.naming model.endmembers model.endmembers.evidence model.endmembers.auto
    model.preprocessing model.preprocessing.artefacts model.abundances.adaptive
    model.endmembers.extraction model.selection model.solver model.projection
    model.abundances.least_squares model.abundances model.preprocessing.artefacts.measures
    model.material model.bands model.spa model.noise model.linalg model.jit model.lanes
    model.choices model.diagnostics
    model.endmembers.registry model.settings
    progress notices errors __version__
""".split()  # noqa: SIM905
#: Each comes with a dependency, whose own classes or workings need it.
BROUGHT_ALONG = {"affine": "rasterio", "llvmlite": "numba", "distributed": "dask"}


def imports(path):
    """The dotted name of everything that the file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def dotted(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts)


def layer(name):
    """The place in LAYERS of the longest name that covers this one."""
    covering = (each for each in LAYERS if f"{name}.".startswith(f"{each}."))
    return LAYERS.index(max(covering, key=len))


def test_imports_point_one_way():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}
        for name in imports(path)
        if name.startswith("cssnmf_cli.") and layer(name.partition(".")[2]) < layer(dotted(path))
    ]
    assert not upward


def test_every_folder_has_its_place_in_the_order_and_imports_nothing_itself():
    markers = set(PACKAGE.rglob("__init__.py")) - {PACKAGE / "__init__.py"}
    assert {dotted(path.parent) for path in markers} <= set(LAYERS)
    assert not [name for path in markers for name in imports(path)]


def test_the_automatic_method_is_reached_through_one_file():
    inside = PACKAGE / "model" / "endmembers" / "auto"
    used = {
        name.split(".")[4]
        for path in PACKAGE.rglob("*.py")
        for name in imports(path)
        if inside not in path.parents and name.startswith("cssnmf_cli.model.endmembers.auto.")
    }
    assert used == {"method"}


def test_only_the_commands_know_click():
    users = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if any(name.split(".")[0] == "click" for name in imports(path))
    }
    assert users == {"commands"}


def test_the_dependencies_are_what_is_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    optional = project["optional-dependencies"]
    extras = [group for name, group in optional.items() if name not in ("bench", "dev")]
    declared = {
        re.match(r"[\w-]+", each)[0]
        for group in (project["dependencies"], *extras)
        for each in group
    }
    modules = {name.split(".")[0] for path in PACKAGE.rglob("*.py") for name in imports(path)}
    providers = packages_distributions()
    used = {
        BROUGHT_ALONG.get(module) or providers[module][0].lower()
        for module in modules - sys.stdlib_module_names - {"cssnmf_cli"}
    }
    assert used == declared


def test_no_files_import_each_other_in_a_circle():
    files = {f"cssnmf_cli.{dotted(path)}": path for path in PACKAGE.rglob("*.py")}
    graph = {
        name: {each for full in imports(path) for each in (full, full.rpartition(".")[0])}
        for name, path in files.items()
    }
    order = TopologicalSorter({name: used & files.keys() for name, used in graph.items()})
    assert len(list(order.static_order())) == len(files)
