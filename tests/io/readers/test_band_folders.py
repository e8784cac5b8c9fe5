"""One file a band: any folder, Landsat and Sentinel-2."""

import shutil

import numpy as np
import pytest
from affine import Affine
from numpy.testing import assert_allclose

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.band_names import ancillary_kind
from tests.io.cube_files import TRANSFORM, assert_cube, opened, read_all, scene, write_raster

COUNTS = scene(6, 12, 13, "u2") * 50 + 8000
LANDSAT = "LC08_L2SP_193023_20230607_20230614_02_T1_"


def grid(metres):
    return Affine(metres, 0, TRANSFORM.c, 0, -metres, TRANSFORM.f)


def write_bands(folder, names, pattern="{}.tif", **profile):
    folder.mkdir(exist_ok=True)
    for at, name in enumerate(names):
        write_raster(folder / pattern.format(name), COUNTS[..., at : at + 1], **profile)
    return folder


@pytest.mark.parametrize(
    ("names", "wavelengths"),
    [
        ([f"scan_band{n}_v2" for n in range(1, 13)], None),
        (["B02", "B08", "B8A", "B09", "B11"], None),
        (["blue", "green", "red", "rededge1", "nir", "swir16", "swir22"], None),
        (["DJI_G", "DJI_R", "DJI_RE", "DJI_NIR"], None),
        (["leaf_450nm", "leaf_950.5nm", "leaf_1050nm"], [450, 950.5, 1050]),
        (["img_0301", "img_0302", "img_0303"], None),
    ],
)
def test_bands_come_in_their_natural_order(tmp_path, names, wavelengths):
    cube = opened(write_bands(tmp_path, names))
    assert_cube(cube, COUNTS[..., : len(names)], wavelengths, TRANSFORM, 32633)
    assert cube.files == tuple(tmp_path / f"{name}.tif" for name in names)


@pytest.mark.parametrize("pattern", ["x_{}.tif", "HLS.L30.T11SKB.2020123T183000.v2.0.{}.tif"])
def test_other_files_are_left_out_and_named(tmp_path, pattern):
    write_bands(tmp_path, ["B1", "B2", "B3", "QA_PIXEL", "SZA"], pattern)
    write_raster(tmp_path / pattern.format("B4"), COUNTS[..., :1], crs="EPSG:32632")
    with pytest.warns(InputWarning, match=r"QA_PIXEL \(quality.*SZA \(angle.*B4 \(another size"):
        assert_cube(opened(tmp_path), COUNTS[..., :3], None, TRANSFORM, 32633)


def test_bands_may_differ_in_type_and_nodata(tmp_path):
    values = COUNTS[..., :2].astype(float)
    values[0, 0, 0], values[1, 1, 1], values[2, 2, 1] = 0, -1, 0
    write_raster(tmp_path / "b1.tif", values[..., :1].astype("u2"), nodata=0)
    write_raster(tmp_path / "b2.tif", values[..., 1:].astype("f4"), nodata=-1)
    values[0, 0] = values[1, 1] = np.nan
    assert_cube(opened(tmp_path), values, None, TRANSFORM, 32633)


def test_folders_that_are_no_cube_are_refused(tmp_path):
    with pytest.raises(InputError, match="band 1 twice"):
        opened(write_bands(tmp_path / "dates", ["may_B1", "may_B2", "june_B1", "june_B2"]))
    for name in "ab":
        write_raster(tmp_path / f"{name}.tif", COUNTS)
    with pytest.raises(InputError, match=r"For a batch of cubes.*\*\.tif"):
        opened(tmp_path)


@pytest.mark.parametrize(
    "name",
    ["QA60", "SCL", "MSK_CLDPRB", "SR_QA_AEROSOL", "sunZenithAngles", "Fmask", "TCI_R", "VAA"],
)
def test_names_of_ancillary_bands(name):
    assert ancillary_kind(name)


@pytest.mark.parametrize(
    "name",
    ["B8A", "SR_B1", "Coastal aerosol", "Water vapour", "cirrus", "Mask (Band 1:x)", "qa 450 nm"],
)
def test_names_of_spectral_bands(name):
    assert ancillary_kind(name) is None


def write_mtl(folder, **groups):
    groups["IMAGE_ATTRIBUTES"] = {"SENSOR_ID": '"OLI_TIRS"', "SUN_ELEVATION": 30}
    lines = []
    for name, values in groups.items():
        lines += [
            f"GROUP = {name}",
            *(f"  {k} = {v}" for k, v in values.items()),
            f"END_GROUP = {name}",
        ]
    (path := folder / f"{LANDSAT}MTL.txt").write_text("\n".join([*lines, "END"]))
    return path


def rescaling(gain, offset):
    pairs = {"MULT": gain, "ADD": offset}.items()
    return {f"REFLECTANCE_{key}_BAND_{n}": value for key, value in pairs for n in range(1, 10)}


def test_landsat_level_2_takes_its_own_scale_and_offset(tmp_path):
    names = [*(f"SR_B{n}" for n in range(1, 8)), "ST_B10", "QA_PIXEL", "ST_TRAD"]
    folder = write_bands(tmp_path / "scene", names, LANDSAT + "{}.TIF")
    mtl = write_mtl(
        folder,
        LEVEL1_RADIOMETRIC_RESCALING=rescaling(2e-5, -0.1),
        LEVEL2_SURFACE_REFLECTANCE_PARAMETERS=rescaling(2.75e-5, -0.2),
    )
    centres = [443, 482, 561.5, 654.5, 865, 1608.5, 2200.5]
    for path in folder, mtl, shutil.make_archive(tmp_path / "x", "tar", folder):
        with pytest.warns(InputWarning, match=r"QA_PIXEL|B10 \(thermal") as told:
            cube = opened(path)
        assert len(told) == 2
        assert_cube(cube, COUNTS[..., :7] * 2.75e-5 - 0.2, centres, TRANSFORM, 32633)
    mtl.write_text(mtl.read_text()[:500])
    with pytest.raises(InputError, match="cut short"):
        opened(folder)
    mtl.unlink()
    with pytest.warns(InputWarning, match="MTL or MTD|QA_PIXEL") as told:
        assert_cube(opened(folder), COUNTS[..., :7], None, TRANSFORM, 32633)
    assert len(told) == 2


def test_landsat_level_1_leaves_out_its_panchromatic_and_thermal_bands(tmp_path):
    write_bands(tmp_path, [f"B{n}" for n in range(1, 12)], LANDSAT + "{}.TIF")
    fine = Affine(15, 0, TRANSFORM.c + 7.5, 0, -15, TRANSFORM.f - 7.5)
    write_raster(tmp_path / f"{LANDSAT}B8.TIF", pan := scene(11, 23, 1, "u2"), transform=fine)
    write_mtl(tmp_path, LEVEL1_RADIOMETRIC_RESCALING=rescaling(2e-5, -0.1))
    with pytest.warns(InputWarning, match=r"B8 \(panchromatic\); B10, B11 \(thermal\)"):
        cube = opened(tmp_path)
    reflectance = (COUNTS[..., [0, 1, 2, 3, 4, 5, 6, 8]] * 2e-5 - 0.1) / 0.5
    assert_allclose(read_all(cube), reflectance, atol=1e-6)
    assert_allclose(
        read_all(opened(tmp_path, bands=(1, 8)))[..., 1:],
        (pan[::2, ::2] * 2e-5 - 0.1) / 0.5,
        atol=1e-6,
    )


@pytest.mark.parametrize(("level", "kind"), [("L2A", "BOA"), ("L1C", "RADIO")])
def test_sentinel_2_is_averaged_to_20_m_and_loses_its_offset(tmp_path, level, kind):
    sizes = {"B01": 60, "B02": 10, "B04": 10, "B05": 20, "B08": 10, "B8A": 20, "B11": 20, "SCL": 20}
    images, stored = tmp_path / "S2.SAFE/GRANULE/T33/IMG_DATA", {}
    for seed, (name, size) in enumerate(sizes.items()):
        stored[name] = scene(120 // size, 180 // size, 1, "u2", seed) * 20 + 1000
        stored[name][0, 0] *= name != "B02"
        inner = (
            f"R{size}m/T33_2023_{name}_{size}m.jp2" if level == "L2A" else f"T33_2023_{name}.jp2"
        )
        (images / inner).parent.mkdir(parents=True, exist_ok=True)
        lossless = {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100}
        write_raster(images / inner, stored[name], transform=grid(size), **lossless)
    offsets = "".join(
        f'<{kind}_ADD_OFFSET band_id="{n}">{-1000 - n}</{kind}_ADD_OFFSET>' for n in range(13)
    )
    scale = "BOA_" * (level == "L2A") + "QUANTIFICATION_VALUE"
    (metadata := tmp_path / f"S2.SAFE/MTD_MSI{level}.xml").write_text(
        f'<n1:Product xmlns:n1="urn:x"><{scale}>10000</{scale}>{offsets}<Spectral_Information '
        'bandId="8"><Wavelength><CENTRAL>864</CENTRAL></Wavelength></Spectral_Information></n1:Product>'
    )
    used = {"B02": 1, "B04": 3, "B05": 4, "B08": 7, "B8A": 8, "B11": 11}
    means = [
        stored[n].reshape(6, 20 // sizes[n], 9, -1).mean(axis=(1, 3)) - 1000 - at
        for n, at in used.items()
    ]
    expected = np.dstack(means) / 1e4
    expected[0, 0] = np.nan
    zipped = shutil.make_archive(tmp_path / "x", "zip", tmp_path, "S2.SAFE")
    for path in metadata.parent, metadata, zipped, images:
        with pytest.warns(
            InputWarning, match=r"SCL.*resampled B02, B04, B08|B01 \(coarser"
        ) as told:
            cube = opened(path)
        assert (len(told), cube.bands.names) == (2, tuple(used))
        assert_cube(cube, expected, [492.4, 664.6, 704.1, 832.8, 864, 1613.7], grid(20), 32633)


@pytest.mark.parametrize(
    "name", ["cloudmask", "sr_aerosol", "cs_cdf", "sur_refl_szen", "state_1km"]
)
def test_earth_engines_other_layers_are_no_bands(name):
    assert ancillary_kind(name)


def test_landsats_files_are_those_that_its_mtl_names(tmp_path):
    write_bands(tmp_path, ["green", "blue", "x_B1"])
    names = 'FILE_NAME_BAND_1 = "blue.tif"\nFILE_NAME_BAND_2 = "GREEN.TIF"'
    (tmp_path / "x_MTL.txt").write_text(f'SENSOR_ID = "TM"\n{names}')
    with pytest.warns(InputWarning, match="lacks the scale|left out B1 .no band"):
        assert_cube(opened(tmp_path), COUNTS[..., [1, 0]], [485, 560], TRANSFORM, 32633)


def test_one_file_never_stands_in_for_another_of_the_same_band(tmp_path):
    write_bands(tmp_path, ["x_B1", "x_B2", "x_B3"])
    write_bands(tmp_path, ["x_B1"], "{}.tiff")
    with pytest.raises(InputError, match="band B1 twice"):
        opened(tmp_path)
    (tmp_path / "x_MTL.txt").write_text('SENSOR_ID = "TM"')
    with pytest.raises(InputError, match=r"B1 could be x_B1\.tif or x_B1\.tiff"):
        opened(tmp_path)


def test_bare_sentinel_2_bands_are_said_to_lack_their_metadata(tmp_path):
    with pytest.warns(InputWarning, match="used as stored"):
        opened(write_bands(tmp_path, ["B02", "B03", "B8A"], "{}.jp2"))


def test_the_bands_of_a_vrt_may_differ_in_type(tmp_path):
    bands = ""
    for at, (dtype, name) in enumerate([("u2", "UInt16"), ("f4", "Float32")]):
        write_raster(tmp_path / f"{at}.tif", (COUNTS[..., at : at + 1] + at / 2).astype(dtype))
        source = f'<SourceFilename relativeToVRT="1">{at}.tif</SourceFilename>'
        source = f"<SimpleSource>{source}</SimpleSource>"
        bands += f'<VRTRasterBand dataType="{name}">{source}</VRTRasterBand>'
    path = tmp_path / "x.vrt"
    path.write_text(f'<VRTDataset rasterXSize="12" rasterYSize="6">{bands}</VRTDataset>')
    assert_cube(opened(path), COUNTS[..., :2] + [0, 0.5])
