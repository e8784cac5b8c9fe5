import json

import numpy as np
import pytest
from click.testing import CliRunner

from cssnmf_cli.commands.main import main
from cssnmf_cli.io.cube.options import CubeOptions
from tests.io.cube_files import WAVELENGTHS, listed, scene, write_envi


@pytest.fixture
def header(tmp_path):
    return write_envi(
        tmp_path / "x.bil",
        scene(dtype="i2"),
        "bil",
        wavelength=listed(WAVELENGTHS),
        bbl=listed([0, 0] + [1] * 10),
        data_ignore_value=-9999,
        reflectance_scale_factor=10000,
        map_info="{UTM, 1, 1, 500000, 4000000, 2, 3, 33, North, WGS-84}",
    )


def info(*arguments):
    return CliRunner().invoke(main, ["info", *map(str, arguments)])


def test_json_has_the_promised_keys(header):
    promised = {
        "rows": 7,
        "columns": 11,
        "bands": 12,
        "dtype": "int16",
        "wavelengths_nm": WAVELENGTHS.tolist(),
        "bad_bands": [1, 2],
        "nodata": -9999,
        "crs": "EPSG:32633",
        "transform": [2, 0, 500000, 0, -3, 4000000],
    }
    facts = json.loads(info(header, "--json").stdout)
    assert {key: facts[key] for key in promised} == promised


def test_text_says_what_is_left_out_and_why(header):
    shown = info(header, "--bands", "1-10", "--exclude-nm", "600-660").stdout
    for fact in (
        "ENVI BIL",
        "12, 6 in use",
        "1-2 (marked bad",
        "5-6 (in --exclude-nm",
        "times 0.0001",
    ):
        assert fact in shown


def test_options_repeat_themselves_and_json_stays_strict(header, tmp_path):
    np.save(mask := tmp_path / "mask.npy", np.ones((7, 11)))
    options = CubeOptions(None, (7, 11), (3, 4, 5, 9), ((500, 520.5),), np.nan, mask)
    facts = json.loads(info(header, "--json", *options.arguments()).stdout)
    assert (facts["bands_in_use"], facts["nodata"], facts["files"][-1]) == (3, "nan", str(mask))


@pytest.mark.parametrize(
    "option",
    [
        "--bands=0-3",
        "--bands=5-2",
        "--bands=1-99999999999",
        "--bands=a",
        "--shape=7",
        "--exclude-nm=5",
    ],
)
def test_malformed_option_is_wrong_usage(header, option):
    result = info(header, option)
    assert result.exit_code == 2
    assert option.split("=")[0] in result.stderr


def test_bad_input_is_one_line(tmp_path):
    result = info(tmp_path / "absent.tif")
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr == f"Error: {tmp_path / 'absent.tif'}: no such file.\n"
