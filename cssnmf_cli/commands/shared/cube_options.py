"""The options that every command which reads a cube takes."""

import functools
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from cssnmf_cli.commands.shared.help_sections import Decorator, section
from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.option_text import (
    KEEPABLE,
    parse_axes,
    parse_bands,
    parse_bounds,
    parse_count,
    parse_finite,
    parse_keep,
    parse_scale,
    parse_shape,
    parse_wavelength_ranges,
    parse_window,
)
from cssnmf_cli.io.cube.options import CubeOptions


class _Parsed(click.ParamType):
    """Text that `parse` turns into a value; what it refuses is wrong usage."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name = name
        self.parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


def _file(flag: str, text: str) -> Decorator:
    return click.option(flag, type=click.Path(path_type=Path), metavar="FILE", help=text)


_READING = section(
    "Reading the cube",
    click.option("--format", metavar="NAME", help="Read it as this format, whatever its name."),
    click.option("--variable", metavar="NAME", help="The array to read, if the file has several."),
    click.option(
        "--shape",
        type=_Parsed("shape", parse_shape),
        metavar="ROWSxCOLUMNS",
        help="The image's size, for a matrix of spectra.",
    ),
    click.option(
        "--axes",
        type=_Parsed("order", parse_axes),
        help="The order of the array's axes, if the file does not say, such as band,row,column.",
    ),
    click.option(
        "--wavelengths",
        metavar="FILE|FIRST:LAST",
        help="The bands' positions, in place of the file's: a list, or even steps as in 400:2500.",
    ),
    click.option(
        "--spectral-unit",
        metavar="UNIT",
        help="Their unit, in place of the file's: nm, um, cm-1, raman, eV, keV or any other word.",
    ),
)
_PART = section(
    "A part of the cube",
    click.option(
        "--window",
        type=_Parsed("window", parse_window),
        metavar="ROWS,COLUMNS",
        help="Only these rows and columns, counted from 1, ends included: 11-30,13-42.",
    ),
    click.option(
        "--bounds",
        type=_Parsed("bounds", parse_bounds),
        metavar="W,S,E,N",
        help="Only this box: west, south, east and north, in the cube's own coordinates.",
    ),
    _file("--clip", "Only the pixels within these polygons: GeoJSON, GeoPackage or shapefile."),
)
_CALIBRATION = section(
    "Calibration",
    click.option(
        "--scale",
        type=_Parsed("x", parse_scale),
        help="Multiply the stored values by X, in place of the file's own scale.",
    ),
    click.option(
        "--offset",
        type=_Parsed("y", parse_finite),
        help="Then add Y, in place of the file's own offset.",
    ),
    click.option(
        "--bin", type=_Parsed("n", parse_count), help="Average N x N pixels, for less noise."
    ),
    _file("--white", "A white frame or spectrum: use (raw - dark) / (white - dark)."),
    _file("--dark", "A dark frame or spectrum, which is subtracted."),
)
_LEFT_OUT = section(
    "What is left out",
    click.option(
        "--nodata",
        type=float,
        metavar="VALUE",
        help="The stored value that means no data, in place of the file's own.",
    ),
    _file("--mask", "A one-band image of the same size: pixels where it is 0 are left out."),
    _file(
        "--exclude-mask",
        "An image such as a cloud mask: pixels where it is not 0 are left out.",
    ),
)
# These shape a model, so `apply` takes them from that.
_OF_THE_MODEL = section(
    "Calibration",
    click.option(
        "--absorbance", is_flag=True, help="Use -log10 of the values, after any --white and --dark."
    ),
)
_CHOICE_OF_BANDS = section(
    "What is left out",
    click.option(
        "--bands",
        type=_Parsed("list", parse_bands),
        help="Use only these bands, counted from 1: 5-103,114-150.",
    ),
    click.option(
        "--exclude-nm",
        type=_Parsed("ranges", parse_wavelength_ranges),
        help="Leave out these wavelengths: 1340-1450,1790-1960.",
    ),
    click.option(
        "--keep",
        type=_Parsed("kinds", parse_keep),
        multiple=True,
        callback=lambda ctx, option, lists: sum(lists, ()) or None,
        help="Keep what unmix would otherwise detect and leave out or replace: "
        f"{', '.join(KEEPABLE)}, or all.",
    ),
)


def cube_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which receives them as `cube_options: CubeOptions`.

    A SectionedCommand lists them in sections of their own.
    """
    gather = _CHOICE_OF_BANDS(_LEFT_OUT(_gathering(command)))
    return _READING(_PART(_CALIBRATION(_OF_THE_MODEL(gather))))


def cube_options_for_a_model(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `cube_options`, without those that a fitted model settles."""
    return _READING(_PART(_CALIBRATION(_LEFT_OUT(_gathering(command)))))


def _gathering(command: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(command)
    def gather(*arguments: Any, **values: Any) -> Any:
        names = values.keys() & {each.name for each in fields(CubeOptions)}
        try:
            options = CubeOptions(**{name: values.pop(name) for name in names})
        except InputError as error:
            raise click.UsageError(str(error)) from None
        return command(*arguments, cube_options=options, **values)

    return gather
