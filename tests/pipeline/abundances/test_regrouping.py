import numpy as np
import pytest
import rasterio.shutil

from cssnmf_cli import unmix
from cssnmf_cli.io.result.load import record_of
from cssnmf_cli.io.result.model_files import load_model
from cssnmf_cli.passes.runner import local_runner
from cssnmf_cli.pipeline.abundances import regrouping
from tests.pipeline.scenes import mixture


@pytest.mark.parametrize("rewritten", [False, True])
def test_reordered_maps_are_those_of_reordered_endmembers(tmp_path, monkeypatch, rewritten):
    cube, order = mixture(3, 2100), np.array([2, 0, 1])  # wide enough for overviews
    cube[1, 7] = 0
    with pytest.warns(match="left out 1 of"):
        result = unmix(cube, rank=3)
    names = ("abundances", "uncertainty", "classes", "pure_pixels")
    read = result.cubes[0].read
    before = {name: read(name) for name in names}
    if rewritten:
        for name in names:
            path = result.folder / f"{name}.tif"
            rasterio.shutil.copy(path.replace(tmp_path / "old.tif"), path, compress="lzw")
    else:
        monkeypatch.delattr(regrouping.MapReader, "windows")
    monkeypatch.setattr(regrouping, "_TASK_BYTES", 5000)
    with local_runner(2) as runner:
        entry, model = record_of(result).inputs[0], load_model(result)
        regrouping.regroup_in_place(entry, result.folder, order[:, None].tolist(), model, runner)
    for name in names[:2]:
        np.testing.assert_array_equal(read(name), before[name][..., order])
    for name in names[2:]:
        expected = np.array([0, 2, 3, 1])[np.nan_to_num(before[name]).astype(int)]
        np.testing.assert_array_equal(np.nan_to_num(read(name)), expected)
    assert {path.name for path in result.folder.iterdir()} <= set(result.record["files"])
