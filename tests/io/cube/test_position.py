"""What is written lies exactly where the input does."""

import numpy as np
import pytest
from affine import Affine
from rasterio.crs import CRS

import cssnmf_cli
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.write import cube_writer
from tests.io.cube_files import open_gdal, opened, write_raster

EQUAL_EARTH = CRS.from_proj4("+proj=eqearth +lon_0=150 +datum=WGS84")
GRID = Affine(3, 0, 6_000_000, 0, -3, 2_000_000)


@pytest.mark.parametrize("crs", [EQUAL_EARTH, CRS.from_epsg(2227)])
def test_maps_keep_any_crs(tmp_path, crs):
    rng = np.random.default_rng(0)
    pixels = rng.dirichlet([0.3] * 3, (9, 11)) @ rng.random((3, 12))
    path = write_raster(tmp_path / "x.tif", pixels.astype("f4"), crs=crs, transform=GRID)
    for _ in range(2):
        cssnmf_cli.unmix(path, tmp_path / "out", rank=3, method="spa", report=False, overwrite=True)
    for name in "abundances.tif", "residual.tif":
        with open_gdal(tmp_path / "out" / name) as maps:
            assert (maps.crs, maps.transform) == (crs, GRID)
    assert (tmp_path / "out/residual.tif.aux.xml").exists() == (crs == EQUAL_EARTH)


@pytest.mark.parametrize("name", ["x.img", "x.tif", "x.mat"])
@pytest.mark.parametrize("crs", [EQUAL_EARTH, *map(CRS.from_epsg, (2227, 2222, 3035, 3857, 4326))])
def test_written_cubes_keep_any_crs(tmp_path, name, crs):
    grid = Affine(0.5, 0, 10, 0, -0.5, 50) if crs.is_geographic else GRID
    with cube_writer(tmp_path / name, CubeLayout(3, 4, 5, crs=crs, transform=grid)) as write:
        write(Window(0, 0, 3, 4), np.ones((12, 5)))
    cube = opened(tmp_path / name)
    assert (cube.crs.to_dict(), cube.transform) == (crs.to_dict(), grid)
    if name != "x.mat":
        with open_gdal(tmp_path / name) as dataset:
            assert (dataset.crs.to_dict(), dataset.transform) == (crs.to_dict(), grid)
