"""A compressed cube is decoded once, and a copy that cannot be made costs only time."""

import errno

import numpy as np
import pytest

from cssnmf_cli import unmix
from cssnmf_cli.io.containers.raw import Scratch
from cssnmf_cli.io.readers.raster import GdalStore
from cssnmf_cli.passes import rereading
from cssnmf_cli.pipeline.endmembers import finding
from tests.io.cube_files import write_raster
from tests.pipeline.scenes import mixture


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(("trouble", "passes"), [(None, 1), ("no room", 4), ("full", 4)])
def test_a_compressed_cube_is_decoded_once_if_there_is_room(tmp_path, monkeypatch, trouble, passes):
    cube = mixture(40, 50)
    cube[..., 4] = 1  # the first pass leaves this band out
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"}
    path = write_raster(tmp_path / "a.tif", cube, **tiles)
    monkeypatch.setattr(finding, "AUTOMATIC_SAMPLE", 500)
    monkeypatch.setattr(finding, "CONVEX_SAMPLE", 500)
    with pytest.warns(match="left out band 5"):
        expected = unmix(cube, rank=3)

    decoded, decode = [], GdalStore.decode

    def counting(store, window, bands):
        decoded.append(window.size * (store.name == str(path)))
        return decode(store, window, bands)

    monkeypatch.setattr(GdalStore, "decode", counting)
    monkeypatch.setattr(rereading, "_CACHED_VALUES", 0)
    if trouble == "no room":
        monkeypatch.setattr(rereading, "_SHARE_OF_FREE_SPACE", 0)
    elif trouble:
        monkeypatch.setattr(Scratch, "write", full_disk)
    with pytest.warns(match="left out band 5"):
        result = unmix(path, rank=3, tile_pixels=256)
    assert sum(decoded) == passes * cube[..., 0].size
    np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-5)
