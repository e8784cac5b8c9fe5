"""`cssnmf info`."""

import json
from pathlib import Path
from typing import Any

import click

from cssnmf_cli.commands.shared.cube_options import cube_options
from cssnmf_cli.commands.shared.help_sections import SectionedCommand, section
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.cube.options import CubeOptions


@click.command(cls=SectionedCommand)
@click.argument("path", metavar="CUBE", type=click.Path(path_type=Path))
@section(
    "Options",
    click.option("--json", "as_json", is_flag=True, help="Print JSON, with every wavelength."),
)
@cube_options
def info(path: Path, as_json: bool, cube_options: CubeOptions) -> None:
    """Show how a file is understood.

    \b
    Example:
      cssnmf info scene.hdr --exclude-nm 1340-1450,1790-1960

    It does not search the pixels: only unmix finds broken bands and undeclared fill values.
    """
    from cssnmf_cli.io.cube.describe import describe
    from cssnmf_cli.io.cube.open import open_cube

    facts = describe(open_cube(path, cube_options))
    if as_json:
        click.echo(json.dumps(facts, indent=2, allow_nan=False))
        return
    for label, text in _lines(facts):
        click.echo(f"{label:<12} {text}")


def _lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    variable = f", variable {facts['variable']}" if facts["variable"] else ""
    pixels = f"{facts['rows']} rows x {facts['columns']} columns"
    pixels += f" (--window {facts['window']})" if facts["window"] else ""
    files, left_out = facts["files"], facts["bands_left_out"].items()
    values = facts["dtype"] + _scaling(facts["gains"], facts["offsets"])
    values += ", against a white or a dark" * facts["has_references"]
    values += ", as absorbance" * facts["is_absorbance"]
    return [
        (
            "Files",
            ", ".join(files if len(files) <= 4 else [files[0], f"and {len(files) - 1} more"]),
        ),
        ("Format", facts["format"] + variable),
        ("Size", pixels if facts["is_image"] else f"a list of {facts['rows']} spectra"),
        ("Bands", f"{facts['bands']}" + f", {facts['bands_in_use']} in use" * bool(left_out)),
        *(("Left out", f"{format_ranges(bands)} ({reason})") for reason, bands in left_out),
        _axis_line(facts["spectral_axis"], facts["wavelengths_nm"]),
        ("Values", values),
        ("No data", "not declared" if facts["nodata"] is None else str(facts["nodata"])),
        ("CRS", _crs_name(facts["crs"])),
        ("Position", _position(facts["transform"], facts["crs"])),
    ]


def _axis_line(axis: dict[str, Any] | None, nanometres: list[float]) -> tuple[str, str]:
    if axis is None:
        return "Wavelengths", "unknown"
    note = " (the file gives no unit: see --spectral-unit)" * axis["is_guessed"]
    if axis["quantity"] == "wavelength":
        return "Wavelengths", f"{_span(nanometres)} nm{note}"
    label = "Axis" if axis["quantity"] == "other" else axis["quantity"].capitalize()
    return label, f"{_span(axis['values'])} {axis['unit']}".strip() + note


def _span(values: list[float]) -> str:
    known = [value for value in values if value is not None]
    low, high = min(known), max(known)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _scaling(gains: list[float] | None, offsets: list[float] | None) -> str:
    steps = (("times", gains), ("plus", offsets))
    return "".join(f", {word} {_span(values)}" for word, values in steps if values)


def _crs_name(crs: str | None) -> str:
    if crs is None:
        return "none"
    return crs.split('"')[1] + " (--json gives its WKT)" if '"' in crs else crs


def _position(transform: list[float] | None, crs: str | None) -> str:
    if transform is None:
        return "none"
    a, b, east, d, e, north = transform
    size = f"{abs(complex(a, d)):.6g} x {abs(complex(b, e)):.6g}"
    size += " m" * ("Sample stage" in (crs or ""))  # its name does not tell the unit
    turn = ", rotated" if b or d else ", south up" if e > 0 else ""
    return f"first corner at ({east:.12g}, {north:.12g}), pixels of {size}{turn}"
