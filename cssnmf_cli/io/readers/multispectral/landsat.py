"""Landsat: a TIFF for each band, and an MTL file that says what their counts mean."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import ancillary_kind, natural_order
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.text import decode
from cssnmf_cli.io.containers.bundle import Member, members, only_one
from cssnmf_cli.io.readers.multispectral.band_files import described, images_of, join_bands
from cssnmf_cli.notices import warn

_MTL = re.compile(r"(?i)(.*)MTL\.(txt|xml|json)")
_BAND = re.compile(r"(?i)(?:.*?_)??(SR_|ST_)?B(\d\d?)(_VCID_\d)?\.TIFF?")
_FILE_KEY = re.compile(r"(?:FILE_NAME_BAND_(?:ST_B)?|BAND(?=\d_FILE_NAME))(\d\d?)(_VCID_\d)?")
_GAP_MASK = re.compile(r"(?i)(^|_)GM_B\d")
_LEVEL_2 = "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"
# The ends of each band in nanometres, from band 1 on, as the USGS gives them.
_MSS = ((500, 600), (600, 700), (700, 800), (800, 1100), (10400, 12600))
_TM = ((450, 520), (520, 600), (630, 690), (760, 900), (1550, 1750), (10400, 12500), (2080, 2350))
_ETM = (*_TM[:3], (770, 900), *_TM[4:6], (2090, 2350), (520, 900))
OLI = (
    *((435, 451), (452, 512), (533, 590), (636, 673), (851, 879), (1566, 1651), (2107, 2294)),
    *((503, 676), (1363, 1384), (10600, 11190), (11500, 12510)),
)
_SENSORS = {"MSS": _MSS, "TM": _TM, "ETM": _ETM, "OLI": OLI}
_Groups = dict[str, dict[str, str]]


class _Band(NamedTuple):
    image: Member
    is_level_2: bool
    low_nm: int
    high_nm: int

    @property
    def kind(self) -> str | None:
        """What it is, if it is no part of the spectrum."""
        if self.low_nm > 3000:
            return "thermal"
        return "panchromatic" if self.low_nm < 600 and self.high_nm > self.low_nm + 150 else None


def open_landsat(path: Path, request: Request) -> Source | None:
    """Open a scene's folder, its archive, or its MTL file."""
    is_file = bool(_MTL.fullmatch(path.name))
    files = members(path, 1 if is_file else 2)
    listed = sorted(
        (e for e in files if _MTL.fullmatch(e.name)), key=lambda e: e.name[-3:].lower() == "txt"
    )
    scenes = listed if is_file else list({_prefix(each): each for each in listed}.values())
    if (mtl := only_one(scenes, path, "Landsat scenes")) is None:
        return None
    groups = _read_mtl(mtl)
    bands, skipped = _find_bands(images_of(files), groups, mtl)
    if not bands and is_file:
        raise InputError(f"{path}: its bands, such as {_prefix(mtl)}B4.TIF, are not beside it.")
    if not bands:
        return None
    reflective = [name for name, band in bands.items() if band.kind != "thermal"]
    if dead := [name for name in reflective if _is_null(groups, name)]:
        reflective = [name for name in reflective if name not in dead]
        warn(f"{mtl.path}: left out {', '.join(dead)}, whose scale is NULL: it was not recorded.")
    is_level_2 = any(band.is_level_2 for band in bands.values())
    quantity, scaling = _scaling(groups, reflective, is_level_2, mtl)
    parts = []
    for name in sorted(bands, key=natural_order):
        image, _, low, high = band = bands[name]
        is_thermal = band.kind == "thermal"
        pair = _thermal_scaling(groups, name, is_level_2) if is_thermal else scaling.get(name)
        part = described(image, name, ((low + high) / 2, high - low), pair, band.kind)
        parts.append(replace(part, bad_bands=(1,)) if name in dead else part)
    source = join_bands(parts, f"Landsat {quantity}", path, skipped)
    return replace(source, files=tuple(dict.fromkeys((mtl.file, *source.files))))


def _find_bands(
    images: list[Member], groups: _Groups, mtl: Member
) -> tuple[dict[str, _Band], dict[str, str]]:
    """Each band by its name, and what the scene's other images are."""
    ranges, listed, prefix = _band_ranges(groups, mtl), _listed_files(groups), _prefix(mtl)
    named = {image: listed[key] for image in images if (key := image.name.upper()) in listed}
    ours = [each for each in images if each.inner.startswith(prefix) and each not in named]
    bands: dict[str, _Band] = {}
    skipped = {}
    for image in *named, *ours:
        label = image.inner.removeprefix(prefix)
        found = None if _GAP_MASK.search(label) else _BAND.fullmatch(label.upper())
        number, gain = named.get(image) or ((int(found[2]), found[3] or "") if found else (0, ""))
        if number not in ranges or (image not in named and (number, gain) in named.values()):
            skipped[label.rpartition(".")[0]] = ancillary_kind(label) or "no band"
        elif (name := f"B{number}{gain}") in bands:
            raise InputError(
                f"{mtl.path}: band {name} could be {bands[name].image.inner} or {image.inner}. "
                "Move one of them away."
            )
        else:
            bands[name] = _Band(image, bool(found and found[1]), *ranges[number])
    return bands, skipped


def _listed_files(groups: _Groups) -> dict[str, tuple[int, str]]:
    """The band of each file that the MTL names. A level 2 file goes on to name its source's."""
    for group in groups.values():
        keys = ((_FILE_KEY.match(key), name) for key, name in group.items())
        if listed := {name.upper(): (int(key[1]), key[2] or "") for key, name in keys if key}:
            return listed
    return {}


def _is_null(groups: _Groups, name: str) -> bool:
    stated = {
        _value(groups, f"{each}_MULT_BAND_{name[1:]}") for each in ("REFLECTANCE", "RADIANCE")
    }
    return {text.upper() for text in stated} - {""} == {"NULL"}


def _prefix(mtl: Member) -> str:
    return mtl.inner[: mtl.inner.upper().rindex("MTL.")]


def _read_mtl(mtl: Member) -> _Groups:
    """The values of each group, by their upper-case keys."""
    if mtl.name.lower().endswith(".xml"):
        return {group.tag: {e.tag: e.text or "" for e in group} for group in mtl.read_xml()}
    text = decode(mtl.read())
    if mtl.name.lower().endswith(".json"):
        with reading(mtl.path, ValueError, AttributeError, StopIteration):
            whole = next(iter(json.loads(text).values()))
            return {name: {k: str(v) for k, v in group.items()} for name, group in whole.items()}
    groups: _Groups = {}
    open_groups = [""]
    for key, value in re.findall(r"(?m)^\s*(\w+)\s*=[ \t]*(.*?)\s*$", text):
        if key.upper() == "GROUP":
            open_groups.append(value.upper())
        elif key.upper() == "END_GROUP":
            open_groups = open_groups[:-1] or [""]
        else:
            groups.setdefault(open_groups[-1], {})[key.upper()] = value.strip("\"'")
    if len(open_groups) > 1:
        raise InputError(
            f"{mtl.path}: it ends within its group {open_groups[-1][:60]}. It is cut short."
        )
    return groups


def _value(groups: _Groups, key: str) -> str:
    return next((group[key] for group in groups.values() if key in group), "")


def _band_ranges(groups: _Groups, mtl: Member) -> dict[int, tuple[int, int]]:
    sensor = re.split("[_+]", _value(groups, "SENSOR_ID").upper())[0]
    if sensor not in _SENSORS:
        raise InputError(
            f"{mtl.path}: its SENSOR_ID is {sensor[:20]!r}, not one of {', '.join(_SENSORS)}."
        )
    is_early = sensor == "MSS" and _value(groups, "SPACECRAFT_ID")[-1:] in ("1", "2", "3")
    return dict(enumerate(_SENSORS[sensor], 4 if is_early else 1))


def _pair(groups: _Groups, quantity: str, band: str) -> tuple[float, float] | None:
    """A band's multiplier and addend, if it has them; ValueError if they are not sound."""
    texts = [_value(groups, f"{quantity}_{part}_BAND_{band}") for part in ("MULT", "ADD")]
    if not any(texts):
        return None
    gain, offset = map(float, texts)
    if not (0 < gain < math.inf and math.isfinite(offset)):
        raise ValueError(f"{quantity}_MULT_BAND_{band} is {gain:g}")
    return gain, offset


def _scaling(
    groups: _Groups, names: list[str], is_level_2: bool, mtl: Member
) -> tuple[str, dict[str, tuple[float, float]]]:
    """What the reflective bands become, with the gain and offset of each."""
    # A level 2 file also has its level 1 source's keys, under the same names.
    own = {name: group for name, group in groups.items() if (name == _LEVEL_2) == is_level_2}
    with reading(mtl.path, ValueError):
        for quantity in "REFLECTANCE", "RADIANCE":
            pairs = {name: pair for name in names if (pair := _pair(own, quantity, name[1:]))}
            if len(pairs) < len(names):
                continue
            if is_level_2 or quantity == "RADIANCE":
                return "surface reflectance" if is_level_2 else "radiance", pairs
            sun = math.sin(math.radians(float(_value(groups, "SUN_ELEVATION") or 90)))
            if sun > 0:
                return "top-of-atmosphere reflectance", {
                    n: (g / sun, o / sun) for n, (g, o) in pairs.items()
                }
    message = f"{mtl.path}: it lacks the scale of some bands, so all are used as stored."
    warn(message)
    return "counts", {}


def _thermal_scaling(groups: _Groups, name: str, is_level_2: bool) -> tuple[float, float] | None:
    """The band is not used unless it is asked for, so a fault here stops nothing."""
    try:
        if is_level_2:
            return _pair(groups, "TEMPERATURE", f"ST_{name}")
        return _pair(groups, "RADIANCE", name[1:])
    except ValueError:
        return None
