"""Which dimension of a variable is the rows, the columns and the bands."""

import posixpath
import re
from dataclasses import replace
from typing import cast

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Axes
from cssnmf_cli.io.base.units import known_unit
from cssnmf_cli.io.containers.labelled.tree import Tree, Variable

# The first that matches a name counts: `pixels_per_line` are columns, and `band_x` are bands.
_NAMES = (
    (BAND, r".*(wave ?(len|num)|band|channel|spectra|spectrum|raman|lambda|frequenc|energy).*"),
    (BAND, r"(.* )?(w[vl]|wvl|cwl|wav|wave|wn|chan)s?( .*)?"),
    (COLUMN, r"(.* )?(n?x|xdim|r?lon|long|longitude|easting|n?col|column|sample|pixel)s?( .*)?"),
    (COLUMN, r"width|xc|(.* )?(east|utm e)|(.* )?a?cross ?track( .*)?"),
    (ROW, r"(.* )?(n?y|ydim|r?lat|latitude|northing|n?row|n?line|scan|scanline|frame)s?( .*)?"),
    (ROW, r"height|yc|(.* )?(north|utm n)|(.* )?(down|along) ?track( .*)?"),
)
_STANDARD_NAMES = {
    **dict.fromkeys(("projection_x_coordinate", "longitude", "grid_longitude"), COLUMN),
    **dict.fromkeys(("projection_y_coordinate", "latitude", "grid_latitude"), ROW),
}
SPECTRAL_UNITS = ("nm", "um", "cm-1", "raman", "eV", "keV")


def role_of_name(name: str) -> int | None:
    """ROW, COLUMN or BAND, if a dimension of this name usually is one."""
    words = " ".join(re.findall("[a-z]+", name.lower()))
    return next((role for role, pattern in _NAMES if re.fullmatch(pattern, words)), None)


def stated_role(coordinate: Variable) -> int | None:
    """ROW or COLUMN, if the attributes of a coordinate say so."""
    attributes = coordinate.attributes
    if toward := re.fullmatch(r"degrees?_?(n|e)(orth|ast)?", attributes.text("units").lower()):
        return ROW if toward[1] == "n" else COLUMN
    by_axis = {"X": COLUMN, "Y": ROW}.get(attributes.text("axis").upper())
    return _STANDARD_NAMES.get(attributes.text("standard_name"), by_axis)


def roles(tree: Tree, variable: Variable) -> list[int | None]:
    """What each dimension says of itself. A role that two of them claim goes to neither."""
    found = [_role(tree, variable, axis) for axis in range(len(variable.shape))]
    counted = [axis for axis, name in enumerate(variable.dimensions) if name.lower() in ("i", "j")]
    if (
        len(counted) == 2
        and not {ROW, COLUMN} & set(found)
        and len(found) > 2
        and "k" not in variable.dimensions
    ):
        for axis, role in zip(counted, (ROW, COLUMN), strict=True):
            found[axis] = role if found[axis] is None else found[axis]
    if BAND not in found:  # only now the unit, since a microscope's x and y are in micrometres too
        for axis in (axis for axis, role in enumerate(found) if role is None):
            units = (each.attributes.text("units") for each in tree.along(variable, axis))
            found[axis] = BAND if any(known_unit(u) in SPECTRAL_UNITS for u in units) else None
    return [role if found.count(role) == 1 else None for role in found]


def _role(tree: Tree, variable: Variable, axis: int) -> int | None:
    along, own = tree.along(variable, axis), tree.coordinate(variable, axis)
    labels = (each.attributes.text("standard_name", "long_name") for each in along)
    clues = (
        stated_role(own) if own else None,
        role_of_name(variable.dimensions[axis]),
        *map(stated_role, along),
        *(role_of_name(each.name) for each in along),
        *(BAND for label in labels if re.search("(?i)wave ?(length|number)", label)),
    )
    return next((role for role in clues if role is not None), None)


def with_listed_dimensions(tree: Tree, variable: Variable) -> Variable:
    """Plain HDF5 names no dimension, but an `x` and a `y` beside a cube may each fit one side."""
    if len(variable.shape) != 3 or any(variable.dimensions):
        return variable
    names = ["", "", ""]
    for each in tree.near(variable):
        is_beside = posixpath.dirname(each.path) == posixpath.dirname(variable.path)
        fits = len(each.shape) == 1 and variable.shape.count(each.shape[0]) == 1
        if is_beside and fits and role_of_name(each.name) in (ROW, COLUMN):
            axis = variable.shape.index(each.shape[0])
            names[axis] = names[axis] or each.name
    is_image = {ROW, COLUMN} <= set(map(role_of_name, names))
    return replace(variable, dimensions=tuple(names)) if is_image else variable


def named_axes(found: list[int | None], band_axis: int | None = None) -> Axes | None:
    """The order of three dimensions, if their roles settle it; rows come first where it is open."""
    if band_axis is None:
        open_axes = [axis for axis, role in enumerate(found) if role not in (ROW, COLUMN)]
        if BAND not in found and len(open_axes) != 1:
            return None
        band_axis = found.index(BAND) if BAND in found else open_axes[0]
    first, second = found[:band_axis] + found[band_axis + 1 :]
    order = [COLUMN, ROW] if first == COLUMN or second == ROW else [ROW, COLUMN]
    order.insert(band_axis, BAND)
    return cast(Axes, tuple(order))


def without_extra_dimensions(tree: Tree, variable: Variable) -> Variable:
    """At most three dimensions: others, such as a time, may have only one step."""
    while len(variable.shape) > 3:
        found = roles(tree, variable)
        single = [axis for axis, side in enumerate(variable.shape) if side == 1]
        if not single:
            sides = zip(variable.dimensions, variable.shape, strict=True)
            raise InputError(
                f"{tree.name}: `{variable.path}` has {len(variable.shape)} dimensions "
                f"({', '.join(f'{name} {side}'.strip() for name, side in sides)}), and a cube has "
                f"three. Choose one step of the first that is extra: --variable {variable.path}:1."
            )
        variable = variable.at(min(single, key=lambda axis: found[axis] is not None), 0)
    return variable


def one_step(tree: Tree, variable: Variable, step: int, is_band: bool = False) -> Variable:
    """The 1-based `step` of the first dimension that is neither rows, columns nor bands."""
    found = roles(tree, variable)
    extra = [axis for axis, role in enumerate(found) if role is None and variable.shape[axis] > 1]
    is_deep = len(variable.shape) > 3 or (is_band and len(variable.shape) == 3)
    if not is_deep or not extra or not 1 <= step <= variable.shape[extra[0]]:
        raise InputError(f"{tree.name}: {variable} has no step {step}. Correct --variable.")
    return variable.at(extra[0], step - 1)
