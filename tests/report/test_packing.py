import base64
import zlib

import numpy as np
import pytest

from cssnmf_cli.report.packing import Packed, PackedResiduals


def unpacked(packed):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed.deflated)), np.uint8)
    codes = np.zeros(packed.count, np.int64)
    for index, plane in enumerate(planes.reshape(-1, packed.count or 1)):
        codes += plane.astype(np.int64) << 8 * index
    whole = np.where(codes % 2, -(codes + 1) // 2, codes // 2)
    return whole * packed.step if packed.step else (whole << 8).astype(np.int32).view(np.float32)


def test_reals_keep_five_digits():
    values = np.array([0, -1.2345678e-20, 3.4567e20, 1, np.nan])
    np.testing.assert_allclose(unpacked(Packed.of_reals(values)), values, rtol=2e-5)


@pytest.mark.parametrize("tolerance", [1 / 8, 1 / 2])
@pytest.mark.parametrize(("pixels", "bands"), [(900, 100), (3, 2), (120, 3000)])
def test_no_band_of_any_pixel_is_further_off_than_the_page_says(pixels, bands, tolerance):
    random = np.random.default_rng(0)
    usual = random.normal(size=(pixels, 3)) @ random.normal(size=(3, bands))
    residuals = (usual + random.normal(0, 0.1, usual.shape)) * np.geomspace(1e-6, 1e4, pixels)[
        :, None
    ]
    residuals[1], residuals[2] = np.eye(bands)[1] * 1e-3, np.nan  # faint, and unlike any other
    packed = PackedResiduals.of(residuals.astype(np.float32), tolerance)

    shapes = unpacked(packed.shapes).reshape(-1, bands)
    weights = unpacked(packed.weights).reshape(len(shapes), pixels).T
    rest = unpacked(packed.rest).reshape(pixels, bands)
    kept = unpacked(packed.scales)[:, None] * (weights @ shapes + rest)
    errors = np.abs(kept - residuals).max(axis=1) / np.sqrt(np.mean(residuals**2, axis=1))
    assert np.isnan(kept[2]).all()
    assert (np.delete(errors, 2) <= tolerance * 1.001).all()
