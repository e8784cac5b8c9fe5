"""The shape of the package: which way imports point, and what it depends on."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "cssnmf_cli"
#: A module may import from its own layer, or from any after it.
LAYERS = (
    *("__main__", "commands", "estimator", "api", "experiments", "report", "scene"),
    *("evaluation", "io", "model", "progress", "errors", "__version__"),
)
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


def test_imports_point_one_way():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}
        for name in imports(path)
        if name.startswith("cssnmf_cli.")
        and LAYERS.index(name.split(".")[1])
        < LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert not upward


def test_only_the_commands_know_click():
    users = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if any(name.split(".")[0] == "click" for name in imports(path))
    }
    assert users == {"commands"}


def test_the_dependencies_are_what_is_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [
        project["optional-dependencies"][name] for name in ("cluster", "constrained", "sklearn")
    ]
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
