"""A folder or an archive of images that are each one band."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import ancillary_kind, axis_in_names, natural_order
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.bundle import Member, members
from cssnmf_cli.io.containers.joined import join
from cssnmf_cli.io.readers.envi_or_gdal import open_member
from cssnmf_cli.io.readers.multispectral.one_grid import choose_grid, is_on, pixel_size, resampled
from cssnmf_cli.model.bands import SpectralAxis
from cssnmf_cli.notices import warn

#: A folder's bands are the files of the first of these kinds that it has several of.
_KINDS = (
    (".tif", ".tiff"),
    (".jp2",),
    (".img", ".dat", ".bsq", ".bil"),
    (".png",),
    (".bmp", ".pgm"),
    (".jpg", ".jpeg"),
)
_RESOLUTION = re.compile(r"(?i)_\d+m$")
_BAND_WORD = re.compile(r"(?i)(?<![a-z])b(?:and)?[ _-]?(\d+a?)(?![a-z\d])")
_PRODUCT_NAME = re.compile(r"L[CETMO]0?\d[_\d]|(L2A_)?T\d\d[A-Z]{3}_\d{8}T|B(\d\d|8A)(_\d0m)?\.jp2")


def open_band_folder(path: Path, request: Request) -> Source | None:
    """Open the bands in their natural order: by wavelength if that is known, else by name."""
    files = members(path, 1) or ([] if path.is_dir() else members(path, 2))
    images = next((found for kind in _KINDS if len(found := images_of(files, kind)) > 1), None)
    if images is None:
        return None
    names = _short_names(images)
    are_colours = "nir" in map(str.lower, names)
    named = sorted(
        zip(names, images, strict=True), key=lambda pair: natural_order(pair[0], are_colours)
    )
    skipped = {name: kind for name, _ in named if (kind := ancillary_kind(name))}
    opened = [(name, open_member(each)) for name, each in named if name not in skipped]
    if sum(each.layout.bands == 1 for _, each in opened) <= max(1, len(opened) / 2):
        raise InputError(
            f"{path}: its images are not the single bands of one cube. For a batch of cubes, "
            f"name the files, as in {path / '*'}{PurePosixPath(images[0].name).suffix}."
        )
    skipped |= {name: "several bands" for name, each in opened if each.layout.bands > 1}
    opened = [(name, each) for name, each in opened if name not in skipped]
    _require_one_scene([name for name, _ in opened], path)
    if any(_PRODUCT_NAME.match(each.name) for each in images) and opened[0][1].gains is None:
        _warn(
            path,
            "the product's metadata (MTL or MTD) is not with its bands, so they are used as "
            "stored, with no scale, offset or wavelengths. Add that file.",
        )
    bands = [replace(each, band_names=(name,)) for name, each in opened]
    return join_bands(_by_wavelength(bands, path), "folder of bands", path, skipped)


def images_of(
    files: Sequence[Member], suffixes: tuple[str, ...] = (".tif", ".tiff", ".jp2")
) -> list[Member]:
    """The files that have one of the suffixes, and are not hidden."""
    return [each for each in files if each.name.lower().endswith(suffixes) and each.name[0] != "."]


def join_bands(bands: list[Source], kind: str, path: Path, skipped: Mapping[str, str]) -> Source:
    """One cube of named bands. Those of one name are one band at several resolutions.

    `skipped` says what each of the files that are not among them holds.
    """
    versions: dict[str, list[Source]] = defaultdict(list)
    for band in sorted(bands, key=lambda each: pixel_size(each.layout)):
        name, layout = band.band_names[0], band.layout
        if any(is_on(each.layout, layout) for each in versions[name]):
            raise InputError(
                f"{path}: it holds band {name} twice, on the same grid. Move one of them away."
            )
        versions[name].append(band)
    finest = [each[0] for each in versions.values()]
    grid = choose_grid(
        [each.layout for each in finest if not each.ancillary_bands] or [finest[0].layout]
    )
    parts, changed, left_out = [], [], dict(skipped)
    for name in dict.fromkeys(band.band_names[0] for band in bands):
        part = next((each for each in versions[name] if is_on(each.layout, grid)), None)
        if part is None and (part := resampled(versions[name][0], grid)):
            if pixel_size(versions[name][0].layout) > pixel_size(grid):
                part = replace(part, ancillary_bands=part.ancillary_bands or {1: "coarser pixels"})
            changed += [] if part.ancillary_bands else [name]
        parts += [part] if part else []
        left_out |= {} if part else {name: "another size or place"}
    if len(parts) < max(2, len(versions) / 2):
        raise InputError(
            f"{path}: its images differ in size or place, so they are not the bands of one cube."
        )
    told = [
        f"left out {', '.join([name for name in left_out if left_out[name] == why][:12])} ({why})"
        for why in dict.fromkeys(left_out.values())
    ]
    if changed:
        size = f"{grid.rows} x {grid.columns} pixels of {pixel_size(grid):g}"
        told.append(f"resampled {', '.join(changed[:12])} to {size}")
    if told:
        _warn(path, "; ".join(told) + ".")
    return join(parts, kind, path)


def _warn(path: Path, problem: str) -> None:
    warn(f"{path}: {problem}")


def _short_names(images: list[Member]) -> list[str]:
    """The stems without their resolution, and without the words that they all begin with."""
    stems = [_RESOLUTION.sub("", PurePosixPath(each.name).stem) for each in images]
    common = os.path.commonprefix(stems)  # noqa: RUF071
    # A point parts words, as in HLS.v2.0.B01, unless decimals follow it.
    has_decimals = any(stem[common.rfind(".") + 1 :][:1].isdecimal() for stem in stems)
    shared = re.match(r".*[ _-]|" if has_decimals else r".*[ _.-]|", common)
    names = [stem[shared.end() if shared else 0 :] or stem for stem in stems]
    words = [re.split(r"(?=[ _-])", name) for name in names]
    while all(len(each) > 1 for each in words) and len({each[-1] for each in words}) == 1:
        if re.fullmatch(r"(?i).(nm|um)", words[0][-1]):
            break
        words = [each[:-1] for each in words]
    return ["".join(each) for each in words]


def _require_one_scene(names: list[str], path: Path) -> None:
    seen: dict[str, str] = {}
    for name in names:
        found = _BAND_WORD.search(name)
        if found and "vcid" not in name.lower() and seen.setdefault(found[1].lower(), name) != name:
            raise InputError(
                f"{path}: it holds band {found[1]} twice, as {seen[found[1].lower()]} and {name}. "
                "Give each scene a folder of its own."
            )


def _by_wavelength(bands: list[Source], path: Path) -> list[Source]:
    """Sorted by the wavelengths in their tags, or else in their names, if all have one."""
    if any(each.layout.axis is None for each in bands):
        axis = axis_in_names([each.band_names[0] for each in bands], path)
        # Frames that are numbered 301, 302, ... or 0.1, 0.2, ... are not at those wavelengths.
        bare = all(re.fullmatch(r"[\d.]+", each.band_names[0]) for each in bands)
        if axis is None or (bare and (np.diff(np.unique(axis.values)) == 1).all()):
            return bands
        bands = [
            replace(band, layout=replace(band.layout, axis=axis.select(np.array([at]))))
            for at, band in enumerate(bands)
        ]
    known = [each.layout.axis.standard.values for each in bands if each.layout.axis]
    return [bands[at] for at in np.argsort(np.ravel(known), kind="stable")]


def described(
    image: Member,
    name: str,
    band_nm: tuple[float, float],
    scaling: tuple[float, float] | None,
    kind: str | None = None,
) -> Source:
    """A product's band with its centre and width, its gain and offset, and 0 for no data."""
    source = open_member(image)
    if source.layout.bands != 1:
        raise InputError(f"{image.path}: it has {source.layout.bands} bands, where one belongs.")
    centre, width = np.array(band_nm, float)[:, None]
    nodata = source.layout.nodata
    layout = replace(source.layout, axis=SpectralAxis(centre, "nm", width), nodata=nodata or 0)
    source = replace(
        source, layout=layout, band_names=(name,), ancillary_bands={1: kind} if kind else {}
    )
    if scaling is None or np.dtype(layout.dtype).kind == "f":  # floats were converted already
        return source
    gain, offset = np.array(scaling)[:, None]
    return replace(source, gains=gain, offsets=offset)
