"""Filling a template. Everything that goes into one is escaped."""

import base64
import functools
import hashlib
import re
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.result.load import CubeMaps, Result, record_of
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.report.methods import uses_convex_model

# The modules of static/, each after those that it imports.
_MODULES = ("globals", "pixels", "charts", "maps", "panel", "edit", "main")


def render(template: str, result: Result, **context: Any) -> str:
    """Fill `template` for `result`."""
    styles = [Style.of(index) for index in range(result.rank)]
    record, page = record_of(result), _environment().get_template(template)
    text = page.render(
        result=result, record=record, is_convex=uses_convex_model(record), styles=styles, **context
    )
    return text.encode("utf-8", "replace").decode()  # a file's name need not be valid Unicode


def write_page(path: Path, text: str) -> None:
    with writing(path):
        path.write_bytes(text.encode())


def script() -> tuple[str, str]:
    """The report's script, and the hash by which the page allows it and no other.

    A page that is one file cannot import, so the modules are joined without their imports.
    """
    folder = resources.files("cssnmf_cli.report") / "static"
    text = "\n".join((folder / f"{name}.js").read_text("utf-8") for name in _MODULES)
    text = re.sub(r"^import .*\n", "", text, flags=re.MULTILINE)
    return text, "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def cube_name(maps: CubeMaps) -> str:
    """Its file's name or, in a batch, its folder's, which is unique."""
    if maps.record["folder"] != ".":
        return maps.record["folder"]
    return maps.path.name if maps.path else "an array"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cssnmf_cli.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": _percent, "counted": _counted, "cube_name": cube_name}
    return environment


def _percent(share: float, digits: int = 1) -> str:
    """With up to two more digits for a share that would else read as zero."""
    digits += sum(0 < 100 * share < 10.0**-place for place in (digits, digits + 1))
    return f"{100 * share:.{digits}f}\u00a0%"


def _counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
