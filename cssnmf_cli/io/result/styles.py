"""What a GIS needs to show a cube's maps as the report does: their colours and names."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, parse, tostring

import rasterio

from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.containers.gdal import open_raster
from cssnmf_cli.io.containers.geotiff import _writing_tiff
from cssnmf_cli.io.result.map_files import MapReader
from cssnmf_cli.io.result.overview import upper_limit
from cssnmf_cli.io.result.palette import Style, rgb

#: A GeoTIFF has no place for the names of its classes: GDAL reads them from this file.
CLASS_NAMES = "classes.tif.aux.xml"
_SCALE_PIXELS = 100_000


def style_maps(folder: Path, names: Sequence[str], *, are_fractions: bool = True) -> list[str]:
    """Style the finished maps of one cube, and return the names of the files that this adds.

    `names` are the materials'. Abundances that are not fractions get a scale of their own.
    """
    highest = 1.0
    if not are_fractions:
        first = MapReader(folder / "abundances.tif").overview(_SCALE_PIXELS).values[..., 0]
        highest = upper_limit(first) or 1
    documents = {"abundances.qml": _first_map_style(highest)}
    if (classes := folder / "classes.tif").exists():
        _colour_classes(classes, len(names))
        documents[CLASS_NAMES] = _with_class_names(folder / CLASS_NAMES, names)
        documents["classes.qml"] = _class_style(names)
    for name, document in documents.items():
        indent(document)
        with writing(folder / name):
            (folder / name).write_text(tostring(document, "unicode") + "\n", "utf-8")
    return list(documents)


def _colour_classes(path: Path, rank: int) -> None:
    colours = rgb([Style.of(index).colour for index in range(rank)]).tolist()
    table = {label: (*colour, 255) for label, colour in enumerate(colours, 1)}

    def is_coloured() -> bool:
        with open_raster(path) as dataset:
            is_indexed = dataset.colorinterp[0].name == "palette"
            return is_indexed and table.items() <= dataset.colormap(1).items()

    with _writing_tiff(path), rasterio.Env(GDAL_PAM_ENABLED=False):
        if not is_coloured():
            with open_raster(path, "r+") as dataset:
                dataset.write_colormap(1, table)
        if not is_coloured():  # a failure on closing is not reported
            raise OSError("the colour table is missing")


def _with_class_names(path: Path, names: Sequence[str]) -> Element:
    """The file at `path` may be there already, with a CRS that the GeoTIFF could not hold."""
    document = parse(path).getroot() if path.exists() else Element("PAMDataset")
    for band in document.findall("PAMRasterBand"):
        document.remove(band)
    categories = SubElement(SubElement(document, "PAMRasterBand", band="1"), "CategoryNames")
    for name in ("no data", *names):
        SubElement(categories, "Category").text = _text(name)
    return document


def _first_map_style(highest: float) -> Element:
    """QGIS's style for the first material's map, on the report's scale."""
    document, renderer = _qgis_style("singlebandpseudocolor")
    renderer.attrib |= {"classificationMin": "0", "classificationMax": f"{highest:g}"}
    ramp = SubElement(SubElement(renderer, "rastershader"), "colorrampshader")
    ramp.attrib |= {"colorRampType": "INTERPOLATED", "labelPrecision": "2"}
    ramp.attrib |= {"minimumValue": "0", "maximumValue": f"{highest:g}"}
    for value, colour in zip(("0", f"{highest:g}"), Style.of(0).scale, strict=True):
        SubElement(ramp, "item", value=value, label=value, color=colour, alpha="255")
    return document


def _class_style(names: Sequence[str]) -> Element:
    """Without it, QGIS's legend lists all 256 entries of a TIFF's colour table."""
    document, renderer = _qgis_style("paletted")
    palette = SubElement(renderer, "colorPalette")
    for index, name in enumerate(names):
        entry = {"value": str(index + 1), "color": Style.of(index).colour, "label": _text(name)}
        SubElement(palette, "paletteEntry", entry, alpha="255")
    return document


def _qgis_style(kind: str) -> tuple[Element, Element]:
    """A style, and within it the renderer of the first band."""
    document = Element("qgis", version="3.22.0", styleCategories="Symbology")
    return document, SubElement(SubElement(document, "pipe"), "rasterrenderer", type=kind, band="1")


def _text(name: str) -> str:
    """`name` without the characters that XML cannot hold."""
    return one_line(name.replace("\ufffe", " ").replace("\uffff", " "))
