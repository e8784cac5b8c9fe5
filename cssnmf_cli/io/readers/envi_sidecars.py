"""What GDAL and QGIS keep beside an ENVI binary: its `.aux.xml` and its `.msk`."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.bundle import Member
from cssnmf_cli.io.containers.envi_header import Header
from cssnmf_cli.io.containers.joined import Masked
from cssnmf_cli.notices import warn

_SIZES = ("samples", "lines", "bands")
_FOR_ALL_BANDS = ("wavelength", "fwhm", "bbl", "wavelength units", "reflectance scale factor")
# The header's key for each thing that a band may have, and its value where a band lacks it.
_BY_BAND = {
    "wavelength": ("wavelength", None),
    "fwhm": ("fwhm", None),
    "bbl": ("bbl", "1"),
    "scale": ("data gain values", "1"),
    "offset": ("data offset values", "0"),
}


def with_aux_fields(header: Header, binary: Path) -> tuple[Header, ElementTree.Element | None]:
    """The header with what only the `.aux.xml` has, and that file's content, if it is used."""
    path = Path(f"{binary}.aux.xml")
    if not path.is_file():
        return header, None
    count = header.integer("bands")
    try:
        root = Member(path.parent, path.name, path.stat().st_size).read_xml()
        whole, bands = _items(root), {e.get("band"): _items(e) for e in root.iter("PAMRasterBand")}
        stated = Header(path, whole)
        if len(bands) > count or any(
            stated.integer(k, n := header.integer(k)) != n for k in _SIZES
        ):
            raise InputError(f"{path}: it describes a cube of another size.")
    except InputError as error:
        warn(f"{error} It is ignored.")
        return header, None
    extra = {key: whole[key] for key in _FOR_ALL_BANDS if key in whole}
    every = [bands.get(str(number), {}) for number in range(1, count + 1)]
    for key, (field, default) in _BY_BAND.items():
        values = [band.get(key, default) for band in every]
        if any(key in band for band in every) and None not in values:
            extra[field] = ",".join(map(str, values))
    for key, field in ("nodatavalue", "data ignore value"), ("wavelength units",) * 2:
        extra |= {field: every[0][key]} if key in every[0] else {}
    fields = extra | dict(header.fields)
    if "wavelength" not in header.fields and "wavelength units" in extra:
        fields["wavelength units"] = extra["wavelength units"]
    if "bbl" in extra:  # a band that is marked bad in either place is bad
        bad = {*header.bad_bands(count), *Header(path, extra).bad_bands(count)}
        fields["bbl"] = ",".join(str(int(n not in bad)) for n in range(1, count + 1))
    return replace(header, fields=fields), root


def with_sidecars(source: Source, binary: Path, aux: ElementTree.Element | None) -> Source:
    """Add the position in the `.aux.xml`, if the header has none, and the mask."""
    layout, files, store = source.layout, source.files, source.store
    masks = [path for path in (Path(f"{binary}.msk"), Path(f"{binary}.MSK")) if path.is_file()]
    if aux is not None:
        files += (Path(f"{binary}.aux.xml"),)
        wkt, six = aux.findtext("SRS", "").strip(), aux.findtext("GeoTransform")
        if wkt or six:
            from cssnmf_cli.io.containers.gdal import stated_position

            crs, transform = stated_position(wkt, six, files[-1])
            is_placed = layout.crs and (layout.crs.is_projected or layout.crs.is_geographic)
            crs = layout.crs if is_placed else crs or layout.crs
            layout = replace(layout, crs=crs, transform=layout.transform or transform)
    if masks:
        from cssnmf_cli.io.readers.raster import open_gdal

        mask = open_gdal(masks[0])
        if (mask.layout.rows, mask.layout.columns) != (layout.rows, layout.columns):
            raise InputError(f"{masks[0]}: it is the mask of a cube of another size. Delete it.")
        files, store = (*files, masks[0]), Masked(store, mask.store)
    return replace(source, layout=layout, files=files, store=store)


def _items(element: ElementTree.Element) -> dict[str, str]:
    """An element's own values, and its metadata in the default and the ENVI domain."""
    items = {child.tag.lower(): child.text or "" for child in element}
    for metadata in element.findall("Metadata"):
        if metadata.get("domain", "").upper() in ("", "ENVI"):
            items |= {e.get("key", "").lower().replace("_", " "): e.text or "" for e in metadata}
    return {key: text for key, value in items.items() if (text := value.strip("{} \n"))}
