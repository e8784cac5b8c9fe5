import gzip
import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.limits import MAX_HEADER_BYTES
from cssnmf_cli.io.base.windows import Window
from tests.io.cube_files import (
    BANDS,
    ENVI_TYPES,
    WAVELENGTHS,
    listed,
    open_gdal,
    opened,
    read_all,
    scene,
    write_envi,
    write_raster,
)

CUBE = scene()
UTM = "UTM, 1, 1, 500000, 4000000, {}, 33, North, WGS-84, units=Meters"


@pytest.fixture
def binary(tmp_path):
    return tmp_path / "x.img"


@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9), st.integers(1, 6)),
    dtype=st.sampled_from(sorted(ENVI_TYPES)),
    order=st.sampled_from("<>"),
    interleave=st.sampled_from(["bsq", "Bil", "BIP"]),
    offset=st.integers(0, 9),
    packed=st.booleans(),
    max_pixels=st.integers(1, 90),
)
@settings(max_examples=120)
def test_any_layout_reads_back(
    tmp_path_factory, shape, dtype, order, interleave, offset, packed, max_pixels
):
    values, path = scene(*shape, order + dtype), tmp_path_factory.mktemp("envi") / "x.dat"
    header = write_envi(path, values, interleave, offset, file_compression=int(packed))
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    cube = pickle.loads(pickle.dumps(opened(header)))
    assert_array_equal(read_all(cube, max_pixels), values)
    inner = Window(shape[0] // 2, shape[1] // 3, (shape[0] + 1) // 2, (shape[1] + 1) // 2)
    assert_array_equal(cube.read(inner).pixels, values[inner.slices].reshape(-1, shape[2]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_untidy_header_reads_as_the_clean_one(binary, encoding, newline):
    header = write_envi(binary, CUBE)
    microns = "\n , ".join(f"{each / 1000:.4f}" for each in WAVELENGTHS)
    text = (
        "ENVI\n; samples = 3\ndescription = {\n lines = 2, caf\u00e9 {old}\n}\n  SAMPLES=11\n"
        "Lines   = 7 ; rows\nBANDS = 12\nsensor type =\nData Type = 4\n"
        f"Wavelength Units = \u00b5m\nwavelength =\n{{\n; centres\n{microns},}}\nfwhm = {{}}"
    )
    header.write_bytes(text.replace("\n", newline).encode(encoding))
    cube = opened(header)
    assert_array_equal(read_all(cube), CUBE)
    assert_array_equal(cube.wavelengths_nm, WAVELENGTHS)


@pytest.mark.parametrize(
    ("data_name", "header_name"),
    [("x", "x.hdr"), ("x.img", "x.img.hdr"), ("x.DAT", "x.HDR"), ("a.b.hyspex", "a.b.hdr")],
)
def test_either_file_may_be_named(tmp_path, data_name, header_name):
    write_envi(tmp_path / data_name, CUBE).rename(tmp_path / header_name)
    for name in data_name, header_name:
        cube = opened(tmp_path / name)
        assert {file.name for file in cube.files} == {data_name, header_name}
        assert_array_equal(read_all(cube), CUBE)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"bands": None}, "no `bands`"),
        ({"samples": "many"}, "`samples` must be a whole number"),
        ({"lines": 0}, "empty"),
        ({"lines": 10**9, "samples": 10**9}, "past the limit"),
        ({"lines": 10**5, "samples": 10**5}, "holds 3696 bytes"),
        ({"bands": 10**6}, "the limit is 32768 bands"),
        ({"data_type": 6}, "complex64"),
        ({"data_type": 7}, "data type = 7"),
        ({"byte_order": 2}, "byte order"),
        ({"LINES": 6}, "`lines` is given twice"),
        ({"bbl": "{1, 0}"}, "`bbl` has 2 values, but should have 12"),
        ({"bbl": listed([0] * BANDS)}, "no band is left"),
        ({"wavelength": "{400, 500"}, "no closing brace"),
        ({"reflectance_scale_factor": -1}, "must be positive"),
        ({"major_frame_offsets": "{4, 0}"}, "not supported"),
        ({"file_type": "ENVI Spectral Library"}, "spectral library, not a cube"),
    ],
)
def test_faulty_header_is_refused_by_cause(binary, fields, cause):
    with pytest.raises(InputError, match=cause):
        opened(write_envi(binary, CUBE, **fields))


def test_bad_band_never_reaches_the_pixels(binary):
    noisy = CUBE.copy()
    noisy[..., 1], noisy[0, 0, 1] = 1e35, np.nan
    cube = opened(write_envi(binary, noisy, bbl="{1.0, 0.0, 1.," + " 1," * 9 + "}"))
    assert cube.band_numbers.tolist() == [1, *range(3, 13)]
    assert_array_equal(read_all(cube), np.delete(CUBE, 1, axis=2))


def test_short_binary_is_refused_with_both_sizes(binary):
    write_envi(binary, CUBE[:-1], lines=7)
    with pytest.raises(InputError, match=f"holds {CUBE[:-1].nbytes} .* describes {CUBE.nbytes}"):
        opened(binary)


def test_binary_that_shrinks_after_opening_is_not_read_as_zeros(binary):
    cube = opened(write_envi(binary, CUBE))
    binary.write_bytes(bytes(100))
    with pytest.raises(InputError, match="ends before its last pixel"):
        read_all(cube)


def test_long_binary_warns(binary):
    write_envi(binary, CUBE)
    binary.write_bytes(binary.read_bytes() + bytes(128))
    with pytest.warns(InputWarning, match="last 128 are ignored"):
        assert_array_equal(read_all(opened(binary)), CUBE)


def test_faulty_gzip_is_refused(binary):
    write_envi(binary, CUBE, file_compression=1)
    plain = binary.read_bytes()
    for packed, cause in (
        (gzip.compress(plain[:-4]), "holds 3692"),
        (gzip.compress(plain)[:99], "damaged"),
    ):
        binary.write_bytes(packed)
        with pytest.raises(InputError, match=cause):
            opened(binary)
    write_envi(binary, CUBE, file_compression=1, lines=10**7)
    binary.write_bytes(gzip.compress(plain))
    with pytest.raises(InputError, match="of gzip can hold"):
        opened(binary)


def test_missing_or_doubtful_partner_is_named(binary):
    header = write_envi(binary, CUBE)
    binary.with_suffix(".dat").write_bytes(binary.read_bytes())
    with pytest.raises(InputError, match=r"could describe x\.img and x\.dat"):
        opened(header)
    with pytest.raises(InputError, match=r"Tried y, y\.img, y\.dat"):
        opened(header.rename(header.with_stem("y")))
    with pytest.raises(InputError, match=r"needs its header, x\.img\.hdr or x\.hdr"):
        opened(binary)


def test_image_renamed_to_hdr_is_not_a_header(tmp_path):
    with pytest.raises(InputError, match="not an ENVI header"):
        opened(write_raster(tmp_path / "x.hdr", CUBE))


def test_oversized_header_is_not_parsed(binary):
    header = write_envi(binary, CUBE)
    with header.open("r+b") as file:
        file.truncate(MAX_HEADER_BYTES + 1)
    with pytest.raises(InputError, match="limit of 16 MiB"):
        opened(header)


def test_gains_offsets_and_scale_apply_after_nodata(binary):
    stored, gains = scene(dtype="i2"), np.linspace(1, 2, BANDS)
    stored[2, 3] = -99
    scaling = {"data_gain_values": listed(gains), "data_offset_values": listed([5] * BANDS)}
    write_envi(binary, stored, reflectance_scale_factor=100, data_ignore_value=-99, **scaling)
    expected = (stored * gains + 5) / 100
    expected[2, 3] = np.nan
    assert_allclose(read_all(opened(binary)), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("units", "values"),
    [(None, WAVELENGTHS), ("Wavenumber", 1e7 / WAVELENGTHS), ("Millimeters", WAVELENGTHS / 1e6)],
)
def test_wavelength_units(binary, units, values):
    header = write_envi(binary, CUBE, wavelength=listed(values), wavelength_units=units)
    assert_allclose(opened(header).wavelengths_nm, WAVELENGTHS)


def test_assumptions_about_wavelengths_are_said_once(binary):
    write_envi(binary, CUBE, wavelength=listed(WAVELENGTHS / 1e3), fwhm=listed([0.01] * BANDS))
    with pytest.warns(InputWarning, match="micrometres") as said:
        cube = opened(binary)
    assert len(said) == 1
    assert_allclose([cube.wavelengths_nm, cube.fwhm_nm], [WAVELENGTHS, [10] * BANDS])
    with pytest.warns(InputWarning, match="has 2 values"):
        assert opened(write_envi(binary, CUBE, wavelength="{1, 2}")).wavelengths_nm is None


@pytest.mark.parametrize(
    "place",
    [
        UTM.format("2, 2") + ", rotation=30",
        UTM.format("2, 2") + ", rotation=90",
        UTM.format("2, -3"),
    ],
)
def test_position_is_gdals(binary, place):
    cube = opened(write_envi(binary, CUBE, map_info=f"{{{place}}}"))
    with open_gdal(binary) as dataset:
        assert (cube.crs, cube.transform) == (dataset.crs, dataset.transform)
    assert cube.transform.b or cube.transform.e > 0


def test_position_survives_lines_too_long_for_gdal(binary):
    place = "{" + UTM.format("2, 2") + "}"
    cube = opened(write_envi(binary, CUBE, description="{" + "x" * 20_000 + "}", map_info=place))
    assert cube.transform[:6] == (2, 0, 500000, 0, -2, 4000000)
    assert cube.crs.to_epsg() == 32633


JUNK = st.sampled_from(
    [
        "",
        "{",
        "}",
        "=",
        ",",
        "\n",
        ";",
        "-",
        "nan",
        "inf",
        "1e999",
        "9" * 40,
        "\0",
        "\u0663",
        "0",
        ".",
    ]
)


@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), JUNK), min_size=1, max_size=4))
@settings(max_examples=400)
def test_damaged_header_opens_or_is_refused_in_a_line(tmp_path_factory, edits):
    header = write_envi(
        tmp_path_factory.getbasetemp() / "damaged.img",
        CUBE[..., :3],
        wavelength="{400, 500, 600}",
        fwhm="{9, 9, 9}",
        bbl="{1, 1, 0}",
        data_gain_values="{2, 2, 2}",
        data_ignore_value=-9999,
        reflectance_scale_factor=100,
        map_info="{" + UTM.format("2, 2") + ", rotation=30}",
    )
    text = header.read_text()
    for place, length, junk in edits:
        at = math.floor(place * len(text))
        text = text[:at] + junk + text[at + length :]
    header.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            outcome = f"damaged, but read: {read_all(opened(header)).shape}"
        except InputError as error:
            outcome = str(error)
    assert "damaged" in outcome
    assert "\n" not in outcome
