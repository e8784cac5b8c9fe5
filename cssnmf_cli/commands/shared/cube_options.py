"""The options that every command which reads a cube takes."""

import functools
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.options import (
    CubeOptions,
    parse_axes,
    parse_bands,
    parse_shape,
    parse_wavelength_ranges,
)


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


_OPTIONS = (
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
        help="The order of the array's axes, if the file does not say: band,row,column.",
    ),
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
        "--nodata",
        type=float,
        metavar="VALUE",
        help="The stored value that means no data, in place of the file's own.",
    ),
    click.option(
        "--mask",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A one-band image of the same size: pixels where it is 0 are left out.",
    ),
)


def cube_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which receives them as `cube_options: CubeOptions`."""

    @functools.wraps(command)
    def gather(*arguments: Any, **values: Any) -> Any:
        options = CubeOptions(**{each.name: values.pop(each.name) for each in fields(CubeOptions)})
        return command(*arguments, cube_options=options, **values)

    decorated: Callable[..., Any] = gather
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
