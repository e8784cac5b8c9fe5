"""PRISMA, Tanager, PACE and EnMAP, in files built to their layouts."""

import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cssnmf_cli.errors import InputError, InputWarning
from tests.io.cube_files import TRANSFORM, WAVELENGTHS, assert_cube, opened, scene, write_raster

COUNTS = scene(12, 12, 12, "u2") * 100
ENMAP = "ENMAP01-____L2A-DT01_20230101T000000Z_001_V010400-"


@pytest.mark.parametrize("level", ["L1", "L2B", "L2C", "L2D"])
def test_prisma_joins_its_detectors_by_rising_wavelength(tmp_path, level):
    detectors = {"Vnir": ([6, 4, 3, 2, 1, 0], 1.0), "Swir": ([11, 10, 9, 8, 7, 5], 2.0)}  # overlap
    expected = np.empty(COUNTS.shape)
    with h5py.File(path := tmp_path / "x.he5", "w") as file:
        for name, (bands, scale) in detectors.items():
            cube = np.dstack([np.zeros((12, 12, 2), "u2"), COUNTS[..., bands]]).transpose(0, 2, 1)
            for swath, values in ("HCO", cube), ("HRC", cube + 1):
                file[f"HDFEOS/SWATHS/PRS_{level}_{swath}/Data Fields/{name.upper()}_Cube"] = values
            file.attrs[f"List_Cw_{name}"] = np.r_[0, 0, WAVELENGTHS[bands]].astype("f4")
            file.attrs[f"List_Fwhm_{name}"] = np.r_[0, 0, [9] * 6]
            if level == "L1":
                file.attrs.update({f"ScaleFactor_{name}": 100 * scale, f"Offset_{name}": scale})
                expected[..., bands] = COUNTS[..., bands] / (100 * scale) - scale
            else:
                file.attrs.update({f"L2Scale{name}Min": -0.1, f"L2Scale{name}Max": scale})
                expected[..., bands] = -0.1 + COUNTS[..., bands] * (scale + 0.1) / 65535
        corner = {"Product_ULcorner_easting": 366030.0, "Product_ULcorner_northing": 5809950.0}
        file.attrs.update(corner, Epsg_Code=32633)
    place = (TRANSFORM, 32633) if level == "L2D" else ()
    assert_cube(opened(path), expected, WAVELENGTHS, *place, atol=1e-5)
    assert_array_equal(
        opened(path, variable="VNIR_Cube").wavelengths_nm, WAVELENGTHS[[0, 1, 2, 3, 4, 6]]
    )


@pytest.mark.parametrize(
    ("kind", "name"), [("GRIDS", "surface_reflectance"), ("SWATHS", "toa_radiance")]
)
def test_tanager(tmp_path, kind, name):
    values, good, gaps = COUNTS.astype("f4"), np.arange(12) != 2, np.eye(12, k=3, dtype="u1")
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        fields = file.create_group(f"HDFEOS/{kind}/HYP/Data Fields")
        fields[name] = fields[f"{name}_uncertainty"] = values.transpose(2, 0, 1).copy()
        fields[name].attrs.update(wavelengths=WAVELENGTHS, good_wavelengths=good.astype("u1"))
        fields["nodata_pixels"] = gaps
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(
            "UpperLeftPointMtrs=(366015.00,5809965.00)\nLowerRightMtrs=(366375.00,5809605.00)\n"
            "Projection=HE5_GCTP_UTM\nZoneCode=-33\n"
        )
    values[gaps == 1] = np.nan
    place = (TRANSFORM, 32733) if kind == "GRIDS" else ()
    assert_cube(opened(path), values[..., good], WAVELENGTHS[good], *place)


def test_pace_level_1b_joins_three_detectors(tmp_path):
    with h5py.File(path := tmp_path / "x.nc", "w") as file:
        for name, bands in ("blue", [0, 1, 2, 4]), ("red", [3, 5, 6, 7]), ("SWIR", [8, 9, 10, 11]):
            file[f"{name}_bands"] = np.zeros(4)
            file[f"{name}_bands"].make_scale(
                "This is a netCDF dimension but not a netCDF variable."
            )
            file[f"observation_data/rhot_{name}"] = COUNTS[..., bands].transpose(2, 0, 1)
            file[f"sensor_band_parameters/{name}_wavelength"] = WAVELENGTHS[bands]
            for each in (
                f"observation_data/rhot_{name}",
                f"sensor_band_parameters/{name}_wavelength",
            ):
                file[each].dims[0].attach_scale(file[f"{name}_bands"])
    assert_cube(opened(path), COUNTS, WAVELENGTHS)


def write_enmap(folder, images):
    folder.mkdir()
    bands = "".join(
        f"<bandID><wavelengthCenterOfBand>{nm}</wavelengthCenterOfBand><FWHMOfBand>7</FWHMOfBand>"
        f"<GainOfBand>{at}e-4</GainOfBand><OffsetOfBand>0.5</OffsetOfBand></bandID>"
        for at, nm in enumerate(WAVELENGTHS, 1)
    )
    (folder / f"{ENMAP}METADATA.XML").write_text(
        "<level_X><specific><numberOfVNIRBands>5</numberOfVNIRBands><backgroundValue>-32768"
        f"</backgroundValue><bandCharacterisation>{bands}</bandCharacterisation></specific></level_X>"
    )
    write_raster(folder / f"{ENMAP}QL_QUALITY_CLOUD.TIF", COUNTS[..., :1])
    for name, values in images.items():
        driver = "ENVI" if name.endswith("BSQ") else "GTiff"
        write_raster(folder / f"{ENMAP}SPECTRAL_IMAGE{name}", values, driver=driver)
    return folder


@pytest.mark.parametrize("image", [".TIF", ".BSQ", "_COG.TIF"])
def test_enmap_by_its_folder_zip_xml_or_image(tmp_path, image):
    stored = COUNTS.astype("i2")
    stored[0, 0] = -32768
    folder = write_enmap(tmp_path / "product", {image: stored})
    expected = np.where(stored < 0, np.nan, stored * np.arange(1, 13) * 1e-4 + 0.5)
    zipped = shutil.make_archive(tmp_path / "x", "zip", tmp_path, "product")
    for path in (
        folder,
        zipped,
        *(folder / f"{ENMAP}{n}" for n in ("METADATA.XML", f"SPECTRAL_IMAGE{image}")),
    ):
        cube = opened(path)
        assert_cube(cube, expected, WAVELENGTHS, TRANSFORM, 32633)
        assert all(file.is_file() for file in cube.files)
    assert_array_equal(cube.fwhm_nm, [7] * 12)


def test_enmap_level_1b_has_its_detector_chosen(tmp_path):
    folder = write_enmap(
        tmp_path / "x", {"_VNIR.TIF": COUNTS[..., :5], "_SWIR.TIF": COUNTS[..., 5:]}
    )
    with pytest.raises(InputError, match=r"not aligned.*--variable SWIR"):
        opened(folder)
    expected = COUNTS[..., 5:] * np.arange(6, 13) * 1e-4 + 0.5
    assert_cube(opened(folder, variable="SWIR"), expected, WAVELENGTHS[5:], TRANSFORM, 32633)


def test_enmap_image_of_other_bands_is_refused(tmp_path):
    with pytest.raises(InputError, match="describes 12 bands, but the image has 5"):
        opened(write_enmap(tmp_path / "x", {".TIF": COUNTS[..., :5]}))


def test_enmap_level_1b_has_its_y_step_turned(tmp_path):
    folder = write_enmap(tmp_path / "x", {})
    rising = type(TRANSFORM)(*TRANSFORM[:4], -TRANSFORM.e, TRANSFORM.f)
    write_raster(folder / f"{ENMAP}SPECTRAL_IMAGE_VNIR.GEOTIFF", COUNTS[..., :5], transform=rising)
    assert opened(folder, variable="VNIR").transform == TRANSFORM


def test_of_two_enmap_images_the_one_that_is_named_is_read(tmp_path):
    folder = write_enmap(tmp_path / "x", {".JPEG2000": COUNTS, ".TIF": COUNTS})
    for image in folder.glob("*SPECTRAL*"):
        assert image in opened(image).files
    with pytest.warns(InputWarning, match="JPEG2000 is read, and not"):
        opened(folder)
