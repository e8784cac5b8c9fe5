"""Planet's Tanager in HDF-EOS5: an ortho scene on a grid, or a basic one as a swath."""

import re
from dataclasses import replace
from pathlib import Path

from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import CubeLayout, Source
from cssnmf_cli.io.containers.joined import Masked
from cssnmf_cli.io.containers.labelled.hdf5_tree import check_readable, read_tree
from cssnmf_cli.io.containers.labelled.tree import Tree, as_texts
from cssnmf_cli.io.readers.cf.variables import open_variable
from cssnmf_cli.notices import warn

_CUBES = ("surface_reflectance", "toa_radiance")
_STRUCTURE = "HDFEOS INFORMATION/StructMetadata.0"


def open_tanager(path: Path, request: Request) -> Source | None:
    """Open the reflectance, or else the radiance."""
    tree = read_tree(path)
    names = [request.variable.rpartition("/")[2]] if request.variable else _CUBES
    paths = (f"HDFEOS/{kind}/HYP/Data Fields/{n}" for n in names for kind in ("GRIDS", "SWATHS"))
    cube = next((tree.variables[each] for each in paths if each in tree.variables), None)
    if cube is None or len(cube.shape) != 3:
        return None
    check_readable(path, cube.path)
    source = open_variable(tree, replace(cube, dimensions=("band", "row", "column")), request)
    gaps = tree.variables.get(f"{cube.path.rpartition('/')[0]}/nodata_pixels")
    if gaps is not None and gaps.shape == cube.shape[1:]:
        mask = open_variable(replace(tree, variables={}), gaps, Request(as_mask=True))
        source = replace(source, store=Masked(source.store, mask.store, hides=True))
    layout = _on_grid(source.layout, tree, path) if "/GRIDS/" in cube.path else source.layout
    return replace(source, format="Tanager HDF5", layout=layout)


def _on_grid(layout: CubeLayout, tree: Tree, path: Path) -> CubeLayout:
    """The structure's two points are the image's outer corners."""
    structure = tree.variables.get(_STRUCTURE)
    text = "" if structure is None else "".join(as_texts(structure.array.values()))
    corners = re.search(
        r"(?s)UpperLeftPointMtrs=\((.*?),(.*?)\).*?LowerRightMtrs=\((.*?),(.*?)\)", text
    )
    if corners is None:
        message = f"{path}: its corners are not in StructMetadata.0, so maps will have no position."
        warn(message)
        return layout
    with reading(path, ValueError):
        west, north, east, south = map(float, corners.groups())
        crs = None
        if code := tree.groups["HDFEOS/GRIDS/HYP"].text("epsg_code"):
            crs = CRS.from_epsg(int(float(code.rpartition(":")[2])))
        elif "GCTP_UTM" in text and (zone := re.search(r"ZoneCode=(-?)(\d+)", text)):
            crs = CRS.from_epsg((32700 if zone[1] else 32600) + int(zone[2]))
    width, height = (east - west) / layout.columns, (south - north) / layout.rows
    return replace(layout, crs=crs, transform=Affine(width, 0, west, 0, height, north))
