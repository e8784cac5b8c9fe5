"""TIFFs of several pages, written by tifffile and Pillow."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from cssnmf_cli.errors import InputError, InputWarning
from tests.io.cube_files import WAVELENGTHS, assert_cube, mixed, opened

CUBE = mixed(13, 17)
PAGES = CUBE.transpose(2, 0, 1)


@pytest.fixture
def tif(tmp_path):
    return tmp_path / "x.tif"


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"metadata": None},
        {"compression": "zlib"},
        {"tile": (16, 16)},
        {"byteorder": ">"},
        {"imagej": True, "truncate": True},
    ],
)
def test_a_page_for_each_band(tif, storage):
    tifffile.imwrite(tif, PAGES, **storage)
    assert_cube(opened(tif), CUBE)


@pytest.mark.parametrize("side", [4, 20])
def test_pages_added_one_by_one_after_a_preview(tif, side):
    with tifffile.TiffWriter(tif) as file:
        file.write(np.zeros((side, side, 3), "u1"), photometric="rgb")
        for page, nm in zip(PAGES, WAVELENGTHS, strict=True):
            file.write(page, description=f"{nm} nm", metadata=None)
    assert_cube(opened(tif), CUBE, WAVELENGTHS)
    first, *rest = map(Image.fromarray, PAGES)
    first.save(tif, save_all=True, append_images=rest, compression="tiff_lzw")
    assert_cube(opened(tif), CUBE)


def test_pages_that_are_rows(tif):
    tifffile.imwrite(tif, CUBE)
    with pytest.warns(InputWarning, match="as its values show"):
        assert_cube(opened(tif), CUBE)
    assert_cube(opened(tif, axes="row,column,band"), CUBE)


@pytest.mark.parametrize("kind", ["imagej", "ome", "pages"])
def test_planes_are_counted_and_chosen_from(tif, kind):
    planes = np.stack([PAGES + 1, PAGES, PAGES + 2])
    if kind == "pages":
        tifffile.imwrite(tif, planes, photometric="minisblack", planarconfig="separate")
    else:
        labels = {"Labels": [f"{nm} nm" for nm in WAVELENGTHS] * 3}
        described = (
            labels
            if kind == "imagej"
            else {"Channel": {"EmissionWavelength": WAVELENGTHS.tolist()}}
        )
        tifffile.imwrite(tif, planes, metadata={"axes": "ZCYX"} | described, **{kind: True})
    wavelengths = None if kind == "pages" else WAVELENGTHS
    with pytest.warns(InputWarning, match="has 3 .*--variable 1 to 3"):
        assert_cube(opened(tif), CUBE + 1, wavelengths)
    assert_cube(opened(tif, variable="2"), CUBE, wavelengths)
    with pytest.raises(InputError, match="give --variable 1 to 3"):
        opened(tif, variable="4")
