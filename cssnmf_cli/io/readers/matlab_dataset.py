"""A struct in the layout of Eigenvector's DataSet, as WITec exports one.

Its `data` has a spectrum in each row. `imagesize` folds those into an image, column by column.
Each row of `axisscale` and `imageaxisscale` has the positions along one axis, and their unit.
"""

import math
from dataclasses import replace

import numpy as np

from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.matfile import MatFile, Variable


def struct_of(file: MatFile, variable: Variable) -> str | None:
    """The name of the DataSet whose values are `variable`, if it is one."""
    struct, _, field = variable.name.rpartition(".")
    is_described = f"{struct}.imagesize" in file.variables or len(file.cells(f"{struct}.axisscale"))
    return struct if field == "data" and len(variable.shape) == 2 and is_described else None


def image_size(file: MatFile, struct: str, variable: Variable) -> tuple[int, int] | None:
    """The rows and columns, unless it is a list of spectra."""
    name = f"{struct}.imagesize"
    sides = file.array(name).ravel().tolist() if name in file.variables else []
    is_image = len(sides) == 2 and math.prod(sides) == variable.shape[0]
    return (int(sides[0]), int(sides[1])) if is_image else None


def described(source: Source, file: MatFile, struct: str) -> Source:
    """With the spectral axis, and the pixels' size or the samples' names."""
    from cssnmf_cli.io.containers.stage import in_metres, on_stage  # it loads rasterio

    layout, scales = source.layout, _scales(file, f"{struct}.axisscale")
    if len(scales) == 2 and len(scales[1][0]) == layout.bands:
        layout = replace(layout, axis=read_axis(scales[1][0], None, scales[1][1], file.path))
    steps = [
        in_metres(np.ptp(places) / (len(places) - 1), unit)
        for places, unit in _scales(file, f"{struct}.imageaxisscale")
        if len(places) > 1
    ]
    layout = on_stage(layout, (steps[0], steps[1]) if len(steps) == 2 else None)
    labels = file.cells(f"{struct}.label")
    names = tuple(one_line(str(each)) for each in np.ravel(labels[0, 0])) if len(labels) else ()
    is_listed = not layout.is_image and len(names) == layout.rows
    return replace(source, layout=layout, sample_names=names if is_listed else ())


def _scales(file: MatFile, name: str) -> list[tuple[np.ndarray, str]]:
    found = []
    for places, *unit in file.cells(name):
        numbers = np.ravel(places) if np.asarray(places).dtype.kind in "uif" else np.empty(0)
        text = "".join(map(str, np.ravel(unit[0]))) if unit else ""
        # WITec writes the micro sign in Windows' Latin-1, which SciPy cannot decode.
        found.append((numbers.astype(float), text.replace("\ufffd", "u")))
    return found
