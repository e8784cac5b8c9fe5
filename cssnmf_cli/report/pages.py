"""Filling a template. Everything that goes into one is escaped."""

from pathlib import Path
from typing import Any

import jinja2

from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.result.load import CubeMaps, Result
from cssnmf_cli.io.result.palette import Style


def write_page(path: Path, template: str, result: Result, **context: Any) -> None:
    """Write the page `template` about `result`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cssnmf_cli.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": _percent, "counted": _counted, "cube_name": _cube_name}
    styles = [Style.of(index) for index in range(result.rank)]
    text = environment.get_template(template).render(result=result, styles=styles, **context)
    with writing(path):
        # A file's name need not be valid Unicode.
        path.write_bytes(text.encode("utf-8", "replace"))


def _percent(share: float, digits: int = 1) -> str:
    return f"{100 * share:.{digits}f}\u00a0%"


def _counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _cube_name(maps: CubeMaps) -> str:
    """Its file's name or, in a batch, its folder's, which is unique."""
    if maps.record["folder"] != ".":
        return maps.record["folder"]
    return maps.path.name if maps.path else "an array"
