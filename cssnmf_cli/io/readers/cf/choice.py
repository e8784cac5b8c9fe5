"""Which of a file's variables is the cube."""

import itertools
import math
import posixpath
import re
from collections import defaultdict

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import ancillary_kind, natural_order
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.containers.labelled.tree import Tree, Variable
from cssnmf_cli.io.readers.cf.dimensions import one_step, roles

_ABOUT_ANOTHER = re.compile(
    r"(?i)(^|[^a-z])(unc|uncert\w*|err|errors?|sd|std|stdev|sigma|var|variance|noise|snr|qual"
    r"|bounds|bnds|obs|glt)([^a-z]|$)"
)
_NUMBERED = re.compile(r"(.*?)(\d+(?:\.\d+)?[aA]?)(_?nm|_[a-zA-Z_]+)?")
_COLOUR = re.compile(r"(?i)coastal|blue|green|yellow|red|(rededge|nir|swir)\d*")
# Beside the cube, a preview has at most this share of its values, and so many bands.
_COMPANION_SHARE, _MOST_COLOURS = 0.25, 4


def choose(tree: Tree, request: Request) -> list[Variable]:
    """The cube; or its bands, if each is a variable. Raises InputError if that is in doubt."""
    numeric = [each for each in tree.variables.values() if each.is_numeric and len(each.shape) > 1]
    if request.as_mask:
        size = math.prod(request.shape or ())
        masks = [each for each in numeric if math.prod(each.shape) == size]
        masks = [each for each in masks if ancillary_kind(each.name) != "derived"]
        if len(masks) != 1:
            raise InputError(
                f"{tree.name}: a mask file needs exactly one array of the cube's size. "
                f"It holds: {_listing(numeric)}."
            )
        return masks
    families = _families(tree, numeric)
    if request.variable is not None:
        return _named(tree, request.variable.strip("/"), numeric, families)
    cubes, members = _plausible(tree, numeric), [*itertools.chain(*families.values())]
    if families and not any(_depth(each) > 2 and each not in members for each in cubes):
        if len(families) == 1:
            return _one_date(tree, *next(iter(families.items())))
        raise InputError(
            f"{tree.name}: its bands could be any of {', '.join(families)}. Choose with --variable."
        )
    if all(_is_image(tree, each) for each in cubes):  # then no name speaks against a deeper one
        cubes = _plausible(tree, [each for each in numeric if _depth(each) > 2]) or cubes
    if not cubes or (len(cubes) > 1 and all(_is_band(tree, each) for each in cubes)):
        raise InputError(f"{tree.name}: there is no cube in it. It holds: {_listing(numeric)}.")
    if len(cubes) > 1:
        raise InputError(
            f"{tree.name}: choose the cube with --variable. It holds: {_listing(cubes)}."
        )
    return cubes


def _named(
    tree: Tree, name: str, numeric: list[Variable], families: dict[str, list[Variable]]
) -> list[Variable]:
    stem, _, step = name.rpartition(":")
    for wanted in name, stem if step.isdecimal() else name:
        found = [each for each in numeric if each.path == wanted]
        found = found or [each for each in numeric if each.name == wanted]
        if len(found) == 1:
            return found if wanted == name else [one_step(tree, found[0], int(step))]
    wanted, number = (stem, int(step)) if step.isdecimal() and stem else (name, None)
    for pattern in wanted, f"{wanted}*", f"{wanted}_*":
        if pattern in families:
            return _one_date(tree, pattern, families[pattern], number)
    raise InputError(
        f"{tree.name}: no single array is named `{name}`. It holds: {_listing(numeric)}."
    )


def _one_date(
    tree: Tree, pattern: str, bands: list[Variable], step: int | None = None
) -> list[Variable]:
    """Bands that are each a series of images, at one 1-based `step` of it."""
    if step is not None:
        return [one_step(tree, each, step, is_band=True) for each in bands]
    if _depth(bands[0]) > 2:
        raise InputError(
            f"{tree.name}: each of its bands is a series of images, as {bands[0]} is. "
            f'Choose one step, such as the first: --variable "{pattern}:1".'
        )
    return bands


def _is_band(tree: Tree, variable: Variable) -> bool:
    return _depth(variable) == 2 and _is_image(tree, variable)


def _is_image(tree: Tree, variable: Variable) -> bool:
    """Whether it is one band on named rows and columns, at one time or several."""
    sides = zip(variable.dimensions, variable.shape, strict=True)
    count = sum(
        side > 1 and not re.fullmatch("(?i)t|.*(time|date)s?", name) for name, side in sides
    )
    return count == 2 and {ROW, COLUMN} <= set(roles(tree, variable))


def _depth(variable: Variable) -> int:
    return sum(side > 1 for side in variable.shape)


def _plausible(tree: Tree, numeric: list[Variable]) -> list[Variable]:
    """Narrow the variables by each sign of a cube in turn, as far as any shows it."""
    referred = {
        posixpath.basename(name)
        for each in tree.variables.values()
        for key in ("ancillary_variables", "coordinates", "bounds")
        for name in each.attributes.text(key).split()
    }
    found = [
        each
        for each in numeric
        if each.name not in referred and not each.attributes.text("flag_meanings")
    ]
    for sign in (
        lambda each: not _ABOUT_ANOTHER.search(each.name) and not ancillary_kind(each.name),
        lambda each: _depth(each) > 2,
        lambda each: BAND in roles(tree, each),
    ):
        found = list(filter(sign, found)) or found
    largest = max((math.prod(each.shape) for each in found), default=0)
    return [
        each
        for each in found
        if math.prod(each.shape) > _COMPANION_SHARE * largest
        or (_depth(each) > 2 and min(each.shape) > _MOST_COLOURS)
    ]


def _families(tree: Tree, numeric: list[Variable]) -> dict[str, list[Variable]]:
    """Images of one size whose names differ in a number, as `B02` and `B03`, by their pattern."""
    families = defaultdict(list)
    for each in numeric:
        numbered = _NUMBERED.fullmatch(each.name)
        is_colour = _COLOUR.fullmatch(each.name)
        if is_colour or numbered:
            name = f"{numbered[1]}*{numbered[3] or ''}" if numbered and not is_colour else "*"
            name = re.sub("_?nm$", "", name)
            families[posixpath.join(posixpath.dirname(each.path), name)].append(each)
    return {
        pattern: sorted(members, key=lambda each: natural_order(each.name))
        for pattern, members in families.items()
        if len(members) > 2
        and len({(each.shape, each.dimensions) for each in members}) == 1
        and not ancillary_kind(pattern.rpartition("/")[2])
        and not _ABOUT_ANOTHER.search(pattern.rpartition("/")[2])
        and _is_image(tree, members[0])
    }


def _listing(variables: list[Variable]) -> str:
    largest = sorted(variables, key=lambda each: -math.prod(each.shape))
    return ", ".join(map(str, largest[:8])) or "no image"
