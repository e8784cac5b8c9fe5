"""Files built to each maker's layout, and folders of them."""

import json
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.readers.enmap_box import write_geojson
from cssnmf_cli.io.spectra.readers.envi import write_envi_library
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.bands import Bands, SpectralAxis

NM = np.arange(400.0, 1000, 2.5)
WHITE = 2000 + NM


def curve(centres):
    return 0.1 + centres / 2000


Y = curve(NM)


def lines(*columns, separator="\t"):
    return "".join(separator.join(f"{v:.6f}" for v in row) + "\n" for row in np.c_[columns])


def asd(version=b"as7", dtype="<f8", kind=1, target=Y * WHITE, white=WHITE, taken=0xFFFF):
    header = bytearray(version.ljust(484, b"\0"))
    header[186], header[199] = kind, 2 * (dtype == "<f8")
    header[191:199], header[204:206] = struct.pack("<ff", 400, 2.5), struct.pack("<H", len(NM))
    reference = struct.pack("<H16xH", taken, 5) + b"panel" + white.astype(dtype).tobytes()
    return bytes(header) + target.astype(dtype).tobytes() + reference * (version != b"ASD")


def sed(labels, *columns):
    head = f"Comment: \nVersion: 2.2\nChannels: {len(NM)}\nData:\n"
    return head + labels.replace("|", "\t") + "\n" + lines(*columns)


def sig(centres=NM):
    head = "/*** Spectra Vista SIG Data ***/\nname= other.sig\nunits= Counts, Counts\ndata= \n"
    return head + lines(centres, centres, centres, 100 * curve(centres), separator="  ")


def ecostress(x_units, x, y_units, y):
    head = f"Name: x\nClass: Loam\nDescription: Sieved to\n2 mm.\nX Units: {x_units}\n"
    return f"{head}Y Units:{y_units}\nNumber of X Values: {len(x)}\n\n{lines(x, y)}"


def usgs(title, values):
    return f" splib07a Record=12: {title}\n" + lines(values)


def jcamp(values):
    head = "##TITLE=x\n##XUNITS=NANOMETERS\n##YFACTOR=1e-6 $$ a comment\n"
    head += f"##FIRSTX={NM[0]}\n##LASTX={NM[-1]}\n##NPOINTS={len(NM)}\n##XYDATA=(X++(Y..Y))\n"
    return head + lines(NM[: len(values)], values * 1e6, separator=" ") + "##END=\n"


def geojson(*properties):
    features = [{"type": "Feature", "properties": each, "geometry": None} for each in properties]
    return json.dumps({"type": "FeatureCollection", "features": features})


PROFILE = {"y": Y.tolist(), "x": (NM / 1000).tolist(), "xUnit": "\u03bcm"}
SPEC = "ENVI\nsamples = 1\nlines = 1\nbands = 240\ndata type = 12\ninterleave = bip\n"
FILES = {
    "ASD 7": {"x.asd": asd()},
    "ASD 8, floats": {"x.001": asd(b"as8", "<f4")},
    "ASD 1": {"x.asd": asd(b"ASD", "<f4", target=Y)},
    "sed": {"x.sed": sed("Wvl|Rad. (Ref.)|Rad. (Target)|Reflect. %", NM, WHITE, WHITE, 100 * Y)},
    "sed, fractions": {"x.sed": sed("Chan.#|Wvl|-log Reflect.|Reflect. [1.0]", Y, NM, 1 - Y, Y)},
    "sed, two ratios": {"x.sed": sed("Wvl|Tgt./Ref. %|Reflect. %", NM, 102 * Y, 100 * Y)},
    "JCAMP-DX": {"x.jdx": jcamp(Y)},
    "sig": {"x.sig": sig()},
    "sig, overlapping": {"x.sig": sig(np.r_[NM[:100], NM[90:200], NM[196:]])},
    "sig, decimal commas": {"x.sig": sig().replace("0.", "0,").replace("\n", "\r\n")},
    "ECOSTRESS": {"a.txt": ecostress("Wavelength (micrometer)", NM / 1e3, "(percentage)", Y * 100)},
    "ECOSTRESS, wavenumbers": {"a.txt": ecostress("Wavenumber (cm-1)", 1e7 / NM, "Reflectance", Y)},
    "RELAB": {"a.asc": f" 240\n{lines(NM, Y, Y / 50)}\n\n\n A.ASC\n\n x\n 1979 lava\n"},
    "USGS": {
        "ChapterM/a.txt": usgs("x      BECKb AREF", Y),
        "s_Wavelengths_ASD.txt": usgs("Wavelengths ASD 0.35-2.5 microns", NM / 900),
        "s_Wavelengths_BECK.txt": usgs("Wavelengths BECK 0.2-3.0 microns", NM / 1000),
        "s_Wavenumber_BECK.txt": usgs("Wavenumber BECK", 1e7 / NM),
        "s_Bandpass_(FWHM)_BECK.txt": usgs("Bandpass (FWHM) BECK", NM / 1e5),
        "errorbars/errorbars_for_a.txt": usgs("errorbars for x BECKb AREF", Y / 50),
    },
    "Resonon": {
        "x.spec": (Y * 8000).round().astype("<u2").tobytes(),
        "x.spec.hdr": f"{SPEC}reflectance scale factor = 8000\nwavelength = {set()}".replace(
            "set()", "{" + ", ".join(map(str, NM)) + "}"
        ),
    },
    "EnMAP-Box": {"a.geojson": geojson({"fid": 1, "name": "x", "profiles": PROFILE})},
    "EnMAP-Box, as text": {"a.json": geojson({"name": "x", "p": json.dumps(PROFILE)}, {"p": None})},
}


def save(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / next(iter(files))


@pytest.mark.parametrize("kind", FILES)
def test_each_layout_alone_and_in_a_folder(tmp_path, kind):
    for path in save(tmp_path, FILES[kind]), tmp_path:
        found = read_spectra(path)
        assert found.names == ("x",)
        assert_allclose(found.values, [Y], rtol=1e-5)
        assert_allclose(found.wavelengths_nm, NM, rtol=1e-6)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind):
    path = save(tmp_path, FILES[kind])
    whole = path.read_bytes()
    for size in 20, 60, len(whole) // 2 + 7:
        path.write_bytes(whole[:size].rsplit(b"  ", 1)[0])
        with pytest.raises(InputError, match=path.stem):
            read_spectra(path)


def test_counts_are_divided_by_their_reference_or_refused(tmp_path):
    counts = sed("Wvl|Norm. DN (Ref.)|Norm. DN (Target)", NM, WHITE, Y * WHITE)
    for files in {"x.asd": asd(kind=0)}, {"x.sed": counts}:
        with pytest.warns(InputWarning, match="divided by"):
            assert_allclose(read_spectra(save(tmp_path, files)).values, [Y])
    for raw in asd(kind=0, taken=0), asd(white=0 * WHITE), asd(b"ASD", kind=2):
        with pytest.raises(InputError, match=r"ASD file holds counts .* Export its reflectance"):
            read_spectra(save(tmp_path, {"x.asd": raw}))


def test_usgs_wavelengths_that_are_missing_or_in_doubt(tmp_path):
    path = save(tmp_path / "a", {"x.txt": usgs("x AVIRISb RTGC", Y)})
    with pytest.raises(InputError, match="none fits its 240 values"):
        read_spectra(path)
    save(path.parent, {f"Wavelengths{n}.txt": usgs("Wavelengths", NM / n) for n in (900, 1000)})
    with pytest.raises(InputError, match="both fit"):
        read_spectra(path)


@pytest.mark.parametrize("count", [1, 12])
def test_artmo(tmp_path, count):
    table = np.c_[np.arange(3)[:, None] * np.ones(count), [NM, Y, Y / 2]]
    text = "".join(",".join(f"{v:.5f}" for v in row) + "\n" for row in table)
    meta = f"CLASS: a\nFile created for ARTMO.\nLine 1, Column {count + 1} ... end: Wavelength\n"
    save(tmp_path, {"x.txt": text, "x_meta.txt": meta + "Column 1: lai\tmin: 0\n"})
    for path in tmp_path / "x.txt", tmp_path / "x_meta.txt", tmp_path:
        found = read_spectra(path)
        assert (found.names, found.classes("lai")) == (("x 1", "x 2"), ("1.00000", "2.00000"))
        assert_allclose([found.wavelengths_nm, *found.values], [NM, Y, Y / 2], atol=1e-5)


def test_profiles_with_bad_bands_and_few_bands(tmp_path):
    flagged = PROFILE | {"bbl": [0] + [1] * 239}
    few = {"y": [201, 208, 180], "x": [490, 560, 830]}
    listed = [{"name": None, "kind": k, "p": p} for k, p in enumerate((flagged, few, PROFILE))]
    with pytest.warns(InputWarning, match="only 3 bands where others have 240: spectrum 2"):
        found = read_spectra(save(tmp_path, {"x.geojson": geojson(*listed)}))
    assert_allclose(found.values, [np.r_[np.nan, Y[1:]], Y])
    assert found.classes("kind") == ("0", "2")


def test_our_geojson_is_a_library_of_enmap_box(tmp_path):
    write_geojson(path := tmp_path / "x.geojson", Spectra(Y[None], ('a, "b"',), SpectralAxis(NM)))
    assert json.loads(path.read_text())["features"][0]["properties"] == {
        "name": 'a, "b"',
        "profiles": {"y": Y.tolist(), "x": NM.tolist(), "xUnit": "Nanometers"},
    }
    assert_array_equal(read_spectra(path).values, [Y])


def test_a_folder_of_several_instruments_is_one_library(tmp_path):
    coarse = np.arange(380.0, 1100, 7)
    files = {
        "soil/s10.asd": asd(target=Y * WHITE / 2),
        "soil/s9.sig": sig(coarse),
        "tree/oak.csv": "Wavelength,Reflectance\n" + lines(NM, Y / 4, separator=","),
        "tree/z.csv": "spectra names,height\nelm,12\n",
        "photo.jpg": b"\xff\xd8\0\0\0\0",
        "readme.txt": "Taken in June.\n",
        ".DS_Store": b"\0",
    }
    save(tmp_path, files)
    write_envi_library(
        tmp_path / "tree/z.sli", Spectra(curve(coarse)[None] / 8, ("elm",), SpectralAxis(coarse))
    )
    with pytest.warns(InputWarning, match=r"left out.*: photo.jpg, readme.txt\. ") as caught:
        found = read_spectra(tmp_path)
    assert (len(caught), len(found.files)) == (1, 6)
    assert found.names == ("s9", "s10", "oak", "elm")
    cube = Bands([1, 2, 3], SpectralAxis([500, 611, 840], "nm", [10, 10, 30]), 3)
    matched = match_to_bands(found, cube)
    assert matched.classes("folder") == ("soil", "soil", "tree", "tree")
    assert_allclose(matched.values, curve(cube.wavelengths_nm) / [[1], [2], [4], [8]], rtol=1e-5)
    (tmp_path / "soil/s10.asd").write_bytes(asd()[:900])
    with pytest.raises(InputError, match=r"s10\.asd.*cut short"):
        read_spectra(tmp_path)


def test_a_very_dark_spectrum_in_percent(tmp_path):
    (path := tmp_path / "a.txt").write_text(ecostress("nm", NM, "Reflectance (percent)", Y))
    with pytest.warns(InputWarning, match="says percent"):
        assert_allclose(read_spectra(path).values[0], Y / 100)


def test_usgs_resolution_is_the_widths(tmp_path):
    files = {"Wavelengths in microns": NM / 1e3, "Resolution in microns": np.full(len(NM), 0.0097)}
    for title, values in (files | {"Alunite X1 BECKa AREF": Y}).items():
        (tmp_path / f"s07_{title}.txt").write_text(usgs(title, values))
    found = read_spectra(tmp_path)
    assert found.names == ("Alunite X1",)
    assert_allclose(found.fwhm_nm, 9.7)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.spc", b"\0K\1\0", "Galactic SPC.*Export"),
        ("x.0", b"\n\n\xfe\xfe\0", "Bruker OPUS.*Export"),
        ("x.jdx", jcamp(Y[:-9]).encode(), "JCAMP-DX's own checks"),
    ],
    ids=["SPC", "OPUS", "cut short"],
)
def test_laboratory_files_are_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    for path in tmp_path / name, tmp_path:
        with pytest.raises(InputError, match=cause):
            read_spectra(path)
